"""Numbers that tell distributions apart, for checkpoints and saved studies.

A fingerprint is some values, and then a grade for each. Release 0.1.0 stored the
values alone, had some of them wrong, and lacked those graded IF_STORED.
"""

from collections.abc import Sequence
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from skprae._typing import Floats
from skprae.distributions._marginal import Marginal
from skprae.distributions._masses.atoms import ListedAtoms
from skprae.distributions._masses.both_tails import Tails
from skprae.distributions._pbox_marginals import BoxMarginal
from skprae.distributions._tilt import TiltableDistribution, mean_of, variances_of

# When a value must match, if the two distributions also print alike.
_GRADES = NEVER, UNLESS_OLD, ALWAYS, IF_STORED = 0.0, 1.0, 2.0, 3.0
# A rare failure lives in the far tails, so those must agree too.
_UPPER_SCORES = np.array([0.1, 0.6, 1.3, 2.6, 4.1, 5.7, 7.9, 12.3, 19.9])
_SCORES = np.concatenate([-_UPPER_SCORES[::-1] - 0.2, _UPPER_SCORES])
_BETWEEN = np.linspace(-5, 5, 199)
_BODY = 3.0  # The release had the quantiles right up to this score.


def of_marginals(marginals: Sequence[Marginal], correlation: Floats | None) -> Floats:
    """Quantiles of each marginal, and the correlations."""
    parts = [_of_marginal(marginal) for marginal in marginals]
    if correlation is not None:
        parts.append(_graded(correlation[np.triu_indices(len(marginals), 1)], ALWAYS))
    return np.hstack(parts).ravel()


def of_law(law: TiltableDistribution) -> Floats:
    """The cgf and its gradient at a few tilts."""
    spread = np.sqrt(variances_of(law))
    # Powers of two, so that rounding in the spread does not move the probes.
    units = 2.0 ** -np.round(np.log2(np.where(spread > 0, spread, 1.0)) + 0.123)
    parts = [mean_of(law)]
    for k in range(1, 5):
        s = units * np.sin(k * np.arange(1, law.n_features + 1))
        while not np.isfinite(law.cgf(2 * s)):
            s /= 2
        parts += [np.array([law.cgf(s)]), law.tilted_mean(s)]
    return _graded(np.concatenate(parts), ALWAYS).ravel()


def _of_marginal(marginal: Marginal) -> Floats:
    if isinstance(marginal, BoxMarginal):
        level = _graded([marginal.box.confidence], ALWAYS)
        return np.hstack([level, *map(_of_marginal, marginal.members)])
    x = marginal.from_scores(_SCORES)
    grades = _grades(marginal, x)
    parts = [_graded(x, grades)]
    if marginal.discrete:  # Quantiles miss a change in the mass of an atom.
        parts += [_graded(marginal.cdf(x), grades), _graded(marginal.sf(x), grades)]
    if marginal.categories:
        parts.append(_graded([crc32(repr(marginal.categories).encode())], ALWAYS))
    if np.any(grades != NEVER) and marginal.constant is None:
        parts.append(_graded(_digest(marginal), IF_STORED))
    return np.hstack(parts)


def _digest(marginal: Marginal) -> Floats:
    """Two sums that change with any atom or bin that lies between the quantiles."""
    if isinstance(marginal.masses, ListedAtoms) and _is_table(marginal):
        x = marginal.masses.values
    else:
        x = marginal.from_scores(_BETWEEN)
    gaps = np.abs(x / 2 - marginal.median / 2)
    with np.errstate(over="ignore"):
        sizes = np.arcsinh(gaps / (np.median(gaps) or 1.0))
    terms = np.abs([sizes, marginal.scores(x)])
    weights = 2 + np.sin(np.arange(len(x)))  # Unequal, so that changes do not cancel.
    return np.nan_to_num(terms, posinf=0.0) @ weights


def _is_table(marginal: Marginal) -> bool:
    return marginal.law is not None and hasattr(marginal.law.family, "xk")


def _grades(marginal: Marginal, x: Floats) -> Floats | float:
    law, tails = marginal.law, marginal.masses
    if law is None or _is_table(marginal):
        return ALWAYS
    if law.classic and law.gapless and getattr(stats, law.family.name, None):
        return NEVER  # Its name and parameters say all.
    settled = np.abs(_SCORES) < _BODY
    if isinstance(tails, Tails):
        settled |= (-tails.lower.plain_until < x[0]) & (_SCORES < 0)
        settled |= (x[-1] < tails.upper.plain_until) & (_SCORES > 0)
    else:
        settled |= isinstance(tails, ListedAtoms)
    return np.where(settled, ALWAYS, UNLESS_OLD)


def _graded(values: ArrayLike, grades: ArrayLike) -> Floats:
    return np.array(np.broadcast_arrays(values, grades), dtype=np.float64)


def same_distribution(
    stored: Floats, stored_text: Sequence[str], given: Floats, given_text: Sequence[str]
) -> bool:
    """Compare a stored fingerprint and description with those of some `Inputs`."""
    if len(stored_text) != len(given_text):
        return False
    if len(stored) == len(given) and _close(stored, given).all():
        return True  # Both may be of the release, as when an old study is saved again.
    values, grades = np.array_split(given, 2)
    if len(given) % 2 or not np.isin(grades, _GRADES).all():
        return False
    if is_old := len(stored) != len(given):
        values, grades = values[grades != IF_STORED], grades[grades != IF_STORED]
        if len(stored) != len(values):
            return False
    matches = _close(stored[: len(values)], values)
    if list(stored_text) == list(given_text):
        matches |= grades < (ALWAYS if is_old else UNLESS_OLD)
    return bool(matches.all())


def _close(a: Floats, b: Floats) -> np.ndarray:
    # Another release of scipy, or another processor, changes the last digits.
    # There is no absolute tolerance, since units may make every number tiny.
    return np.isclose(a, b, 1e-8, 0, equal_nan=True)
