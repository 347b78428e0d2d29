"""Reading ``monotonic_cst``, ``convex`` and ``tolerance`` into claims on outcomes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skprae._outcomes.criterion import Criterion, read_number
from skprae._proof.assumptions import assumptions_for
from skprae._proof.claim import Claim, read_convex
from skprae._proof.constraints import WORDS, read_constraints
from skprae._proof.space import Space
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs

AUTO = "auto"


def is_auto(monotonic_cst: Any) -> bool:
    return isinstance(monotonic_cst, str) and monotonic_cst == AUTO


def read_claims(
    inputs: Inputs,
    criterion: Criterion,
    monotonic_cst: Any,
    convex: Any,
    tolerance: Any,
) -> tuple[Claim, ...]:
    """One claim for each outcome."""
    if isinstance(monotonic_cst, Mapping) and any(map(is_auto, monotonic_cst.values())):
        raise ValueError(
            "'auto' stands for the whole of monotonic_cst. To assume nothing of some "
            "inputs, or of one criterion, give 0 for each such input."
        )
    auto = is_auto(monotonic_cst)
    if auto:
        monotonic_cst = [0] * inputs.n_features
    # Signs are scalars, so only a dict by criterion holds lists or dicts.
    nested = isinstance(monotonic_cst, Mapping) and any(
        np.iterable(entry) and not isinstance(entry, str)
        for entry in monotonic_cst.values()
    )
    convex_by_criterion = _by_criterion(convex, inputs, criterion)
    given = zip(
        _for_each("monotonic_cst", monotonic_cst, criterion, nested, None),
        _for_each("convex", convex, criterion, convex_by_criterion, False),
        _for_each("tolerance", tolerance, criterion, isinstance(tolerance, Mapping), 0),
        strict=True,
    )
    shape = (inputs.n_features, inputs.names, inputs.named_constants)
    claims = []
    for name, (signs, scales, slack) in zip(
        criterion.names or [""], given, strict=True
    ):
        if signs is None:
            raise ValueError(
                f"monotonic_cst is needed{f' for {name!r}' if name else ''}, since the "
                "bounds rest on it: an entry such as 1, -1 or 0 (nothing is assumed) "
                "for each input. Or give monotonic_cst='auto', to claim nothing at all."
            )
        kinds = read_constraints(signs, *shape, WORDS)
        for j in (unsigned := _left_out(AUTO if auto else signs, inputs)):
            kinds[j] = 0
        left_out = tuple(sorted(unsigned | _left_out(scales, inputs)))
        scales, slack = read_convex(scales, *shape), read_tolerance(slack, criterion)
        claims.append(Claim(tuple(kinds), scales, slack, left_out))
        _check_entries(claims[-1])
    if auto and not any(claim.convex for claim in claims):
        if any(claim.tolerance for claim in claims):
            raise ValueError(
                "tolerance says how far the outcome may break monotonic_cst or convex, "
                "and neither is declared. Leave it out: with monotonic_cst='auto' the "
                "bounds hold for a noisy simulator too."
            )
        return (Claim.nothing(inputs.n_features),) * len(claims)
    return tuple(claims)


def _check_entries(claim: Claim) -> None:
    if "negligible" in claim.kinds and not claim.tolerance:
        raise ValueError(
            "'negligible' needs a tolerance, and real outcomes: give as tolerance the "
            "most that all such inputs together can change the outcome."
        )
    if "inward" in claim.kinds and claim.convex:
        raise ValueError(
            "'inward' does not go with convex: it lets an average of two safe values, "
            "one on each side of the center, fail. Leave convex out."
        )


def _left_out(given: Any, inputs: Inputs) -> set[int]:
    """The constants that have no entry in a dict or a Series, or under "auto"."""
    if is_auto(given):
        return set(np.flatnonzero(inputs.constant).tolist())
    if not hasattr(given, "keys"):
        return set()
    return {j for j, name in enumerate(inputs.names or ()) if name not in given}


def _by_criterion(convex: Any, inputs: Inputs, criterion: Criterion) -> bool:
    """Whether `convex` is a dict by criterion, and not one by input."""
    if not isinstance(convex, Mapping) or criterion.names is None:
        return False
    names = set(inputs.names or ())
    by_input = names - set(inputs.named_constants) <= set(convex) <= names
    if by_input and set(convex) <= set(criterion.names):
        raise ValueError(
            f"The keys of convex, {list(convex)}, name both inputs and criteria. Give "
            "a list by input, or rename the criteria."
        )
    # With a misspelt key, go by the others, so that the error lists the right names.
    has_criterion = bool(set(convex) & set(criterion.names))
    return not by_input and (has_criterion or not set(convex) & names)


def _for_each(
    argument: str, given: Any, criterion: Criterion, by_criterion: bool, default: Any
) -> list[Any]:
    names = criterion.names
    if not by_criterion:
        return [given] * len(names or [""])
    if names is None:
        raise ValueError(
            f"{argument} is a dict by criterion, but the criteria have no names. Name "
            "them, as in fails_above={'stress': 235}."
        )
    if unknown := [name for name in given if name not in names]:
        raise ValueError(
            f"{argument} names {unknown}, but the criteria are {list(names)}."
        )
    return [given.get(name, default) for name in names]


def read_tolerance(tolerance: Any, criterion: Criterion) -> float:
    if (number := read_number(tolerance, "tolerance")) < 0:
        raise ValueError(
            f"tolerance cannot be negative: it is how far the outcome may go the wrong "
            f"way. Got {tolerance}."
        )
    if number and not criterion.is_real:
        raise ValueError(
            "tolerance is a distance from the threshold, which pass/fail outcomes do "
            "not show. Return real outcomes, and give fails_above or fails_below."
        )
    return number


def space_of(
    inputs: Inputs,
    criterion: Criterion,
    claims: Sequence[Claim],
    center: Any,
    X: Floats | None = None,
    within: Floats | None = None,
) -> Space:
    """`X` are earlier runs, which may have other values of a constant."""
    limits = by_limit(claims, criterion)
    return Space(inputs, assumptions_for(inputs.all_laws(), limits, center, X, within))


def by_limit(claims: Sequence[Claim], criterion: Criterion) -> list[Claim]:
    """Each limit gets its outcome's claim. Of two, the signs point to the upper."""
    return [
        claims[column].opposite() if criterion.is_lower_of_two(k) else claims[column]
        for k, (_, column, _, _) in enumerate(criterion.limits)
    ] or list(claims)


def as_arguments(claims: Sequence[Claim], criterion: Criterion) -> dict[str, Any]:
    """What `read_claims` reads back: by criterion only where the criteria differ."""
    if all(claim.is_nothing for claim in claims):
        return {"monotonic_cst": AUTO, "convex": False, "tolerance": 0.0}
    arguments = {
        "monotonic_cst": [list(claim.kinds) for claim in claims],
        "convex": [_short_convex(claim) for claim in claims],
        "tolerance": [claim.tolerance for claim in claims],
    }
    return {name: _shared(values, criterion) for name, values in arguments.items()}


def _short_convex(claim: Claim) -> Any:
    scales = claim.convex or (False,)
    return scales[0] if len(set(scales)) == 1 else list(scales)


def _shared(values: Any, criterion: Criterion) -> Any:
    if all(value == values[0] for value in values):
        return values[0]
    return dict(zip(criterion.names or (), values, strict=True))
