"""Why a result is of little use, and what would help."""

import numpy as np

from skprae._journal.assumptions import is_auto
from skprae._questions import Question
from skprae._results.assumptions import claims_behind
from skprae._results.findings import Findings, criterion_behind

_NO_CLAIM = "with nothing declared, runs cannot rule out failures where none was made"
_NO_FAILURE = "no run has failed, so there is no lower bound"


def advice(result: Findings, question: Question) -> list[tuple[str, str]]:
    """Labelled lines for the report of a certified result."""
    # Crashes raise the estimate too, and have their own advice.
    seems_common = question.is_common(result.estimate) and not result.n_errors
    if seems_common or question.is_common(result.lower):
        return [("Failure is common", _direction(result))]
    decided = result.verdict in ("met", "not met")
    as_asked = result.stop_reason in (None, "rtol")
    if decided or as_asked or result.conditional:  # That says what would help.
        return []
    if not question.is_wide(result.lower, result.upper):
        return []
    causes, remedies = zip(*_causes(result, question), strict=True)
    return [
        ("Wide because", "; ".join(filter(None, causes))),
        ("What would help", "; ".join(filter(None, remedies))),
    ]


def _direction(result: Findings) -> str:
    if not criterion_behind(result).is_real:
        return "check that the simulator returns True for a failure, not for a pass"
    return (
        "check the direction of the threshold: are fails_above and fails_below swapped?"
    )


def _causes(result: Findings, question: Question) -> list[tuple[str, str]]:
    """Pairs of a cause and its remedy. Either may be empty."""
    has_failed = (np.asarray(result.y) == 1).any()
    labels = []
    if not criterion_behind(result).is_real:
        labels.append(("", "real outcomes, with fails_above or fails_below"))
    if is_auto(result.monotonic_cst):
        found = [(_NO_CLAIM, "monotonic_cst or convex, if you can vouch for them")]
        if not has_failed:
            found.append((_NO_FAILURE, "more calls"))
        return found + labels
    cause = "the runs leave a likely region undecided" if has_failed else _NO_FAILURE
    if result.stop_reason == "budget":
        found = [(cause, "more calls (a larger budget)")]
    elif result.stop_reason == "effort":
        found = [("too few free draws", "a larger budget, which allows more of them")]
    else:
        found = [(cause, question.if_stuck)]
    if any("p-box of" in text for text in result.distribution):
        found.insert(0, ("they hold for every law in the p-box", "a narrower box"))
    found += labels
    claims = claims_behind(result).values()
    if not all(claim.convex for claim in claims):
        found.append(("", "convex=True, if the safe set is convex"))
    free = [
        name
        for j, name in enumerate(result.feature_names)
        if any(claim.kinds[j] == 0 for claim in claims)
        and name not in (result.undeclared or ())
    ]
    if free:
        found.append((f"nothing is assumed of {', '.join(free)}", "a sign for each"))
    if any(claim.tolerance for claim in claims):
        found.append(("a run within the tolerance decides only itself", ""))
    if result.probability is None and 2 * result.mass_outside > result.upper:
        cause = "most of the upper bound is the mass outside the range"
        found.insert(0, (cause, "a wider range as within"))
    if result.n_errors:
        remedy = "an infinite outcome in place of a crash that means failure"
        found.append(("crashed runs stay undecided", remedy))
    return found
