"""The density of one tail, added up from its far end, with the error of doing so."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from skprae._typing import Floats, Ints
from skprae.distributions._masses.knots import FAR, first_knots
from skprae.distributions._scipy import Univariate

_DEGREE = 16
# Lobatto's nodes include both ends of a cell, so that no jump lies outside them.
_NODES = np.r_[-1, legendre.Legendre.basis(_DEGREE).deriv().roots(), 1]
_FIT = np.linalg.inv(legendre.legvander(_NODES, _DEGREE)).T
# From the terms of a density to those of its mass up to the far end of the cell.
_INTEGRATE = -np.asarray(legendre.legint(np.eye(_DEGREE + 1), lbnd=1), np.float64)
_INSET = 2.0**-42  # Of a cell's width: its end nodes stay on their side of a break.
_RTOL = 1e-10
_PARTS = 4
_MAX_ROUNDS = 32  # Enough to close in on a jump to the last digit.
_MAX_SPLITS = 4000
_NOISE = 1e-4  # Roughness under this, that splitting does not reduce, is rounding.
_MAX_STALLS = 3  # Larger roughness gets this many splits to show its shape.
_SLOWEST_DECAY = 1e-3  # The least power of x by which an unseen tail is taken to fall.
_ULPS = 8  # By which rounding inside a formula may move its argument.
_TINY = np.finfo(np.float64).tiny


@dataclass(frozen=True)
class Integral:
    """Mass along one tail. All arrays have an entry for each knot.

    Attributes
    ----------
    beyond
        The mass between a knot and the last.
    error
        An estimate, meant to be too large, of the error in `beyond`.
    blur
        The mass within a few floats of a knot, which no formula resolves.
    remainder
        The most that may lie beyond the last knot, going by the density there.
    series
        Legendre coefficients, a column for each cell, of the mass up to its far end.
        None if only the knots are asked for.
    """

    knots: Floats
    beyond: Floats
    error: Floats
    blur: Floats
    remainder: float = 0.0
    series: Floats | None = None

    def cell(self, t: Floats) -> Ints:
        """The last knot at or before each t."""
        return (np.searchsorted(self.knots, t, "right") - 1).clip(0)

    def mass(self, t: Floats) -> Floats:
        """The integral from t on."""
        if self.series is None:
            return self.beyond[self.cell(t)]
        cell = self.cell(t).clip(max=len(self.knots) - 2)
        left, right = self.knots[cell], self.knots[cell + 1]
        place = 2 * ((t - left) / (right - left)).clip(0, 1) - 1
        within = legendre.legval(place, self.series[:, cell], tensor=False)
        mass = self.beyond[cell + 1] + np.where(t < right, within, 0.0)
        return mass.clip(self.beyond[cell + 1], self.beyond[cell])

    def invert(self, mass: Floats) -> Floats:
        """About the t with this mass beyond it, by secants in the log of the mass."""
        cell = (np.searchsorted(-self.beyond, -mass) - 1).clip(0, len(self.knots) - 2)
        left, right = self.knots[cell], self.knots[cell + 1]
        old, old_miss = left, np.log(self.beyond[cell] / mass)
        t, miss = right.copy(), np.log(self.beyond[cell + 1].clip(_TINY) / mass)
        rows = np.arange(len(mass))
        for _ in range(8):
            step = np.nan_to_num(miss / (miss - old_miss), posinf=0, neginf=0)
            new = (t[rows] - step * (t[rows] - old)).clip(left[rows], right[rows])
            new_miss = np.log(self.mass(new).clip(_TINY) / mass[rows])
            more = (np.abs(new_miss) > 1e-13) & (new != t[rows])
            old, old_miss, miss = t[rows][more], miss[more], new_miss[more]
            t[rows], rows = new, rows[more]
        return t


class _Cells(NamedTuple):
    left: Floats
    right: Floats
    heights: Floats  # The density at the nodes, times half the width.
    mass: Floats
    roughness: Floats  # The last terms of the polynomial through the heights.
    stalls: Floats  # Splits in a row that did not reduce it.


def integrate(law: Univariate, sign: int) -> Integral:
    """Integrate over cells, and split those that a polynomial does not fit."""
    knots = first_knots(law, sign)
    cells = _sample(law, sign, knots[:-1], knots[1:])
    splits_left = _MAX_SPLITS
    for _ in range(_MAX_ROUNDS):
        rough = np.flatnonzero(_needs_split(cells))[: splits_left // _PARTS]
        if not len(rough):
            break
        splits_left -= len(rough)
        cells = _split(law, sign, cells, rough)
    alive = cells.mass > 0
    if law.gapless and not len(law.breaks):
        # Far out, such a density is ragged only where it has run out of digits.
        ragged = cells.roughness > _NOISE * cells.mass + _rounding(cells)
        far = (_from_the_end(cells.mass) < FAR) & alive
        alive &= ~np.logical_or.accumulate(ragged & far)
    n_alive = np.flatnonzero(alive).max(initial=-1) + 1
    if not n_alive:
        return Integral(knots[:1], *np.zeros((3, 1)))
    return _add_up(law, sign, _Cells(*(field[:n_alive] for field in cells)))


def _sample(law: Univariate, sign: int, left: Floats, right: Floats) -> _Cells:
    width = right - left
    inset = np.minimum(np.maximum(_INSET * width, _spacing(left, right)), width / 2)
    nodes = left[:, None] + width[:, None] * ((1 + _NODES) / 2)
    nodes = nodes.clip((left + inset)[:, None], (right - inset)[:, None])
    heights = np.exp(law("logpdf", sign * nodes) + np.log(width / 2)[:, None])
    heights[~(heights < 1e100)] = 0.0
    terms = heights @ _FIT
    roughness = 2 * np.abs(terms[:, -2:]).sum(axis=1)
    return _Cells(left, right, heights, 2 * terms[:, 0], roughness, 0 * left)


def _spacing(left: Floats, right: Floats) -> Floats:
    return np.spacing(np.maximum(np.abs(left), np.abs(right)))


def _rounding(cells: _Cells) -> Floats:
    """Nodes round to floats, and a density under the least normal float is coarse."""
    width = cells.right - cells.left
    floats = width / _spacing(cells.left, cells.right)
    return _ULPS * np.ptp(cells.heights, axis=1) / floats + 1e-322 * width + _TINY


def _needs_split(cells: _Cells) -> np.ndarray:
    floats = (cells.right - cells.left) / _spacing(cells.left, cells.right)
    beyond = np.append(_from_the_end(cells.mass)[1:], 0.0)
    tolerance = _RTOL * np.maximum(beyond, cells.mass / 16) + _rounding(cells)
    patience = np.where(cells.roughness < _NOISE * cells.mass, 1, _MAX_STALLS)
    return (cells.roughness > tolerance) & (cells.stalls < patience) & (floats > _ULPS)


def _split(law: Univariate, sign: int, cells: _Cells, rough: Ints) -> _Cells:
    cuts = np.linspace(cells.left[rough], cells.right[rough], _PARTS + 1, axis=1)
    parts = _sample(law, sign, cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
    # A jump or a kink lies in one part. Noise lies in all of them.
    roughness = parts.roughness.reshape(-1, _PARTS)
    stalled = np.median(roughness, axis=1) > cells.roughness[rough] / _PARTS**3
    parts.stalls[:] = np.repeat((cells.stalls[rough] + 1) * stalled, _PARTS)
    merged = [
        np.concatenate([np.delete(old, rough, axis=0), new])
        for old, new in zip(cells, parts, strict=True)
    ]
    order = np.argsort(merged[0])
    return _Cells(*(field[order] for field in merged))


def _add_up(law: Univariate, sign: int, cells: _Cells) -> Integral:
    knots, half = np.append(cells.left, cells.right[-1]), (cells.right - cells.left) / 2
    terms = cells.heights @ _FIT
    # Where the terms fall fast, those left out are far smaller than the last.
    halfway = 2 * np.abs(terms[:, _DEGREE // 2 - 1 : _DEGREE // 2 + 1]).sum(axis=1)
    error = cells.roughness * np.fmin(100 * cells.roughness / halfway, 4)
    blur = _ULPS * cells.heights[:, 0] * (_spacing(cells.left, cells.left) / half)
    end, last = sign * law.support[sign > 0], knots[-1]
    remainder = 0.0
    if last < end and not (sign * law.breaks == last).any():
        # A density that stops elsewhere may only have been rounded to 0.
        height = cells.heights[-1][cells.heights[-1] > 0][-1]
        reach = min(last - knots[0], end - last + 2 * half[-1])
        remainder = height * (reach / half[-1]) / _SLOWEST_DECAY
    return Integral(
        knots,
        np.append(_from_the_end(cells.mass), 0.0),
        np.append(_from_the_end(error), 0.0),
        np.append(blur, 0.0),
        remainder,
        _INTEGRATE @ terms.T,
    )


def _from_the_end(masses: Floats) -> Floats:
    return np.cumsum(masses[::-1])[::-1]
