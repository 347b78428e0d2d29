"""The search for one distribution, among others that share its runs."""

from typing import NamedTuple

from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.pboxes import labels_for_a_box
from skprae._proof.space import Space
from skprae._steering.goal import Goal
from skprae._steering.search import Search
from skprae._typing import Floats

_LEAST_BATCHES, _LEAST_WIDTH = 8, 4  # Of a member's calls; rows in each.


class Law(NamedTuple):
    """A distribution to search under. One extreme of a p-box bounds only one `side`."""

    value: float
    space: Space
    side: int | None = None


class Laws(NamedTuple):
    """By side, what bounds p at one value. Without a p-box, the two are the same."""

    best: Law
    worst: Law

    @classmethod
    def of(cls, value: float, best: Space, worst: Space) -> "Laws":
        if best is worst:
            return cls(*[Law(value, best)] * 2)
        return cls(Law(value, best, LOWER), Law(value, worst, UPPER))

    def distinct(self) -> list[Law]:
        return [self.worst] if self.best is self.worst else [self.worst, self.best]


class Member(Search):
    """It gets its calls in instalments, and takes stock only when it is told to.

    `known` has the number, among all runs, of each run that it has seen.
    """

    def __init__(
        self, law: Law, X: Floats, failed: Floats, margins: Floats, goal: Goal
    ) -> None:
        self.law, self.known = law, set(range(len(X)))
        self.n_runs_at_stock = 0
        super().__init__(law.space, X, self._labels(failed, margins), margins, goal)

    @property
    def n_calls(self) -> int:
        return self._n_calls

    @property
    def is_finished(self) -> bool:
        return self.stop_reason not in (None, "budget")

    def grant(self, calls: int) -> None:
        """Let it plan for at least so many more calls."""
        self.extend(max(self._granted, self._n_calls + calls))
        self._take_budget()

    def observe(self, failed: Floats, margins: Floats) -> None:
        super().observe(self._labels(failed, margins), margins)

    def absorb(self, X: Floats, failed: Floats, margins: Floats) -> None:
        super().absorb(X, self._labels(failed, margins), margins)

    def take_stock(self) -> None:
        """Bring the bounds and the estimate up to date with the runs it has seen."""
        if self.n_runs_at_stock < len(self.known) and not self.refuted:
            self.n_runs_at_stock = len(self.known)
            self.strategy.settle(everything=True)
            super()._last_look()

    def _last_look(self) -> None:
        """Left to `take_stock`, since other members' runs are still to come."""

    def _labels(self, failed: Floats, margins: Floats) -> Floats:
        if self.law.side is None:
            return failed
        return labels_for_a_box(self.law.space.claims, failed, margins)

    def _width(self) -> int:
        narrow = max(self._goal.budget // _LEAST_BATCHES, _LEAST_WIDTH)
        return min(super()._width(), max(narrow, self._goal.batch_size or 1))
