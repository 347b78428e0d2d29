"""Scores at which a false claim is likely to show during a search."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.special import ndtri
from scipy.stats import chi2

from skprae._audit.convexity import averages
from skprae._audit.doubt import rough_scores
from skprae._proof.axes import FARTHEST
from skprae._proof.claim import Claim
from skprae._proof.constraints import orient
from skprae._proof.dominance import DominanceIndex
from skprae._proof.knowledge import FAILED, Labels
from skprae._proof.order import Order
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._typing import Floats, Ints

_NEGLIGIBLE_SHARE = 1e-3  # Of the probability at stake: probes go no farther out.
_RECENT = 500  # Late runs hug the boundary.
_CANDIDATES, _RANKED_CANDIDATES = 8, 100  # For each probe; if the surrogate ranks them.
_GREED = 0.3  # The chance of taking the largest reversal, then the next, and so on.
_N_NEAREST = 12  # Runs that moves start from. A few could all lie in one ripple.
# In scores.
_MODERATE = 6.0  # Where a rare failure usually lies.
_TINY_STEP = 1e-4  # All but a repeat, on the side that its first run decides.
_SHORTEST, _LONGEST = 0.02, 0.3  # The scale of a mesh's or a time step's ripple.


class Surrogate(Protocol):
    """What probes need of a search's model of one limit. `Z` has each run's scores."""

    space: Space
    claim: Claim
    order: Order
    runs: Runs
    Z: Floats

    @property
    def failed(self) -> Floats: ...
    @property
    def margins(self) -> Floats: ...
    @property
    def is_rough(self) -> bool: ...  # Whether it errs by more than the tolerance.
    @property
    def regresses(self) -> bool: ...  # Whether it follows real outcomes.
    def __call__(self, Z: Floats) -> Floats: ...  # The distance beyond the boundary.
    def deviation(self, Z: Floats) -> Floats: ...  # Its standard error.
    def label(self, Z: Floats) -> Labels: ...  # What the claim and the runs prove.
    def disputed(self, n: int, rarity: float) -> Floats: ...  # See `disputed`.
    def worse(self, Z: Floats) -> Floats: ...  # The declared way of each score.


# From the number wanted and the probability at stake to candidates, the best first.
Source = Callable[[int, Surrogate, float, np.random.Generator], Floats]


def within_reach(Z: Floats, space: Space, rarity: float) -> Floats:
    """Scores pulled in to where there is a thousandth of the probability at stake."""
    reach = -ndtri(rarity * _NEGLIGIBLE_SHARE)
    return np.clip(np.clip(Z, -reach, reach), *space.limits)


def shell(n: int, space: Space, rarity: float, rng: np.random.Generator) -> Floats:
    """Points in every direction, at the distances where a missed mode would matter."""
    near, far = -ndtri(rarity), np.sqrt(chi2.isf(rarity * _NEGLIGIBLE_SHARE, space.d))
    directions = rng.standard_normal((n, space.d))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Mostly far: a mode subtends a wider angle there.
    radii = far - (far - near) * rng.random((n, 1)) ** 2 / 1.5
    return within_reach(directions * radii, space, rarity)


def disputed(
    n: int, model: Surrogate, rarity: float, rng: np.random.Generator
) -> Floats:
    """Where an active learner disagrees with the claim. It needs real outcomes."""
    return model.disputed(n, rarity)


def all_round(
    n: int, model: Surrogate, rarity: float, rng: np.random.Generator
) -> Floats:
    """Blind probes, since the surrogate knows only where runs were."""
    return shell(_CANDIDATES * n, model.space, rarity, rng)


def steps(n: int, model: Surrogate, rarity: float, rng: np.random.Generator) -> Floats:
    """Runs with some scores moved the way that should confirm their outcome."""
    space, ran = model.space, np.flatnonzero(~np.isnan(model.failed))[-_RECENT:]
    if not len(ran):
        return model.Z[:0]
    rows = rng.choice(ran, _RANKED_CANDIDATES * n)
    Z, way = model.Z[rows], _confirming_way(model, rows)
    # A folded score lands on a random side, so a short step tests the symmetry.
    longest = np.where(space.folded & (rng.random((len(Z), 1)) < 0.7), 0.1, 3.0)
    length = longest * rng.uniform(0.05, 1, Z.shape)
    # Group tests push scores far out. Bringing them back undoes any help from that.
    back = way * (rng.normal(0, 1.5, Z.shape) - Z)
    length = np.where(rng.random((len(Z), 1)) < 0.5, np.maximum(length, back), length)
    moved = _some_inputs(len(Z), space.d, [0, 0.25], rng)
    Z = within_reach(Z + moved * way * length, space, rarity)
    # First those where the surrogate, which need not be monotone, agrees least.
    failed = model.label(Z) == FAILED
    order = np.argsort(np.where(failed, 1, -1) * model(Z), kind="stable")
    # A false claim may show on one side of the boundary only, so they take turns.
    sides = failed[order]
    turn = np.where(sides, sides.cumsum(), (~sides).cumsum())
    return Z[order[np.argsort(turn, kind="stable")]]


def short_steps(
    n: int, model: Surrogate, rarity: float, rng: np.random.Generator
) -> Floats:
    """Small moves from the threshold, in which a ripple outweighs the trend."""
    moved = _some_inputs(n, model.space.d, [0.4], rng)
    lengths = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), (n, 1)))
    moves = moved * lengths / np.sqrt(moved.sum(axis=1, keepdims=True))
    return _from_the_threshold(moves, model, rng)


def midpoints(
    n: int, model: Surrogate, rarity: float, rng: np.random.Generator
) -> Floats:
    """Averages that only convexity calls safe, the likeliest failures first."""
    space, claim, X = model.space, model.claim, model.runs.X
    if not claim.convex:
        return model.Z[:0]
    safe = (model.failed == 0) & claim.decisive(model.failed, model.margins)
    recent = np.flatnonzero(safe)[-_RECENT:]
    middle = averages(space, claim, X, recent, _RANKED_CANDIDATES * n, rng)[1]
    U, V = (orient(rows, claim.kinds, space.center) for rows in (X[safe], middle))
    Z = rough_scores(space, middle[~DominanceIndex(U).covers(V)], FARTHEST)
    if not len(Z):
        return Z
    Z = Z - _TINY_STEP * model.worse(Z)  # Rounding must not take them out of the hull.
    return Z[np.argsort(-(model(Z) + model.deviation(Z)), kind="stable")]


def along_inputs(model: Surrogate, rarity: float, rng: np.random.Generator) -> Floats:
    """One input far out and the rest at the centre, where a model often breaks down."""
    worse = rng.permutation(np.diag(model.order.sign))
    far = within_reach(np.vstack([worse, -worse]) * FARTHEST, model.space, rarity)
    if np.abs(far).max() < 1.5 * _MODERATE:
        return far
    return np.vstack([far.clip(-_MODERATE, _MODERATE), far])


def diagonal_ends(model: Surrogate, rarity: float) -> Floats:
    """All inputs worse together, and all better together."""
    space = model.space
    radius = np.sqrt(chi2.isf(rarity * _NEGLIGIBLE_SHARE, space.d))
    heights = radius / np.sqrt(space.d) * np.array([1.0, -1.0, -2.0])
    heights = heights.clip(min=ndtri(rarity * _NEGLIGIBLE_SHARE))
    if (model.failed != 0).all():  # The search saw only one end.
        heights = np.append(heights, [4.0, 8.0, 16.0])
    return np.clip(np.outer(heights, model.order.sign), *space.limits)


def repeats(n: int, model: Surrogate) -> Floats:
    """The runs nearest to the boundary, on each side in turn. Noise would flip some."""
    safe, failing = (np.flatnonzero(model.failed == y)[-_RECENT:] for y in (0, 1))
    if not (len(safe) and len(failing)):
        return model.Z[:0]
    gaps = ((model.Z[safe, None] - model.Z[failing]) ** 2).sum(axis=2)
    sides = safe[np.argsort(gaps.min(axis=1))], failing[np.argsort(gaps.min(axis=0))]
    ranks = np.arange(n // 2) // 2
    rows = np.column_stack([side[ranks % len(side)] for side in sides]).ravel()
    lengths = _TINY_STEP * (1 + np.arange(len(rows)) // 2)
    return model.Z[rows] + lengths[:, None] * _confirming_way(model, rows)


def reversed_moves(
    n: int, model: Surrogate, pairs: Ints, rng: np.random.Generator
) -> Floats:
    """Some or all of the moves in reversed `pairs`, where they could refute a claim."""
    n = _CANDIDATES * n
    better, worse = pairs[(rng.geometric(_GREED, n) - 1) % len(pairs)].T
    moves = np.abs(model.Z[better] - model.Z[worse])
    # Where a reversal spans all inputs, the one to blame may need a far longer move.
    moves = np.where(rng.random((n, 1)) < 0.5, moves, np.maximum(moves, 1))
    moves *= rng.lognormal(0, 1, (n, 1))
    moves *= _some_inputs(n, model.space.d, [0, 0.3, 1], rng)
    return _from_the_threshold(moves, model, rng)


def _from_the_threshold(
    moves: Floats, model: Surrogate, rng: np.random.Generator
) -> Floats:
    """Each move, made from a run whose real outcome it could carry across."""
    margins = model.margins
    usable = model.claim.decisive(model.failed, margins) & np.isfinite(margins)
    latest = np.flatnonzero(usable)[::-1]
    if not len(latest):
        return model.Z[:0]
    # Each outcome counts once, or the moves would never leave a plateau.
    nearest = latest[np.unique(np.abs(margins[latest]), return_index=True)[1]]
    rows = rng.choice(nearest[:_N_NEAREST], len(moves))
    Z = model.Z[rows] + _confirming_way(model, rows) * moves
    return np.clip(Z, *model.space.limits)


def _confirming_way(model: Surrogate, rows: Ints) -> Floats:
    return (2 * model.failed[rows, None] - 1) * model.worse(model.Z[rows])


def _some_inputs(
    n: int, d: int, shares: list[float], rng: np.random.Generator
) -> Floats:
    """In each row, one input and one of the `shares` of the others."""
    moved = rng.random((n, d)) < rng.choice(shares, (n, 1))
    moved[np.arange(n), rng.integers(d, size=n)] = True
    return moved.astype(float)
