"""Runs that grow a convex hull: far corners of the expected safe set.

An undecided draw lies over some face of the hull. From the draw, leap to the point of
the expected boundary that is farthest from that face, and again from there. Each stop
is a candidate, and the one that should bring most draws into the hull is run.
"""

import numpy as np

from skprae._steering.placing.hull_model import HullModel
from skprae._steering.surrogates.boundary import Boundary
from skprae._typing import Bools, Floats, Ints

_PRICE_STEPS = 14  # Halvings, in search of the price that keeps a run safe.
_N_LEAPS, _N_LEVELS = 2, 9  # Knapsacks in a row, and each input's values in one.
_TIE_BREAK = 0.05  # Of a face's mean slope.
_N_OTHERS = 3  # Candidates of other draws that each draw weighs beside its own.
_LEAST_LEAD = 0.5  # Over a draw's face, in its excess. A lower corner will not help it.
_WORK = 2500  # Draws tried for each candidate, times the square of the dimension.
_PARTIAL = 0.5  # The worth of bringing a draw nearly in.
_LEAST_EXCESS = 1e-9
_TYPICAL_WEIGHT = 0.2  # Of a new vertex, in the mixture that covers a draw.
_N_CORRECTED = 40  # The latest runs.
_SECANT_STEPS = 4
_CLEARANCE = 1.5e-3  # In scores: more than the table of units is off by.
_ON_TARGET = 0.02  # In scores.
_NUDGE = 1e-6  # Past a draw, so that rounding keeps it covered.
_AT_A_LIMIT = 0.05  # How far an input at its limit moves, relative to the others.


