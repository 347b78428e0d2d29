"""Where to cut one tail into cells, and how far its density is worth following."""

import numpy as np

from skprae._typing import Floats
from skprae.distributions._scipy import Univariate

LARGEST = float(np.finfo(np.float64).max) / 4
_NEAREST = 1e-306  # To 0, where floats lose their digits before they run out.
_LOG_DEAD = -720.0  # A mass under the least normal float.
FAR = 1e-12  # No family of scipy's has a second mode this far out.
_LOG_IMPOSSIBLE = np.log(10)
_LOG_FALL = 2.5  # Over one cell. A polynomial follows that to twelve digits.
_MAX_PARTS = 256
_POWERS = np.concatenate([np.arange(0, 8, 0.25), np.arange(8, 1420.0)])


def ladder(law: Univariate, sign: int) -> Floats:
    """Steps that grow geometrically from the middle, and shrink so to a finite end."""
    start, end = sign * law.middle, min(sign * law.support[sign > 0], LARGEST)
    gaps = np.abs(law.quartiles - law.middle)
    unit = min(gaps[gaps > 0], default=1.0)
    if "pdf" in law.written and law("logpdf", np.array([law.middle])) == np.inf:
        unit = 4 * np.spacing(abs(start)) + _NEAREST
    knots = start + (np.exp(_POWERS + np.log(unit)) - unit)
    knots[0] = start
    if end < LARGEST:
        closing = end - np.exp(np.log(end - start) - _POWERS[2:])
        closing = closing[end - closing > 4 * np.spacing(abs(end)) + _NEAREST]
        knots = np.append(knots[knots < start / 2 + end / 2], closing)
        if end == 0:
            end = max(start, -_NEAREST)
    return np.unique([start, *knots[(start < knots) & (knots < end)], max(start, end)])


def first_knots(law: Univariate, sign: int) -> Floats:
    """The live part of the ladder, cut more finely where the density is steep."""
    knots, breaks = ladder(law, sign), sign * law.breaks
    breaks = breaks[(knots[0] < breaks) & (breaks < knots[-1])]
    body = np.nanmax([*breaks, sign * law.quartiles[int(sign > 0)], knots[0]])
    log_pdf = _scan(law, sign, knots, body)
    knots = knots[: len(log_pdf)]
    fall = np.nan_to_num(np.abs(np.diff(log_pdf)), posinf=0)
    fall[np.maximum(log_pdf[:-1], log_pdf[1:]) + np.log(np.diff(knots)) < _LOG_DEAD] = 0
    parts = np.ceil(fall / _LOG_FALL).clip(1, _MAX_PARTS).astype(np.intp)
    cell = np.repeat(np.arange(len(parts)), parts)
    share = (np.arange(len(cell)) - (np.cumsum(parts) - parts)[cell]) / parts[cell]
    cuts = knots[cell] + share * np.diff(knots)[cell]
    return np.unique(np.concatenate([cuts, knots[-1:], breaks]))


def _scan(law: Univariate, sign: int, knots: Floats, body: float) -> Floats:
    """The log density at the knots, up to where it dies or turns into nonsense."""
    reach = np.minimum(knots - knots[0], sign * law.support[sign > 0] - knots)
    outer = knots > body
    log_pdf = np.empty(0)
    # Light tails end within the first stretch, and some densities are slow far out.
    for stop in np.unique(np.minimum([24, 48, 96, len(knots)], len(knots))):
        more = law("logpdf", sign * knots[len(log_pdf) : stop])
        log_pdf = np.append(log_pdf, np.where(more < np.inf, more, -np.inf))
        level = log_pdf + np.log(reach[:stop])  # About the log of the mass nearby.
        lowest = np.minimum.accumulate(np.where(outer[:stop], level, np.inf))
        if law.gapless:
            nonsense = (lowest < np.log(FAR)) & (level > lowest + 1)
            ended = nonsense | (lowest < _LOG_DEAD)
        else:
            large = outer[:stop] & (level > _LOG_IMPOSSIBLE)
            ended = np.append(False, large[:-1] & large[1:] & ~law.breaks.any())
        if ended.any():
            return log_pdf[: np.argmin(lowest[: ended.argmax() + 1]) + 1]
    alive = np.flatnonzero((level > _LOG_DEAD) | ~outer)
    return log_pdf[: alive[-1] + 2]
