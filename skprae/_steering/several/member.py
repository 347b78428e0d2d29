"""The search for one distribution, among others that share its runs."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.pboxes import labels_for_a_box
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._steering.counting.track_record import TrackRecord
from skprae._steering.goal import Goal
from skprae._steering.requests import Requests
from skprae._steering.search import Search
from skprae._steering.strategies.base import LEAST_EFFORT
from skprae._steering.surrogates.boundary import Boundary
from skprae._typing import Floats, Ints

_LEAST_BATCHES, _LEAST_WIDTH = 8, 4  # Of a member's calls; rows in each.
_SPARE_RUNS = 10  # Beyond one for each input, which a plane needs.
_HEIGHTS = np.linspace(0, 7, 141)  # In scores, along the diagonal.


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

    `n_counting` is its calls since it began to count.
    """

    def __init__(
        self, law: Law, evidence: Evidence, goal: Goal, track_record: TrackRecord
    ) -> None:
        self.law = law
        self.n_runs_at_stock = self.n_counting = 0
        labels = self._labels(evidence.failed, evidence.margins)
        super().__init__(
            law.space, evidence._replace(failed=labels), goal, track_record
        )

    @property
    def is_finished(self) -> bool:
        return self.stop_reason not in (None, "budget")

    @property
    def runs_to_start(self) -> int:
        """With so many earlier runs, it may do without an opening of its own."""
        return self.law.space.d + _SPARE_RUNS

    @property
    def is_counting(self) -> bool:
        """Whether it has drawn a round. Until then its runs only explore."""
        return bool(self.proof.picked.sequence.stakes(LOWER))

    def grant(self, calls: int) -> None:
        """Let it plan for so many more calls, or for its next batch if that is more."""
        self.extend(self.n_calls + max(calls, len(self._queue.rows), self._width()))
        self._take_budget()

    def observe(self, failed: Floats, margins: Floats) -> None:
        self.n_counting += len(failed) * self.is_counting
        super().observe(self._labels(failed, margins), margins)

    def catch_up(self, shared: Evidence) -> None:
        labels = self._labels(shared.failed, shared.margins)
        super().catch_up(shared._replace(failed=labels))

    def take_stock(self) -> None:
        """Bring the bounds and the estimate up to date with the runs it has seen."""
        if self.n_runs_at_stock < len(self.seen) and not self.refuted:
            self.n_runs_at_stock = len(self.seen)
            self.strategy.settle(everything=True)
            super()._last_look()

    def _all_requests(self) -> Generator[Requests, Ints, str]:
        """Every member would climb the same diagonal, and learn little by it."""
        if not (heights := self._known_heights()):
            return (yield from super()._all_requests())
        for boundary, height in zip(self.surrogates.boundaries, heights, strict=True):
            boundary.height = height
        self._opened = True
        self.strategy.refresh(LEAST_EFFORT)
        return (yield from self._counting_requests())

    def _known_heights(self) -> list[float]:
        """Where each boundary meets the diagonal, if the runs so far tell them all."""
        space, runs = self.law.space, self.proof.runs
        n_own = space.keeps_constants(runs.X).sum()
        # With one input the opening is a bisection, which is all that there is to do.
        if space.d == 1 or n_own < self.runs_to_start:
            return []
        self.surrogates.learn()
        heights = [_height(boundary) for boundary in self.surrogates.boundaries]
        return heights if np.isfinite(heights).all() else []

    def _last_look(self) -> None:
        """Left to `take_stock`, since other members' runs are still to come."""

    def _labels(self, failed: Floats, margins: Floats) -> Floats:
        if self.law.side is None:
            return failed
        return labels_for_a_box(self.law.space.claims, failed, margins)

    def _width(self) -> int:
        narrow = max(self._goal.budget // _LEAST_BATCHES, _LEAST_WIDTH)
        return min(super()._width(), max(narrow, self._goal.batch_size or 1))


def _height(boundary: Boundary) -> float:
    """NaN unless a regression expects the diagonal to cross into known failures."""
    order = boundary.order
    if not (boundary.regresses and (boundary.failed == 1).any()) or order.free.any():
        return np.nan
    Z = boundary.pivot + np.outer(_HEIGHTS, order.sign)
    fails = boundary(np.clip(Z, *boundary.space.limits)) > 0
    return float(_HEIGHTS[fails.argmax()]) if fails.any() else np.nan
