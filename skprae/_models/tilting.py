"""Finding tilts towards the likeliest failures, by cross-entropy. It only steers."""

from collections.abc import Callable

import numpy as np

from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._steering.counting.proposal import climb, fit_tempered, no_tilt, refit
from skprae._typing import Bools, Floats

_MAX_WAYS = 4
_ENOUGH_FAILING = 0.01  # Of a step's draws.
_SPREADS = (1.5, 2.25, 3.5, 5.0, 8.0)
_N_HALVINGS = 6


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
        self._plain = no_tilt(space)

    def run(self) -> Tilts | None:
        Z = self._plain.sample(self._n, self._rng)
        margins = self._finite_margins(Z)
        spread = margins.std(axis=0)
        ways = np.flatnonzero(spread > 0)
        distances = -margins.mean(axis=0)[ways] / spread[ways]
        ways = ways[np.argsort(distances, kind="stable")[:_MAX_WAYS]]
        climbed = (self._climb(way) for way in ways.tolist())
        parts = [tilts for tilts in climbed if tilts is not None]
        if not parts:
            return self._widen(Z)
        weights = np.concatenate([part.weights for part in parts]) / len(parts)
        tilts = np.vstack([part.tilts for part in parts])
        return Tilts(self._space, tilts, np.log(weights))

    def _finite_margins(self, Z: Floats) -> Floats:
        return np.clip(np.nan_to_num(self._margins(Z), nan=-np.inf), -1e150, 1e150)

    def _climb(self, way: int) -> Tilts | None:
        def margin(Z: Floats) -> Floats:
            return self._finite_margins(Z)[:, way]

        start = self._space, margin, self._plain
        return climb(*start, self._n, self._rng, self._has_room)

    def _widen(self, Z: Floats) -> Tilts | None:
        """Spread the draws until some fail, and pull those back to the boundary."""
        low, high = self._space.limits
        failing = Z[self._fails(Z)]
        if len(failing) >= _ENOUGH_FAILING * self._n:
            return refit(self._space, failing, self._plain, self._rng)
        for spread in _SPREADS:
            if len(failing) >= _ENOUGH_FAILING * self._n or not self._has_room():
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
        tilts = fit_tempered(self._space, nearest, log_weights, self._rng)
        for _ in range(_N_HALVINGS):
            if not self._has_room():
                break
            Z = tilts.sample(self._n, self._rng)
            if len(failing := Z[self._fails(Z)]):
                tilts = refit(self._space, failing, tilts, self._rng)
        return tilts
