"""What gives runs their meaning. It is fixed once, and does not drift with the law."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skprae._proof.claim import Claim
from skprae._proof.within import lies_within
from skprae._typing import Bools, Floats
from skprae.distributions._inputs import Inputs

_SYMMETRY = 1e-10  # Relative: two quantiles of a symmetric law may differ by rounding.


@dataclass(frozen=True, eq=False)
class Assumptions:
    """A claim for each criterion, and all else that gives runs their meaning.

    `center` is what "abs" and "outward" measure from. Runs say nothing of other
    values of a `fixed` input, whatever its entry. A `discrete` input with no order
    may be a code, and is never averaged. Claims speak only of points `within` a range:
    a row of least values and one of greatest, or None for all of space.
    """

    claims: tuple[Claim, ...]
    center: Floats
    fixed: Bools
    discrete: Bools
    within: Floats | None = None

    def covers(self, X: Floats) -> Bools:
        """Whether each row is within the range."""
        return lies_within(X, self.within)

    @property
    def ends(self) -> Floats:
        whole = np.outer([-np.inf, np.inf], np.ones(len(self.center)))
        return whole if self.within is None else self.within

    @property
    def mirrored(self) -> Bools:
        """For each input, whether the range holds the mirror image of its points."""
        below, above = np.abs(self.ends - self.center)
        around = (self.ends[0] < self.center) & (self.center < self.ends[1])
        return around & np.isclose(below, above, rtol=_SYMMETRY, atol=0)


def assumptions_for(
    laws: Sequence[Inputs],
    claims: Sequence[Claim],
    center: Any = None,
    X: Floats | None = None,
    within: Floats | None = None,
) -> Assumptions:
    """One set for all of `laws` and the earlier runs `X`. The first gives defaults.

    A constant is held fixed, unless the laws or the runs give it another value. Then
    it is an input like any other, and every claim must have an entry for it.
    """
    first = laws[0]
    X = None if X is None else X[lies_within(X, within)]
    values = np.vstack([law.typical for law in laws] + ([] if X is None else [X]))
    constant = np.array([law.constant for law in laws])
    fixed = constant.all(axis=0) & (values == values[0]).all(axis=0)
    for claim in claims:
        _check_declared(claim, first, constant.max(axis=0), fixed)
    discrete = np.any([_may_be_codes(law) for law in laws], axis=0)
    centers = [read_center(center, law.typical, first.names) for law in laws]
    for claim in claims:
        _check_center(claim, first, np.ptp(centers, axis=0) > 0)
    center = centers[0]
    return Assumptions(tuple(claims), center, fixed, discrete | fixed, within)


def _check_declared(claim: Claim, law: Inputs, constant: Bools, fixed: Bools) -> None:
    if claim.is_nothing:
        return
    left_out = np.flatnonzero(constant) if claim.left_out is None else claim.left_out
    for j in left_out:
        if not fixed[j]:
            name = law.names[j] if law.names else int(j)
            raise ValueError(
                f"The constant {name!r} takes other values too, in earlier runs or in "
                "another distribution, but nothing was declared of it. Give it an "
                "entry in monotonic_cst (0 assumes no direction), and in convex if "
                "that is a dict."
            )


def _check_center(claim: Claim, law: Inputs, moves: Bools) -> None:
    for j in np.flatnonzero(moves).tolist():
        if claim.kinds[j] in ("abs", "outward", "inward") and j not in law.boxes:
            raise ValueError(
                f"Input {law.names[j] if law.names else j!r} has the entry "
                f"{claim.kinds[j]!r}, and its median is not the same in every "
                "distribution. Give center: the point that it is measured from."
            )


def _may_be_codes(inputs: Inputs) -> Bools:
    """A constant is an atom too, but only a whole number or a category is a code."""
    pairs = zip(inputs.integers, inputs.categories, strict=True)
    counted = np.array([whole or bool(names) for whole, names in pairs])
    return inputs.atomic & (counted | ~inputs.constant)


def read_center(center: Any, default: Floats, names: Sequence[str] | None) -> Floats:
    """One finite centre an input, from None, a number, a list or a dict by name."""
    if center is None:
        return default
    names = None if names is None else list(map(str, names))
    if names and hasattr(center, "to_dict") and center.index.inferred_type == "string":
        center = center.to_dict()
    if isinstance(center, Mapping):
        if unknown := [name for name in center if name not in (names or ())]:
            raise ValueError(f"center names {unknown}, but the inputs are {names}.")
        center = list(map(center.get, names, default)) if names else default
    try:
        values = np.broadcast_to(np.asarray(center, dtype=float), default.shape)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise ValueError(
            f"center must be a finite number, {len(default)} of them, or a dict by "
            f"input name. Got {center!r}."
        )
    return values.copy()
