"""What a result's runs say under another distribution of the inputs."""

from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from skprae._audit.audit import Audit
from skprae._proof.proof import Proof
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._questions.several import BOX_NOTES
from skprae._random import generator_apart_from
from skprae._results.assumptions import assumptions_behind
from skprae._results.findings import Findings, criterion_behind, evidence_behind
from skprae._results.frames import Frames, likeliest_failures
from skprae._steering import Bounds
from skprae._steering.counting.free_round import count_without_runs
from skprae._steering.limits import check_searchable
from skprae._steering.surrogates.emulator import Emulator, law_like
from skprae._typing import Floats
from skprae.distributions._details import details
from skprae.distributions._inputs import Inputs, read_distribution

R = TypeVar("R", bound=Findings)

_NOTE = (
    "Another distribution",
    "no run was placed for it, and the audit looked only where the first one matters",
)
# Fitting takes far longer than an estimate, and a bootstrap asks for hundreds.
_EMULATORS: WeakKeyDictionary[Findings, Emulator] = WeakKeyDictionary()


def under(result: R, distribution: Any, bounds: bool) -> R:
    _check_reusable(result)
    inputs = _read_like(result, distribution)
    space = Space(inputs, assumptions_behind(result, [inputs]))
    check_searchable(space)
    X, failed, margins = evidence_behind(result)
    # The stream differs with the law, and from every stream that placed these runs.
    rng = generator_apart_from(np.append(X, inputs.fingerprint()), result.seed)
    estimate, proposal = np.nan, None
    if (failed == 1).any() and _runs_vary_enough(space, X):
        estimate, proposal = _emulator(result).estimate(space, rng)
    found = Bounds(0.0, 1.0, estimate, 0.0, 1.0)
    if bounds and result.certified:
        runs = Runs(space.assumptions)
        runs.add(X, failed, margins)
        proof = Proof(space, runs, result.confidence, rng)
        count_without_runs(proof, proposal, rng)
        lower, upper = proof.confidence_bounds()
        numbers = lower, upper, np.clip(estimate, lower, upper), *proof.sure_bounds()
        found = Bounds(*map(float, numbers))
        result = _audited(result, space)
    return _restated(result, space, found)


def _check_reusable(result: Findings) -> None:
    if result.model is not None:
        raise ValueError(
            "A model's result keeps too few draws to reuse. Call certify_model again, "
            "with the other distribution."
        )
    if result.probability is not None:
        raise ValueError(
            "under is for a probability of failure. For a quantile, give the runs to "
            "certify_quantile, as X=result.X and y=result.outcomes."
        )
    if not len(result.y):
        raise ValueError("No run has finished yet, so there is nothing to reuse.")


def _read_like(result: Findings, distribution: Any) -> Inputs:
    inputs, names = read_distribution(distribution), list(result.feature_names)
    if inputs.n_features != len(names):
        raise ValueError(
            f"The distribution has {inputs.n_features} inputs, but the runs have "
            f"{len(names)}: {names}."
        )
    if inputs.names is not None and not hasattr(result.X, "columns"):
        raise ValueError("The runs' inputs have no names, so give them in a list.")
    inputs = inputs.in_order(names)
    listed = result.categories or (None,) * len(names)
    for name, old, new in zip(names, listed, inputs.categories, strict=True):
        if old != new:
            raise ValueError(
                f"The runs have the categories {old} for {name!r}, and the "
                f"distribution has {new}. List the same ones, in the same order."
            )
    return inputs


def _runs_vary_enough(space: Space, X: Floats) -> bool:
    """A surrogate knows nothing of other values of an input that was held fixed."""
    return bool((space.assumptions.fixed | (np.ptp(X, axis=0) > 0)).all())


def _emulator(result: Findings) -> Emulator:
    if result not in _EMULATORS:
        evidence = evidence_behind(result)
        law = law_like(evidence.X, result.center)
        assumptions = assumptions_behind(result, [law])
        _EMULATORS[result] = Emulator(law, assumptions, evidence)
    return _EMULATORS[result]


def _audited(result: R, space: Space) -> R:
    """Which reversals are near enough to the threshold to count depends on the law."""
    if result.in_doubt:
        return result
    audit = Audit(space, criterion_behind(result), evidence_behind(result))
    if not audit.in_doubt:
        return result
    notes = tuple(dict.fromkeys([*audit.notes(), *result.notes]))
    return replace(result, in_doubt=True, notes=notes)


def _restated(result: R, space: Space, found: Bounds) -> R:
    old, names = Frames.of(result), result.feature_names
    frames = replace(
        old,
        likeliest_failures=likeliest_failures(space, old.X, np.asarray(old.y, float)),
        history=np.array([[result.n_calls, *found]]),
        importances=None,
        shares=None,
    )
    outdated = (*BOX_NOTES, _NOTE[0])
    return replace(
        result,
        **found._asdict(),
        **frames.as_fields(names, result.categories, criterion_behind(result)),
        distribution=tuple(space.inputs.describe()),
        distribution_details=details(space.inputs),
        mass_outside=space.inside.mass_outside,
        forecast=None,
        conditional=None,
        notes=(*(note for note in result.notes if note[0] not in outdated), _NOTE),
    )
