"""Finding tilts towards the likeliest failures, by cross-entropy. It only steers."""

from collections.abc import Callable

import numpy as np

from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._steering.proposal import fit_proposal
from skprae._typing import Bools, Floats

_ELITE = 0.1
_MAX_LEVELS, _MAX_WAYS = 30, 4
_SPREADS = (1.5, 2.25, 3.5, 5.0, 8.0)
_N_HALVINGS = 6
_LEAST_EFFECTIVE = 0.2  # Of the points that tilts are fitted to.


class TiltSearch:
    """Follows `margins` to the failures, or failing that widens the draws.

    Both functions take scores. A step has `n` draws, and `has_room` allows it.
    """

    def __init__(
        self,
        space: Space,
        margins: Callable[[Floats], Floats],
        fails: Callable[[Floats], Bools],
        has_room: Callable[[], bool],
        n: int,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._margins, self._fails = space, margins, fails
        self._has_room, self._n, self._rng = has_room, n, rng
        self._plain = Tilts(space, np.zeros((1, space.d)), np.zeros(1))

    def run(self) -> Tilts | None:
        Z = self._plain.sample(self._n, self._rng)
        margins = self._finite_margins(Z)
        spread = margins.std(axis=0)
        ways = np.flatnonzero(spread > 0)
        distances = -margins.mean(axis=0)[ways] / spread[ways]
        ways = ways[np.argsort(distances, kind="stable")[:_MAX_WAYS]]
        climbed = (self._climb(way, Z, margins[:, way]) for way in ways.tolist())
        parts = [tilts for tilts in climbed if tilts is not None]
        if not parts:
            return self._widen(Z)
        weights = np.concatenate([part.weights for part in parts]) / len(parts)
        tilts = np.vstack([part.tilts for part in parts])
        return Tilts(self._space, tilts, np.log(weights))

    def _finite_margins(self, Z: Floats) -> Floats:
        return np.clip(np.nan_to_num(self._margins(Z), nan=-np.inf), -1e150, 1e150)

    def _climb(self, way: int, Z: Floats, margins: Floats) -> Tilts | None:
        tilts, reached = self._plain, -np.inf
        for _ in range(_MAX_LEVELS):
            level = min(np.quantile(margins, 1 - _ELITE, method="lower"), 0.0)
            elite = Z[margins > level]
            if not len(elite) or level <= reached:
                break
            tilts, reached = self._fit(elite, tilts), level
            if level == 0:
                return tilts
            if not self._has_room():
                break
            Z = tilts.sample(self._n, self._rng)
            margins = self._finite_margins(Z)[:, way]
        return tilts if (margins > 0).any() else None

    def _widen(self, Z: Floats) -> Tilts | None:
        """Spread the draws until some fail, and pull those back to the boundary."""
        low, high = self._space.limits
        failing = Z[self._fails(Z)]
        if len(failing) >= _ELITE**2 * self._n:
            return self._fit(failing, self._plain)
        for spread in _SPREADS:
            if len(failing) >= _ELITE**2 * self._n or not self._has_room():
                break
            wide = np.clip(spread * self._plain.sample(self._n, self._rng), low, high)
            failing = np.vstack([failing, wide[self._fails(wide)]])
        if not len(failing):
            return None
        failing = failing[: self._n // _N_HALVINGS]
        reach = np.ones((len(failing), 1))
        for step in 0.5 ** np.arange(1, _N_HALVINGS + 1):
            reach[self._fails((reach - step) * failing)] -= step
        nearest = reach * failing
        log_weights = -(nearest**2).sum(axis=1) / 2
        tilts = fit_tilts(self._space, nearest, log_weights, self._rng)
        for _ in range(_N_HALVINGS):
            if not self._has_room():
                break
            Z = tilts.sample(self._n, self._rng)
            if len(failing := Z[self._fails(Z)]):
                tilts = self._fit(failing, tilts)
        return tilts

    def _fit(self, Z: Floats, source: Tilts) -> Tilts:
        log_weights = -np.log(np.clip(source.height(Z), 1e-300, 1e300))
        return fit_tilts(self._space, Z, log_weights, self._rng)


def fit_tilts(
    space: Space, Z: Floats, log_weights: Floats, rng: np.random.Generator
) -> Tilts:
    """The weights are tempered until enough of the points count."""
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -600))
    while weights.sum() ** 2 < _LEAST_EFFECTIVE * len(Z) * (weights @ weights):
        weights **= 0.8
    return fit_proposal(space, Z, weights, rng)
