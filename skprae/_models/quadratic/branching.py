"""Splitting a clause's failures by the sign of one unit after another."""

from collections.abc import Iterator

import numpy as np

from skprae._models.affine import Affine
from skprae._models.network import Network
from skprae._models.quadratic.certificate import Bell
from skprae._models.quadratic.newton import Descent
from skprae._models.quadratic.relaxation import Relaxer


class Branch:
    """The failures at which the units in `signs` are on (1) or off (-1).

    Its own bell covers them, and so do those of its two parts together.
    """

    def __init__(self, network: Network, clause: Affine, signs: dict[int, int]) -> None:
        self._network, self._clause, self._signs = network, clause, signs
        relaxation = Relaxer(network, signs).relax(clause)
        self._descent: Descent | None = Descent(relaxation)
        self.work_per_step = self._descent.work_per_step
        self._bell: Bell | None = None
        self._unit: int | None = None
        self._parts: list[Branch] = []
        self.log_mass = self._own_log_mass = self._descent.log_mass
        self.n_leaves = 1

    @property
    def open_log_mass(self) -> float:
        """Of the heaviest leaf that more work could make lighter."""
        if self._parts:
            return max(part.open_log_mass for part in self._parts)
        has_work = self._descent is not None or self._unit is not None
        return self._own_log_mass if has_work else -np.inf

    def step(self) -> None:
        if self._parts:
            max(self._parts, key=lambda part: part.open_log_mass).step()
        elif self._descent is not None:
            self._descend(self._descent)
        elif self._unit is not None:
            signs = (self._signs | {self._unit: sign} for sign in (1, -1))
            self._parts = [Branch(self._network, self._clause, one) for one in signs]
        self.log_mass = min(self._own_log_mass, self._parts_log_mass())
        self.n_leaves = sum(part.n_leaves for part in self._parts) or 1

    def bells(self) -> Iterator[Bell]:
        if self._parts_log_mass() < self._own_log_mass:
            for part in self._parts:
                yield from part.bells()
        elif self._descent is not None:
            yield self._descent.bell()
        else:
            assert self._bell is not None
            yield self._bell

    def _parts_log_mass(self) -> float:
        masses = [part.log_mass for part in self._parts]
        return float(np.logaddexp.reduce(masses)) if masses else np.inf

    def _descend(self, descent: Descent) -> None:
        if not descent.finished:
            descent.step()
        self._own_log_mass = descent.log_mass
        if descent.finished:
            if np.isfinite(descent.log_mass):
                self._bell, self._unit = descent.bell(), descent.loosest_unit()
            self._descent = None
