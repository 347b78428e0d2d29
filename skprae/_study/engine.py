"""Keeping a search in step with a record.

A search is never stored. It is deterministic, so it is rebuilt by feeding it the
stored outcomes and checking that it asks for the stored rows. If it does not (another
release, another processor), a new search takes all runs as earlier ones. Those only
shape its regions and never count as random draws, so its bounds hold by themselves.
"""

from itertools import pairwise

import numpy as np

from skprae._proof.space import Space
from skprae._steering import Bounds, Goal, Search
from skprae._study.record import Record
from skprae._typing import Floats


class Engine:
    """Adds a batch to `record` whenever the last one is complete."""

    def __init__(self, space: Space, record: Record) -> None:
        self.space = space
        self.record = record
        self._search: Search | None = None

    def advance(self) -> None:
        """Afterwards the record has open rows, or a reason why it stopped."""
        record, progress = self.record, self.record.progress
        if progress.stop_reason is not None or len(record.open_ids()):
            return
        # Let go of the search meanwhile: one that Ctrl-C left halfway is replayed.
        search, self._search = self._search, None
        calls = len(record.X)
        if search is not None:
            self._observe(search, *[0, *progress.batch_ends][-2:])
        elif (search := self._replay()) is None:
            if calls == progress.budget:
                progress.stop_reason = "budget"  # The stored bounds still hold.
                return
            progress.restarts.append(calls)
            search = self._new_search()
        rows = search.propose()
        if not record.setup.explore_only:
            progress.bounds = Bounds(*map(float, search.bounds()))
            earlier = [entry for entry in progress.history if entry[0] < calls]
            progress.history = [*earlier, (calls, progress.bounds)] if calls else []
            progress.importances = None if len(rows) else search.importances()
        if len(rows):
            record.add_batch(rows)
            self._search = search
        else:
            progress.stop_reason = search.stop_reason

    def extend(self, budget: int) -> None:
        """Raise the budget, from the end of the last batch on."""
        progress = self.record.progress
        if budget < progress.budget:
            raise ValueError(
                f"The study has a budget of {progress.budget:,}, which can only be "
                f"raised. Got {budget:,}."
            )
        if budget > progress.budget:
            progress.budgets.append((len(self.record.X), budget))
            # A search that stopped by itself may have drawn rounds since its last run.
            # A replay under the new budget would draw others, for a second chance.
            if progress.stop_reason == "budget":
                progress.stop_reason = None

    def note_importances(self) -> None:
        """Bring the record's importances up to date. Too costly for every batch."""
        if self._search is not None and self.record.progress.importances is None:
            self.record.progress.importances = self._search.importances()

    @property
    def _start(self) -> int:
        """The calls made before the present search began."""
        return max(self.record.progress.restarts, default=0)

    def _new_search(self) -> Search:
        setup = self.record.setup
        X, failed, outcomes = self.record.runs(until=self._start)
        return Search(
            self.space,
            X,
            failed[:, None],
            self._margin(outcomes),
            Goal(
                budget=self.record.progress.budget_at(self._start) - self._start,
                confidence=setup.confidence,
                rtol=setup.rtol,
                batch_size=setup.batch_size,
                seed=setup.seed,
                explore_only=setup.explore_only,
            ),
        )

    def _replay(self) -> Search | None:
        """A search that has seen every batch, or None if it asks for other rows."""
        search = self._new_search()
        for begin, end in pairwise([0, *self.record.progress.batch_ends]):
            if begin >= self._start:
                if not np.array_equal(search.propose(), self.record.X[begin:end]):
                    return None
                self._observe(search, begin, end)
        return search

    def _observe(self, search: Search, begin: int, end: int) -> None:
        record, outcomes = self.record, self.record.outcomes[begin:end]
        search.observe(
            record.setup.criterion.failed(outcomes)[:, None], self._margin(outcomes)
        )
        budget = record.progress.budget_at(end)
        if budget > record.progress.budget_at(begin):
            search.extend(budget - self._start)

    def _margin(self, outcomes: Floats) -> Floats:
        return self.record.setup.criterion.margin(outcomes)[:, None]
