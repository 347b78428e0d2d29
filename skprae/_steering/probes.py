"""Points at which a false claim is likely to show."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import chi2

from skprae._proof.axes import FARTHEST
from skprae._proof.space import Space
from skprae._steering.boundary import DEEPEST, Boundary
from skprae._steering.hull_model import proved_hull
from skprae._typing import Floats, Ints

_NEGLIGIBLE_SHARE = 1e-3  # Of the probability at stake: probes go no farther out.
_RECENT = 500  # Late runs hug the boundary.
_GREED = 0.3  # The chance of taking the best of a ranking, then the next, and so on.
_MODERATE = 6.0  # In scores: where a rare failure usually lies.
_HAIR = 1e-4  # In scores: a repeat, but on the side that its first run decides.


def within_reach(Z: Floats, space: Space, rarity: float) -> Floats:
    """Scores pulled in to where there is a thousandth of the probability at stake."""
    reach = -ndtri(rarity * _NEGLIGIBLE_SHARE)
    return np.clip(np.clip(Z, -reach, reach), *space.limits)


def _radius(space: Space, rarity: float) -> float:
    return float(np.sqrt(chi2.isf(rarity * _NEGLIGIBLE_SHARE, space.d)))


def all_round(n: int, space: Space, rarity: float, rng: np.random.Generator) -> Floats:
    """Points in every direction, in the shell where a missed mode would matter."""
    near, far = -ndtri(rarity), _radius(space, rarity)
    directions = rng.standard_normal((n, space.d))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Mostly far: a mode subtends a wider angle there.
    radii = far - (far - near) * rng.random((n, 1)) ** 2 / 1.5
    return within_reach(directions * radii, space, rarity)


def along_inputs(boundary: Boundary, rarity: float, rng: np.random.Generator) -> Floats:
    """One input far out and the rest at the centre: the worse way first."""
    space = boundary.space
    worse = rng.permutation(np.diag(boundary.order.sign))
    far = within_reach(np.vstack([worse, -worse]) * FARTHEST, space, rarity)
    if np.abs(far).max() < 1.5 * _MODERATE:
        return far
    return np.vstack([far.clip(-_MODERATE, _MODERATE), far])


def diagonal_ends(boundary: Boundary, rarity: float) -> Floats:
    """All inputs worse together, and all better together."""
    space = boundary.space
    heights = _radius(space, rarity) / np.sqrt(space.d) * np.array([1.0, -1.0, -2.0])
    heights = heights.clip(min=ndtri(rarity * _NEGLIGIBLE_SHARE))
    if boundary.height < DEEPEST + 1:  # All failed, so the search saw only one end.
        heights = np.append(heights, [4.0, 8.0, 16.0])
    return np.clip(np.outer(heights, boundary.order.sign), *space.limits)


def repeats(n: int, boundary: Boundary) -> Floats:
    """The runs nearest to the boundary, on each side in turn. Noise would flip some."""
    Z, failed = boundary.Z, boundary.failed[: len(boundary.Z)]
    safe, failing = Z[failed == 0][-_RECENT:], Z[failed == 1][-_RECENT:]
    if not (len(safe) and len(failing)):
        return Z[:0]
    gaps = ((safe[:, None] - failing) ** 2).sum(axis=2)
    sides = safe[np.argsort(gaps.min(axis=1))], failing[np.argsort(gaps.min(axis=0))]
    ranks = np.arange(n // 2) // 2
    nearest = [side[ranks % len(side)] for side in sides]
    hairs = _HAIR * (1 + np.arange(n // 2))[:, None]
    pairs = [
        z + way * hairs * boundary.worse(z)
        for z, way in zip(nearest, (-1, 1), strict=True)
    ]
    return np.stack(pairs, axis=1).reshape(-1, Z.shape[1])


def steps(n: int, boundary: Boundary, rng: np.random.Generator) -> Floats:
    """Runs with some scores moved the way that should confirm their outcome."""
    space, failed = boundary.space, boundary.failed[: len(boundary.Z)]
    ran = np.flatnonzero(~np.isnan(failed))[-_RECENT:]
    if not len(ran):
        return np.empty((0, space.d))
    rows = rng.choice(ran, n)
    Z, shape = boundary.Z[rows], (n, space.d)
    way = (2 * failed[rows, None] - 1) * boundary.worse(Z)
    # A folded score lands on a random side, so a short step tests the symmetry.
    longest = np.where(space.folded & (rng.random((n, 1)) < 0.7), 0.1, 3.0)
    length = longest * rng.uniform(0.05, 1, shape)
    # Group tests push scores far out. Bringing them back undoes any help from that.
    back = way * (rng.normal(0, 1.5, shape) - Z)
    length = np.where(rng.random((n, 1)) < 0.5, np.maximum(length, back), length)
    moved = rng.random(shape) < rng.choice([0, 0.25], (n, 1))
    moved[np.arange(n), rng.integers(space.d, size=n)] = True
    return Z + moved * way * length


def against_the_claim(
    n: int, boundary: Boundary, pairs: Ints, rng: np.random.Generator
) -> Floats:
    """Tries to carry a reversal across the threshold, where it would refute the claim.

    Each starts from a run near the threshold, and makes some or all of the move in one
    of the reversed `pairs`, the way that should only confirm that run's label.
    """
    Z, margins = boundary.Z, boundary.margins[: len(boundary.Z)]
    decisive = np.flatnonzero(boundary.claim.decisive(boundary.failed, margins))
    # Each outcome counts once, or the tries would never leave a plateau.
    decisive = decisive[::-1][np.unique(margins[decisive][::-1], return_index=True)[1]]
    nearest = decisive[np.argsort(np.abs(margins[decisive]), kind="stable")]
    if not len(nearest):
        return Z[:0]
    starts = nearest[(rng.geometric(_GREED, n) - 1) % len(nearest)]
    better, worse = pairs[(rng.geometric(_GREED, n) - 1) % len(pairs)].T
    moves = np.abs(Z[better] - Z[worse])
    # Where a reversal spans all inputs, the one to blame may need a far longer move.
    moves = np.where(rng.random((n, 1)) < 0.5, moves, np.maximum(moves, 1))
    moves *= rng.lognormal(0, 1, (n, 1))
    moved = rng.random(moves.shape) < rng.choice([0, 0.3, 1], (n, 1))
    moved[np.arange(n), rng.integers(Z.shape[1], size=n)] = True
    way = (2 * boundary.failed[starts, None] - 1) * boundary.worse(Z[starts])
    return np.clip(Z[starts] + way * moved * moves, *boundary.space.limits)


def mixtures(n: int, boundary: Boundary, rng: np.random.Generator) -> Floats:
    """Averages of two or three safe runs. Discrete inputs round towards safety."""
    hull, units = proved_hull(boundary), boundary.units
    scaled = hull.coordinates.scaled(hull.safe[-_RECENT:])
    if len(scaled) < 2:
        return np.empty((0, boundary.space.d))
    members = scaled[rng.integers(len(scaled), size=(n, 3))]
    weights = rng.uniform(0.25, 1, (n, 3)) * (rng.random((n, 3)) < [1, 1, 0.4])
    weights /= weights.sum(axis=1, keepdims=True)
    X = hull.coordinates.unscaled(np.einsum("ik,ikj->ij", weights, members))
    X = np.where(hull.categories, hull.coordinates.unscaled(members[:, 0]), X)
    space = boundary.space
    center, folded = space.center, space.columns[space.folded]
    X[:, folded] = (center + np.abs(X - center))[:, folded]
    Z = np.nan_to_num(units.scores(X))
    return Z - boundary.worse(Z) * np.where(units.atomic, 0.05, 1e-3)