class FarCorners:
    """`caution` is in deviations of the surrogate, and `reach` in scores."""

    def __init__(
        self,
        boundary: Boundary,
        model: HullModel,
        caution: float,
        reach: float,
        rng: np.random.Generator,
    ) -> None:
        self._boundary, self._model, self._caution = boundary, model, caution
        self._rng, space = rng, boundary.space
        self._lo, self._hi = np.clip(space.limits, -reach, reach)
        self._by_input = model.source[:, None] == space.columns
        self._movable = self._by_input.any(axis=0)
        self._band = boundary.band
        self._steps = np.where(boundary.units.atomic, 0.7, 1e-2)

    def choose(
        self, Z: Floats, worth: Floats, seeds: Ints, bold: Bools | None, n: int
    ) -> tuple[Ints, Floats]:
        """Up to `n` runs for the draws `Z`, and the seed whose turn each one was.

        A seed that is not `bold` is just raised, which is sure to cover it. With None,
        no draw has to be covered, and a rough guess at each candidate's gain will do.
        """
        model, units = self._model, self._boundary.units
        points = model.place(units(Z))
        gauges, normals = model.gauges(points)
        stops, safe = self._candidates(Z[seeds], normals[seeds])
        candidates = np.vstack([*stops, self._corrections()])
        n_corrected = len(candidates) - safe.size
        owners = np.append(np.tile(seeds, len(stops)), np.full(n_corrected, -1))
        spare = np.append(safe, np.ones(n_corrected, bool))
        spare &= model.accepts(units(candidates))
        corners = np.nan_to_num(model.place(units(candidates)))

        served = []
        chosen: list[int] = []
        excess = np.maximum(gauges - 1, _LEAST_EXCESS)
        for raised, seed in enumerate(seeds):
            if len(chosen) == n or not excess[seed]:
                continue
            leads = (corners @ normals.T - 1) / np.where(excess > 0, excess, np.inf)
            rough_gains = spare * ((_TYPICAL_WEIGHT * leads).clip(0, 1) @ worth)
            best = int(rough_gains.argmax()) if bold is None else raised
            if bold is not None and bold[raised]:
                others = np.argsort(-rough_gains * (owners != seed), kind="stable")
                others = others[:_N_OTHERS]
                own = np.flatnonzero(spare & (owners == seed))
                options = np.unique([raised, *own, *others[spare[others]]])
                state = points, excess, worth, seed
                gains = [
                    self._gain(corners[k], leads[k], k == raised, *state)
                    for k in options
                ]
                best = int(options[np.argmax(gains)])
            served.append(seed)
            chosen.append(best)
            spare[best] = False
            model.vertices = np.vstack([model.vertices, corners[best]])
            moved = leads[best] > 0
            gauges[moved], normals[moved] = model.gauges(points[moved])
            excess[moved] = np.maximum(gauges[moved] - 1, 0)
            excess[seed] *= best != raised
        return np.array(served, np.intp), candidates[chosen]

    def _gain(
        self,
        corner: Floats,
        leads: Floats,
        covers_seed: bool,
        points: Floats,
        excess: Floats,
        worth: Floats,
        seed: int,
    ) -> float:
        """The worth of the draws that a corner brings in, or nearly in."""
        rows = np.flatnonzero(leads > _LEAST_LEAD)
        rows = rows[rows != seed]
        # Only every k-th is tried, and stands for k.
        k = 1 + len(rows) * len(corner) ** 2 // _WORK
        rows = rows[np.argsort(-leads[rows], kind="stable")]
        rows = np.append(seed, rows[k // 2 :: k])
        after = self._model.gauges(points[rows], corner)[0] - 1
        progress = (1 - after / excess[rows]).clip(0, 1)
        gains = worth[rows] * np.where(after > 0, _PARTIAL * progress, 1.0)
        return float((worth[seed] if covers_seed else gains[0]) + k * gains[1:].sum())

    def _candidates(self, Z: Floats, normals: Floats) -> tuple[Floats, Bools]:
        """Stops of shape (stops, seeds, d), and which are expected to be safe."""
        way = self._boundary.worse(Z) * self._movable
        raised, safe = self._to_boundary(Z, way * (1 + np.abs(self._gradient(Z))))
        ahead = safe & (((raised - Z) * way).min(axis=1) >= 0)
        stops = [np.where(ahead[:, None], raised + _NUDGE * way, Z)]
        usable = [np.ones(len(Z), bool)]
        # A flat face is equally far at many points, and only its corners are wanted.
        size = np.abs(normals).mean(axis=1, keepdims=True)
        normals = normals + _TIE_BREAK * size * self._rng.random(normals.shape)
        here = stops[0]
        for _ in range(_N_LEAPS):
            here = self._leap(here, normals)
            for _ in range(2):
                here, safe = self._to_boundary(here, self._gradient(here))
            stops.append(here)
            usable.append(safe)
        return np.array(stops), np.array(usable)

    def _leap(self, Z: Floats, normals: Floats) -> Floats:
        """The farthest safe point, if the inputs' effects added up: a knapsack."""
        (n, d), model, boundary = Z.shape, self._model, self._boundary
        grid = np.linspace(self._lo, self._hi, _N_LEVELS)
        options = np.concatenate(
            [Z[:, None], np.where(self._movable, grid, Z[:, None])], 1
        )
        alone = np.where(np.eye(d, dtype=bool), options[:, :, None], Z[:, None, None])
        values = boundary(alone.reshape(-1, d)).reshape(options.shape)
        costs = values - values[:, :1]
        columns = model.place(boundary.units(options.reshape(-1, d)))
        heights = normals[:, None] * columns.reshape(n, _N_LEVELS + 1, -1)
        heights = np.nan_to_num(heights, nan=-1e9) @ self._by_input
        log_price = np.zeros((n, 1, 1))
        cheap, dear = np.zeros((2, n, 1, d), np.intp)
        for halving in range(_PRICE_STEPS):
            picks = (heights - np.exp(log_price) * costs).argmax(axis=1)[:, None]
            too_dear = (
                np.take_along_axis(costs, picks, 1).sum(axis=2, keepdims=True) > 0
            )
            cheap, dear = np.where(too_dear, [cheap, picks], [picks, dear])
            log_price += np.where(too_dear, 8, -8) / 2**halving

        # The best lies between the last two choices.
        ends = [np.take_along_axis(options, picks, 1)[:, 0] for picks in (cheap, dear)]
        under, over = (
            np.take_along_axis(costs, k, 1).sum(axis=2) for k in (cheap, dear)
        )
        share = under / (under - over - 1e-300)
        scale = model.coordinates
        start, end = (scale.scaled(boundary.units(scores)) for scores in ends)
        between = boundary.units.scores(scale.unscaled(start + share * (end - start)))
        return np.where((cheap == dear)[:, 0] | np.isnan(between), ends[0], between)

    def _corrections(self) -> Floats:
        """Earlier runs, moved onto the boundary. Their outcomes say how far that is."""
        boundary = self._boundary
        Z = boundary.Z[-_N_CORRECTED:]
        Z = Z[np.abs(boundary(Z)) > _ON_TARGET + self._band]
        if not (boundary.regresses and len(Z)):
            return Z[:0]
        inside = (self._lo < Z) & (self._hi > Z)
        Z, _ = self._to_boundary(Z, self._gradient(Z) * (inside + _AT_A_LIMIT))
        Z, safe = self._to_boundary(Z, self._gradient(Z) * (inside + _AT_A_LIMIT))
        return Z[safe & self._model.accepts(boundary.units(Z))]

    def _gradient(self, Z: Floats) -> Floats:
        n, d = Z.shape
        shifted = Z[:, None] + np.vstack([np.zeros(d), np.diag(self._steps)])
        values = self._boundary(shifted.reshape(-1, d)).reshape(n, -1)
        return self._movable * (values[:, 1:] - values[:, :1]) / self._steps

    def _to_boundary(self, Z: Floats, direction: Floats) -> tuple[Floats, Bools]:
        """Move along `direction` to where the surrogate is just safe enough."""
        boundary = self._boundary
        unit = _unit(direction)
        lo, hi = np.minimum(self._lo, Z), np.maximum(self._hi, Z)
        level = -self._band - self._caution * boundary.deviation(Z) - _CLEARANCE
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


def _unit(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
