"""Reading ``within`` into least and greatest values, and showing it again."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy.special import ndtr

from skprae._outcomes.tables import column_names
from skprae._proof.axes import FARTHEST
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs
from skprae.distributions._joint_tails import tail_end

Ranges = dict[str, tuple[float, float]]


def read_within(within: Any, laws: Sequence[Inputs]) -> Floats | None:
    """A row of least values and one of greatest, or None if nothing is limited.

    For several laws, a number gives the least range that holds the range of each.
    """
    if within is None:
        return None
    first = laws[0]
    if isinstance(within, Mapping):
        ends = from_ranges(within, column_names(first.names, first.n_features))
    elif isinstance(within, Real) and not isinstance(within, bool):
        if not 0 < float(within) <= FARTHEST:
            raise ValueError(
                f"within must be above 0 and at most {FARTHEST:g} standard deviations, "
                f"such as 6. Got {within}."
            )
        ends = _holding_all(laws, float(within))
    else:
        raise ValueError(
            "within must be a number of standard deviations, such as 6, or a dict of "
            f"ranges by input, such as {{'speed': (0, None)}}. Got {within!r}."
        )
    limited = np.isfinite(ends).any(axis=0)
    for j in np.flatnonzero(limited):
        if first.categories[j]:
            name = column_names(first.names, first.n_features)[j]
            raise ValueError(f"within gives a range to {name!r}, which has categories.")
    return ends if limited.any() else None


def _holding_all(laws: Sequence[Inputs], k: float) -> Floats:
    """An input gets no range if it is a constant in every law."""
    each = np.array([_central(law, k) for law in laws])
    ends = np.array([each[:, 0].min(axis=0), each[:, 1].max(axis=0)])
    never_random = np.all([law.constant for law in laws], axis=0)
    return np.where(never_random, [[-np.inf], [np.inf]], ends)


def _central(inputs: Inputs, k: float) -> Floats:
    """Categories get no range."""
    ends = np.outer([-np.inf, np.inf], np.ones(inputs.n_features))
    for j in range(inputs.n_features):
        if inputs.marginals is None:
            assert inputs.law is not None
            ends[:, j] = [tail_end(inputs.law, j, ndtr(-k), way) for way in (-1, 1)]
        elif not (one := inputs.marginals[j]).categories:
            ends[:, j] = one.from_scores([-k, k])
    return ends


def from_ranges(ranges: Mapping[Any, Any], names: Sequence[str]) -> Floats:
    ends = np.outer([-np.inf, np.inf], np.ones(len(names)))
    for key, pair in ranges.items():
        by_place = isinstance(key, Integral) and 0 <= int(key) < len(names)
        if not (by_place or key in names):
            raise ValueError(f"within names {key!r}, but the inputs are {list(names)}.")
        ends[:, int(key) if by_place else names.index(key)] = _read_range(pair, key)
    return ends


def _read_range(pair: Any, key: Any) -> tuple[float, float]:
    try:
        lo, hi = (np.nan, np.nan) if isinstance(pair, str) else pair
        lo = -np.inf if lo is None else float(lo)
        hi = np.inf if hi is None else float(hi)
    except (TypeError, ValueError):
        lo = hi = np.nan
    if not (lo <= hi and lo < np.inf and hi > -np.inf):
        raise ValueError(
            f"within must give {key!r} a pair (least, greatest), with None for an open "
            f"end. Got {pair!r}."
        )
    return lo, hi


def as_ranges(within: Floats | None, names: Sequence[str]) -> Ranges | None:
    """What `read_within` reads back."""
    if within is None:
        return None
    pairs = zip(names, within.T.tolist(), strict=True)
    return {name: (lo, hi) for name, (lo, hi) in pairs if np.isfinite([lo, hi]).any()}
