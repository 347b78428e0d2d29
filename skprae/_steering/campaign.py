"""Several searches that spend one budget, each starting from the runs of the others."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from skprae._proof.runs import Evidence
from skprae._random import generator_apart_from
from skprae._steering.goal import Goal
from skprae._typing import Floats

T = TypeVar("T")
# It yields rows, and goes on when they have joined the runs.
Batches = Generator[Floats, None, T]


class Campaign(ABC):
    """Is driven as a `Search` is. It plans no batch until the budget allows one."""

    def __init__(self, evidence: Evidence, goal: Goal) -> None:
        self._evidence, self._goal = evidence, goal
        self._rng = generator_apart_from(self._X, goal.seed)
        self._n_calls = 0
        self._batches, self._rows = self._all_batches(), self._X[:0]
        self.stop_reason: str | None = None
        self.refuted = False

    @abstractmethod
    def _all_batches(self) -> Batches[None]:
        """For as long as any is worth its calls. An empty one stops the campaign."""

    @abstractmethod
    def _take_in(self, first: int) -> None:
        """Hand the runs from `first` on to the searches that asked for them."""

    @abstractmethod
    def _take_stock(self) -> None:
        """Bring the bounds up to date with all that the runs show."""

    def _reason(self) -> str:
        """Why the batches have ended."""
        return "resolved"

    def propose(self) -> Floats:
        """The next rows to run; none when it has stopped."""
        if not (len(self._rows) or self.refuted) and self._left > 0:
            self._rows = next(self._batches, self._rows)
        if self.refuted:
            self.stop_reason = "contradiction"
        elif len(self._rows):
            return self._rows
        else:
            self.stop_reason = self._reason() if self._left > 0 else "budget"
        return self._X[:0]

    def observe(self, failed: Floats, margins: Floats) -> None:
        """Take the outcomes of the rows last proposed."""
        first = len(self._X)
        pairs = zip(self._evidence, (self._rows, failed, margins), strict=True)
        self._evidence = Evidence(*map(np.vstack, pairs))
        self._n_calls += len(self._rows)
        self._rows = self._rows[:0]
        self._take_in(first)
        if not (self._left or self.refuted):
            self._take_stock()

    def extend(self, budget: int) -> None:
        """Go on under a larger budget."""
        self._goal = replace(self._goal, budget=budget)
        if self.stop_reason == "budget":
            self.stop_reason = None

    def forecast(self) -> int | None:
        """It depends on searches that have yet to be planned."""
        return None

    @property
    def _X(self) -> Floats:
        return self._evidence.X

    @property
    def _left(self) -> int:
        return self._goal.budget - self._n_calls

    def _goal_for(self, budget: int, **settings: Any) -> Goal:
        """With a seed of its own, since two searches may start from equal runs."""
        seed = int(self._rng.integers(2**63))
        settings.setdefault("closing_audit", False)
        return replace(self._goal, budget=budget, seed=seed, **settings)
