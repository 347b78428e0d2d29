"""Looks for a simplex inside the convex hull that leaves little mass outside it."""

import numpy as np
from scipy.special import ndtr

from skprae._mixture_weights import lightest_mixtures
from skprae._proof.proof import Proof
from skprae._proof.simplex import Simplex
from skprae._steering.placing.hull_model import HullModel, proved_hull
from skprae._steering.surrogates.boundary import Boundary
from skprae._steering.surrogates.units import Units
from skprae._typing import Floats

_LEVELS = 32
_BASES = (0.0, 0.25, 0.5)  # Along the diagonal, as shares of the way to the boundary.
_WORTH_ITS_COST = 0.5  # Its draws take longer than those from boxes.
_INSIDE = 1 - 1e-6  # Of the way to the hull's face.
_HEIGHT = 2.0  # A guess at the diagonal's score at the boundary, to place the bases.


def find_simplices(proof: Proof) -> list[Simplex]:
    """For runs that no search has seen. The same runs give the same simplices."""
    space, rng, found = proof.space, np.random.default_rng(0), []
    if space.independent and all(claim.convex for claim in space.claims):
        for criterion in range(len(space.claims)):
            boundary = Boundary(proof, criterion, Units(space), rng)
            boundary.begin(_HEIGHT)
            found.append(find_simplex(boundary))
    return [simplex for simplex in found if simplex is not None]


def find_simplex(boundary: Boundary, rival: float = np.inf) -> Simplex | None:
    """None if no simplex is well lighter than a `rival` envelope's mass."""
    space, order = boundary.space, boundary.order
    model = HullModel(boundary, space.typical)
    categories = proved_hull(boundary).categories[space.columns]
    if len(model.vertices) <= space.d or categories.any():
        return None
    diagonal = boundary.height * order.sign * ~(order.outward | order.free)
    trials = (_trial(boundary, model, boundary.pivot + t * diagonal) for t in _BASES)
    mass, simplex = min(trials, key=lambda trial: trial[0])
    return simplex if mass < _WORTH_ITS_COST * rival else None


def _trial(
    boundary: Boundary, model: HullModel, scores: Floats
) -> tuple[float, Simplex | None]:
    """The mass outside the largest simplex on this base, and that simplex."""
    space = boundary.space
    order, scale = boundary.order, proved_hull(boundary).coordinates
    base = boundary.units(scores[None])[0]
    origin = model.place(base[None])
    if not (model.accepts(base[None])[0] and model.gauges(origin)[0][0] < _INSIDE):
        return np.inf, None
    two_sided, tips, tails = order.outward | order.free, [], 0.0
    for way in (-1, 1):
        used = two_sided | (order.sign == way)
        start = scale.scaled(base)
        shift = np.zeros(len(base))
        shift[space.columns[used]] = way * _room(
            boundary, model, base, origin, way, used
        )
        shares = np.linspace(0, 1, _LEVELS + 1)[:, None]
        walk = np.nan_to_num(scale.unscaled(start + shares * shift))
        tips.append(np.where(shift != 0, walk[-1], base))
        tails = tails + used * ndtr(-way * boundary.units.scores(walk))
    return _mass_outside(np.minimum(tails, 1.0)), Simplex(base, *tips)


def _room(
    boundary: Boundary,
    model: HullModel,
    base: Floats,
    origin: Floats,
    way: int,
    used: np.ndarray,
) -> Floats:
    """How far each used input can move alone from the base, on the convex scale."""
    scale, columns = proved_hull(boundary).coordinates, boundary.space.columns[used]
    ends = boundary.units(np.outer([0.0, 3.0 * way], np.ones(len(used))))
    probe = np.abs(np.diff(scale.scaled(ends), axis=0))[0]
    probe = np.where(probe > 0, probe, 1.0)
    moved = scale.scaled(base) + way * np.diag(probe)[columns]
    steps = np.nan_to_num(model.place(scale.unscaled(moved)) - origin)
    found = lightest_mixtures(model.vertices - origin, steps, model.exact)
    return _INSIDE * probe[columns] / np.maximum(found.total, 1e-3)


def _mass_outside(tails: Floats) -> float:
    """The chance that levels sum to more than the last. `tails` is P(level > k)."""
    beyond = tails[:, 0]
    for tail in tails.T[1:]:
        chances = -np.diff(tail, prepend=1.0)
        beyond = tail + np.convolve(chances, beyond)[: len(tail)]
    return float(beyond[-1])
