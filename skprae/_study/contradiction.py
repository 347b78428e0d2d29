"""Telling the user that runs contradict the assumptions, and how to go on."""

import warnings
from collections.abc import Sequence

import numpy as np

from skprae._outcomes.criterion import Criterion
from skprae._proof.contradictions import Contradiction, find_contradictions
from skprae._proof.space import Space
from skprae._study.tables import show_conflict
from skprae._typing import Floats
from skprae.exceptions import MonotonicityWarning


def warn_of_contradictions(
    space: Space,
    criterion: Criterion,
    X: Floats,
    failures: Floats,
    margins: Floats,
    restart: str,
    stacklevel: int,
) -> list[Contradiction]:
    """Find them, and warn if there are any. `restart` says how to keep the runs."""
    found = find_contradictions(space, X, failures, margins)
    if found:
        text = explain(space, criterion, X, failures, margins, found)
        warnings.warn(f"{text}\n{restart}", MonotonicityWarning, stacklevel + 1)
    return found


def explain(
    space: Space,
    criterion: Criterion,
    X: Floats,
    failures: Floats,
    margins: Floats,
    found: Sequence[Contradiction],
) -> str:
    """What was refuted, by which runs, and what might be declared in its place."""
    first = found[0]
    claim = space.claims[first.criterion]
    declared = [f"monotonic_cst={list(claim.kinds)}"]
    remedies = ["correct a sign", "set an entry to 0 to assume nothing"]
    if len(first.runs) > 1:
        declared.append("convex")
        remedies.append("leave out convex")
    if claim.tolerance:
        declared.append(f"tolerance={claim.tolerance:g}")
        remedies.append("raise the tolerance")
    else:
        needs = "" if criterion.is_real else "real outcomes and "
        remedies.append(f"give {needs}a tolerance if the assumptions nearly hold")
    evidence = evidence_lines(space, criterion, first)
    return "\n".join(
        [
            f"Runs contradict {' with '.join(declared)}, so no bound that rests on it "
            "holds.",
            *(f"    {label}: {text}" for label, text in evidence),
            f"To go on, {', '.join(remedies[:-1])}, or {remedies[-1]}.",
        ]
    )


def evidence_lines(
    space: Space, criterion: Criterion, found: Contradiction
) -> list[tuple[str, str]]:
    """One contradiction as labelled lines, for the warning and for the report."""
    pair = np.array([found.safe, found.failed])
    safe, failed = show_conflict(pair, space.inputs.names, space.inputs.categories)
    if len(found.runs) > 1:
        safe += f", a weighted average of the safe runs {sorted(found.runs.tolist())}"
    label = "Yet this should be safe" if len(found.runs) > 1 else "Yet this was safe"
    lines = [("This run failed", failed), (label, f"{safe}, declared to be no safer")]
    if len(criterion.limits) > 1:
        lines.insert(0, ("Criterion", criterion.limits[found.criterion].name))
    return lines


def as_pairs(found: Sequence[Contradiction], n_features: int) -> Floats:
    """Of shape (n_conflicts, 2, n_features): the safe point, then the failed run."""
    return np.array([[one.safe, one.failed] for one in found]).reshape(
        -1, 2, n_features
    )
