"""Runs that grow a convex hull: far corners of the expected safe set.

An undecided draw lies over some face of the hull. From the draw, slide along the
expected boundary away from that face, in ever longer steps. Each stop is a candidate,
and the one that should bring most draws into the hull is run.
"""

import numpy as np

from skprae._steering.boundary import Boundary
from skprae._steering.hull_model import HullModel
from skprae._typing import Bools, Floats, Ints

STRIDES = np.array([0.7, 1.0, 1.5, 2.0, 2.5, 3.0, 3.0, 3.0])  # In scores.
SHARE = 0.2  # What a new vertex typically weighs in the mixture that covers a draw.
_SECANT_STEPS = 4
_ON_TARGET = 0.02  # In scores.
_NUDGE = 1e-6  # Past a draw, so that rounding keeps it covered.


class FarCorners:
    """`caution` is in deviations of the surrogate, and `reach` in scores."""

    def __init__(
        self, boundary: Boundary, model: HullModel, caution: float, reach: float
    ) -> None:
        self._boundary, self._model, self._caution = boundary, model, caution
        space = boundary.space
        self._lo, self._hi = np.clip(space.limits, -reach, reach)
        self._movable = np.isin(space.columns, model.source)
        self._band = boundary.band(by_classifier=not boundary.regresses)
        self._steps = np.where(boundary.units.atomic, 0.7, 1e-2)

    def choose(
        self, Z: Floats, worth: Floats, seeds: Ints, bold: Bools, n: int
    ) -> tuple[Ints, Floats]:
        """Up to `n` runs for the draws `Z`, and the seed that each started from.

        Only a `bold` seed slides. The others are just raised, which is sure to cover them.
        """
        model, units = self._model, self._boundary.units
        points = model.place(units(Z))
        gauges, normals = model.gauges(points)
        candidates, usable = self._candidates(Z[seeds], normals[seeds])
        usable[1:] &= bold
        usable &= model.accepts(units(candidates.reshape(-1, Z.shape[1]))).reshape(
            usable.shape
        )
        usable[0] = True
        stops, owners = np.nonzero(usable)
        candidates, owners = candidates[usable], seeds[owners]
        corners = np.nan_to_num(model.place(units(candidates)))

        chosen: list[int] = []
        spare, waiting = np.ones(len(owners), bool), np.ones(len(Z), bool)
        while len(chosen) < n and spare.any() and waiting.any():
            lead = corners @ normals.T - 1
            progress = (SHARE * lead / np.maximum(gauges - 1, 1e-9)).clip(0, 1)
            progress[stops == 0, owners[stops == 0]] = 1.0
            gains = np.where(spare, progress @ (worth * waiting), -1.0)
            best = int(gains.argmax())
            chosen.append(best)
            spare &= owners != owners[best]
            model.vertices = np.vstack([model.vertices, corners[best]])
            moved = waiting & (lead[best] > 0)
            gauges[moved], normals[moved] = model.gauges(points[moved])
            waiting[moved] = gauges[moved] > 1
            waiting[owners[best]] &= stops[best] > 0
        return owners[chosen], candidates[chosen]

    def _candidates(self, Z: Floats, normals: Floats) -> tuple[Floats, Bools]:
        """Stops of shape (stops, seeds, d), and which of them are expected to be safe."""
        way = self._boundary.worse(Z) * self._movable
        raised, safe = self._to_boundary(Z, way * (1 + np.abs(self._gradient(Z))))
        ahead = safe & (((raised - Z) * way).min(axis=1) >= 0)
        stops = [np.where(ahead[:, None], raised + _NUDGE * way, Z)]
        usable = [np.ones(len(Z), bool)]
        here = stops[0]
        for stride in STRIDES:
            gradient = self._gradient(here)
            direction = self._along_boundary(here, self._pull(here, normals), gradient)
            here = np.clip(here + stride * direction, self._lo, self._hi)
            # Inputs at their limit stay there, so that the run ends up in a corner.
            inside = (self._lo < here) & (here < self._hi)
            here, safe = self._to_boundary(here, gradient * (inside + 0.05))
            stops.append(here)
            usable.append(safe)
        return np.array(stops), np.array(usable)

    def _gradient(self, Z: Floats) -> Floats:
        n, d = Z.shape
        shifted = Z[:, None] + np.vstack([np.zeros(d), np.diag(self._steps)])
        values = self._boundary(shifted.reshape(-1, d)).reshape(n, -1)
        return self._movable * (values[:, 1:] - values[:, :1]) / self._steps

    def _pull(self, Z: Floats, normals: Floats) -> Floats:
        """The gradient, in scores, of the height over each face."""
        model, units = self._model, self._boundary.units
        change = model.place(units(Z + self._steps)) - model.place(
            units(Z - self._steps)
        )
        by_input = model.source[:, None] == self._boundary.space.columns
        return np.nan_to_num(normals * change) @ by_input / self._steps

    def _along_boundary(self, Z: Floats, pull: Floats, gradient: Floats) -> Floats:
        """The unit direction that follows `pull`, keeps the surrogate, and has room."""
        free = np.ones(Z.shape, bool)
        for _ in range(3):
            slope = gradient * free
            price = (pull * slope).sum(axis=1) / ((slope**2).sum(axis=1) + 1e-300)
            direction = (pull - price[:, None] * gradient) * free
            free &= np.where(direction > 0, self._hi > Z, self._lo < Z)
        direction *= free
        return direction / (np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300)

    def _to_boundary(self, Z: Floats, direction: Floats) -> tuple[Floats, Bools]:
        """Move along `direction` to where the surrogate is just safe enough."""
        boundary = self._boundary
        unit = direction / (np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300)
        lo, hi = np.minimum(self._lo, Z), np.maximum(self._hi, Z)
        level = -self._band - self._caution * boundary.deviation(Z)
        length, slope = np.zeros(len(Z)), np.ones(len(Z))
        here, excess = Z, boundary(Z) - level
        for _ in range(_SECANT_STEPS):
            step = (-excess / slope).clip(-3, 3)
            length += step
            here = np.clip(Z + length[:, None] * unit, lo, hi)
            before, excess = excess, boundary(here) - level
            moved = np.abs(step) > 1e-9
            slope[moved] = ((excess - before)[moved] / step[moved]).clip(0.05, 50)
        return here, excess < np.minimum(_ON_TARGET, (-level - self._band) / 2)
