"""Keeping a search in step with a record.

A search is never stored. It is deterministic, so it is rebuilt by feeding it the
stored outcomes and checking that it asks for the stored rows. If it does not (another
release, another processor), a new search takes all runs as earlier ones. Those only
shape its regions and never count as random draws, so its bounds hold by themselves.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from skprae._journal.assumptions import space_of
from skprae._journal.record import Record
from skprae._journal.setup import Setup
from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae._questions import question_of
from skprae._steering import RESUMABLE, Bounds, Goal
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs


class Engine:
    """Adds a batch to `record` whenever the last one is complete.

    Only `advance` may need a search, and only when no row is open.
    """

    def __init__(self, inputs: Inputs, record: Record) -> None:
        setup = record.setup
        self.space = _space(inputs, setup)
        self.question = question_of(setup.criterion, inputs)
        self.question.check(setup, self.space)
        self.record = record
        self._search: Any = None

    def is_done(self) -> bool:
        """Whether nothing is left to ask. A spent budget says so without a search."""
        record = self.record
        if len(record.X) < record.progress.budget:
            self.advance()
        return not len(record.open_ids())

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
        if not self.space.assumptions.covers(rows).all():
            raise RuntimeError("The search left the range of within. No such row ran.")
        newly_refuted = search.refuted and not progress.refuted
        if newly_refuted and record.setup.on_conflict == "continue":
            progress.forget_bounds()  # What follows is another kind of number.
        progress.refuted = bool(search.refuted)
        self.question.note(search, progress)
        if not record.setup.explore_only:
            self._note_bounds(search, finished=not len(rows))
        if len(rows):
            record.add_batch(rows)
            self._search = search
        else:
            progress.stop_reason = search.stop_reason

    def restate(
        self,
        claims: tuple[Claim, ...],
        center: Floats,
        on_conflict: str,
        within: Floats | None,
    ) -> None:
        """Change the assumptions. A new search starts from every run, open ones too."""
        record, progress = self.record, self.record.progress
        setup = replace(record.setup, claims=claims, center=center, within=within)
        space = _space(self.space.inputs, setup)
        setup = replace(setup, center=space.center, on_conflict=on_conflict)
        setup = setup.checked()
        self.question.check(setup, space)
        if not record.setup.other_assumptions(setup):
            return  # A new search would drop the draws so far, for nothing.
        self.space, record.setup = space, setup
        progress.restatements.append(len(record.X))
        progress.forget_bounds()
        progress.stop_reason = self._search = None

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
            if progress.stop_reason in RESUMABLE:
                progress.stop_reason = None

    def note_estimates(self) -> None:
        """Bring the importances and shares up to date. Too costly for every batch."""
        if self._search is not None and self.record.progress.importances is None:
            self._note_estimates(self._search)

    def _note_estimates(self, search: Any) -> None:
        self.record.progress.importances = search.importances()
        self.record.progress.shares = search.shares()

    def _note_bounds(self, search: Any, finished: bool) -> None:
        progress, calls = self.record.progress, len(self.record.X)
        progress.bounds = Bounds(*map(float, search.bounds()))
        if calls:
            earlier = progress.history[progress.history[:, 0] < calls]
            progress.history = np.vstack([earlier, (calls, *progress.bounds)])
        progress.importances = progress.shares = progress.forecast = None
        if finished:
            self._note_estimates(search)
        if search.stop_reason == "budget" and (more := search.forecast()):
            progress.forecast = int(more)

    @property
    def _start(self) -> int:
        """The calls made before the present search began."""
        progress = self.record.progress
        return max(progress.restarts + progress.restatements, default=0)

    def _new_search(self) -> Any:
        setup = self.record.setup
        goal = Goal(
            budget=self.record.progress.budget_at(self._start) - self._start,
            seed=setup.seed,
            confidence=setup.confidence,
            rtol=setup.rtol,
            batch_size=setup.batch_size,
            explore_only=setup.explore_only,
            target=setup.target,
            on_conflict=setup.on_conflict,
        )
        return self.question.open(self.space, self.record.evidence(self._start), goal)

    def _replay(self) -> Any:
        """A search that has seen every batch, or None if it asks for other rows."""
        search = self._new_search()
        for begin, end in pairwise([0, *self.record.progress.batch_ends]):
            if begin >= self._start:
                if not np.array_equal(search.propose(), self.record.X[begin:end]):
                    return None
                self._observe(search, begin, end)
        return search

    def _observe(self, search: Any, begin: int, end: int) -> None:
        record, outcomes = self.record, self.record.outcomes[begin:end]
        criterion = record.setup.criterion
        search.observe(criterion.failures(outcomes), criterion.margins(outcomes))
        budget = record.progress.budget_at(end)
        if budget > record.progress.budget_at(begin):
            search.extend(budget - self._start)


def _space(inputs: Inputs, setup: Setup) -> Space:
    declared = setup.claims, setup.center, setup.earlier_X, setup.within
    return space_of(inputs, setup.criterion, *declared)
