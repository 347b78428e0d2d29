"""Runs where the hull claims to know the outcome, to catch a false assumption."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import chi2

from skprae._proof.runs import FAILED, UNDECIDED, Runs
from skprae._proof.space import Space
from skprae._steering.survey import Scout
from skprae._typing import Floats


class Auditor:
    """Spends 4% to 8% of the first 1,000 calls, by dimension, and 2% of the rest."""

    def __init__(self, scout: Scout, enabled: bool, rng: np.random.Generator) -> None:
        self._scout, self._enabled, self._rng = scout, enabled, rng
        self._share = float(np.clip(0.03 + scout.space.d / 300, 0.04, 0.08))
        self._spent = self._extra = 0

    def due(self, n_calls: int, budget: int, most: int) -> Floats:
        """The checks for the next batch. Most come early, when stopping saves most."""
        total = self._share * min(budget, 1000) + 0.02 * max(budget - 1000, 0)
        progress = min(1.25 * n_calls / budget, 1.0)
        owed = int(min(total * np.sqrt(progress), n_calls / 8)) - self._spent
        return self._checks(min(owed, most))

    def extra(self, budget: int) -> Floats:
        """A few checks beside the schedule, while no failure has been found."""
        n = min(6, int(self._share * min(budget, 1000) / 2) - self._extra)
        self._extra += max(n, 0)
        return self._choose(n)

    def last(self, budget: int) -> Floats:
        """The checks still owed by a search that stops early."""
        return self._checks(int(self._share * min(budget, 1000)) - self._spent)

    def _checks(self, n: int) -> Floats:
        self._spent += max(n, 0)
        return self._choose(n)

    def _choose(self, n: int) -> Floats:
        space, runs, rng = self._scout.space, self._scout.runs, self._rng
        if n <= 0 or not self._enabled:
            return np.empty((0, space.d))
        rarity = self._scout.rarity()
        # Most checks are blind, since the surrogate knows only where runs were.
        blind = all_round(8 * n, space, rarity, rng)
        blind = blind[runs.hull.label(blind) != UNDECIDED]
        steps = within_reach(_steps(100 * n, space, runs, rng), space, rarity)
        labels = runs.hull.label(steps)
        steps, labels = steps[labels != UNDECIDED], labels[labels != UNDECIDED]
        # Of the steps, take those where the surrogate, which need not be monotone,
        # agrees least with the hull.
        agreement = np.where(labels == FAILED, 1, -1) * self._scout.surrogate(steps)
        order = np.argsort(agreement, kind="stable")
        # A false claim may show on one side of the boundary only, so they take turns.
        failed = labels[order] == FAILED
        turn = np.where(failed, failed.cumsum(), (~failed).cumsum())
        doubted = steps[order[np.argsort(turn, kind="stable")]]
        n_blind = max(rng.binomial(n, 0.6), n - len(doubted))
        return np.vstack([blind[:n_blind], doubted])[:n]


def within_reach(Z: Floats, space: Space, rarity: float) -> Floats:
    """Scores pulled in to where there is a thousandth of the probability at stake."""
    reach = -ndtri(rarity / 1000)
    return np.clip(np.clip(Z, -reach, reach), *space.limits)


def all_round(n: int, space: Space, rarity: float, rng: np.random.Generator) -> Floats:
    """Points in every direction, in the shell where a missed mode would matter."""
    near, far = -ndtri(rarity), np.sqrt(chi2.isf(rarity / 1000, space.d))
    directions = rng.standard_normal((n, space.d))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Mostly far: a mode subtends a wider angle there.
    radii = far - (far - near) * rng.random((n, 1)) ** 2 / 1.5
    return within_reach(directions * radii, space, rarity)


def _steps(n: int, space: Space, runs: Runs, rng: np.random.Generator) -> Floats:
    """Runs with some scores moved the way that should confirm their outcome."""
    ran = np.flatnonzero(~np.isnan(runs.failed))[-500:]  # Late runs hug the boundary.
    if not len(ran):
        return np.empty((0, space.d))
    rows = rng.choice(ran, n)
    Z, shape = runs.Z[rows], (n, space.d)
    way = (2 * runs.failed[rows, None] - 1) * space.worse(Z)
    # A folded score lands on a random side, so a short step tests the symmetry.
    longest = np.where(space.folded & (rng.random((n, 1)) < 0.7), 0.1, 3.0)
    length = longest * rng.uniform(0.05, 1, shape)
    # Group tests push scores far out. Bringing them back undoes any help from that.
    back = way * (rng.normal(0, 1.5, shape) - Z)
    length = np.where(rng.random((n, 1)) < 0.5, np.maximum(length, back), length)
    moved = rng.random(shape) < rng.choice([0, 0.25], (n, 1))
    moved[np.arange(n), rng.integers(space.d, size=n)] = True
    return Z + moved * way * length
