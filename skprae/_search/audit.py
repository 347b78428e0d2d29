"""Runs where the hull claims to know the outcome, to catch a false assumption."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import chi2

from skprae._search.runs import UNDECIDED, Runs
from skprae._search.space import Space
from skprae._typing import Floats


def audit_points(
    n: int, space: Space, runs: Runs, rarity: float, rng: np.random.Generator
) -> Floats:
    """Up to ``n`` decided scores: some in any direction, some a step from a run."""
    rarity = float(np.clip(rarity, 1e-280, 0.05))
    reach = -ndtri(rarity / 100)
    candidates = []
    for Z in (_all_round(8 * n, space, rarity, rng), _steps(8 * n, space, runs, rng)):
        Z = np.clip(np.clip(Z, -reach, reach), *space.limits)
        candidates.append(Z[runs.hull.label(Z) != UNDECIDED][:n])
    n_round = max(rng.binomial(n, 0.6), n - len(candidates[1]))
    return np.vstack([candidates[0][:n_round], candidates[1]])[:n]


def _all_round(n: int, space: Space, rarity: float, rng: np.random.Generator) -> Floats:
    """Points in every direction, in the shell where a missed mode would matter."""
    near, far = -ndtri(rarity), np.sqrt(chi2.isf(rarity / 100, space.d))
    directions = rng.standard_normal((n, space.d))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return directions * (far - (far - near) * rng.random((n, 1)) ** 2 / 1.5)


def _steps(n: int, space: Space, runs: Runs, rng: np.random.Generator) -> Floats:
    """Runs with one score moved the way that should confirm their outcome."""
    ran = np.flatnonzero(~np.isnan(runs.failed))[-500:]  # Late runs hug the boundary.
    if not len(ran):
        return np.empty((0, space.d))
    rows, columns = rng.choice(ran, n), rng.integers(space.d, size=n)
    Z = runs.Z[rows]
    way = (2 * runs.failed[rows] - 1) * space.worse(Z)[np.arange(n), columns]
    Z[np.arange(n), columns] += way * rng.uniform(0.2, 3, n)
    return Z
