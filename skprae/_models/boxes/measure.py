"""The mass of boxes, or a bound on it, and exact draws from them."""

import numpy as np

from skprae._models.boxes import minimax
from skprae._models.boxes.frame import WeightedNormal
from skprae._models.reading import Unreadable
from skprae._proof.cover import Boxes, BoxSampler
from skprae._typing import Floats

_STEP = 2.0**-53  # Of NumPy's uniforms, which may be 0.
_NEARLY_SINGULAR = 1e-8  # Below it, rounding in a Cholesky factor could move a mass.


class Independent:
    """Standard normal coordinates: masses are exact, and every draw is kept."""

    exact, n_notes = True, 0

    def __init__(self, d: int) -> None:
        self.work_per_box, self.work_per_draw = 50.0 * d, 80.0 * d

    def weigh(self, boxes: Boxes) -> tuple[Floats, Floats]:
        """The masses, and notes on each box for `draw`."""
        return boxes.masses(), np.empty((len(boxes.lo), 0))

    def draw(self, boxes: Boxes, notes: Floats, rng: np.random.Generator) -> Floats:
        """Try one draw in each box. Return those that are kept."""
        each = np.ones(len(notes), np.intp)
        return BoxSampler(boxes).sample_each(each, rng)


class Correlated:
    """A mixture of normals. A draw is kept with the chance of true mass over bound."""

    exact = False

    def __init__(self, components: list[WeightedNormal]) -> None:
        for _, _, cov in components:
            scale = np.sqrt(np.diag(cov))
            least = np.linalg.eigvalsh(cov / np.outer(scale, scale))[0]
            if not least > _NEARLY_SINGULAR:
                raise Unreadable("its inputs are too nearly collinear to weigh boxes")
        self._components = components
        self._weights = np.array([part.weight for part in components])
        self._d = d = len(components[0].mean)
        self.n_notes = len(components) * (d + 1)
        self.work_per_box = len(components) * (500.0 * d + 2 * d**3)
        self.work_per_draw = 250.0 * d + 0.2 * d**3

    def weigh(self, boxes: Boxes) -> tuple[Floats, Floats]:
        n, room = len(boxes.lo), minimax.Workspace.of(self._d)
        plans = np.zeros((len(self._components), n, self._d + 1))
        for (_, mean, cov), part in zip(self._components, plans, strict=True):
            minimax.bound_masses(*boxes, mean, cov, part, room)
        masses = self._weights @ np.exp(plans[:, :, -1])
        return masses, plans.transpose(1, 0, 2).reshape(n, self.n_notes)

    def draw(self, boxes: Boxes, notes: Floats, rng: np.random.Generator) -> Floats:
        n, d = boxes.lo.shape
        plans = notes.reshape(n, len(self._components), d + 1)
        shares = (self._weights * np.exp(plans[:, :, -1])).cumsum(axis=1)
        chosen = (shares[:, :-1] <= rng.random((n, 1)) * shares[:, -1:]).sum(axis=1)
        points, room = [], minimax.Workspace.of(d)
        for k, (_, mean, cov) in enumerate(self._components):
            rows = np.flatnonzero(chosen == k)
            uniforms = np.maximum(rng.random((len(rows), d + 1)), _STEP)
            V, kept = np.empty((len(rows), d)), np.empty(len(rows), bool)
            lo, hi, plan = boxes.lo[rows], boxes.hi[rows], plans[rows, k]
            minimax.draw_boxes(lo, hi, mean, cov, plan, uniforms, V, kept, room)
            points.append(V[kept])
        return np.vstack(points)


Measure = Independent | Correlated
