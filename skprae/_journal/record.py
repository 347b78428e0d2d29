"""Everything a study knows, as plain data from which its search can be replayed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skprae._journal.journal import Journal
from skprae._journal.schema import from_plain, shaped
from skprae._journal.setup import Setup
from skprae._legacy.formats import upgrade_study
from skprae._proof.claim import Claim
from skprae._steering import Bounds
from skprae._steering.several.point import CurvePoint
from skprae._typing import Floats

HISTORY_COLUMNS = ("n_calls", *Bounds._fields)


def _no_history() -> Floats:
    return np.empty((0, len(HISTORY_COLUMNS)))


@dataclass(frozen=True)
class Found:
    """Bounds under the `claims`, one for each outcome, that a search found itself.

    They may hold only `within` so many standard deviations.
    """

    lower: float
    upper: float
    claims: tuple[Claim, ...]
    within: int | None


@dataclass(eq=False)
class Progress:
    """Where the search stands. All places are counts of calls.

    Attributes
    ----------
    budgets
        (place, budget from there on), the first at place 0.
    batch_ends
        Where each batch ends.
    restarts
        Where a new search took over, because the stored one could not be replayed.
    restatements
        Where a new search took over, because the user changed the assumptions.
    history
        A row of the place and the bounds after each batch that the search has seen.
    bounds
        The search's latest, or None if it has given none.
    refuted
        Whether the search has seen a contradiction, so that `bounds` assume nothing.
    refuted_at
        For a quantile, the threshold at which it has seen one.
    points
        For a curve, a design or a p-box, the latest bounds at each value.
    n_rounded
        Rows that came back rounded by enough to matter.
    found, opposed
        With nothing declared: the latest count under found claims, and the inputs in
        which two modes of failure slope opposite ways.
    """

    budgets: list[tuple[int, int]]
    batch_ends: list[int] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)
    restatements: list[int] = field(default_factory=list)
    history: Floats = field(default_factory=_no_history)
    bounds: Bounds | None = None
    importances: Floats | None = None
    shares: Floats | None = None
    forecast: int | None = None
    refuted: bool = False
    refuted_at: float | None = None
    stop_reason: str | None = None
    n_rounded: int = 0
    points: list[CurvePoint] = field(default_factory=list)
    found: Found | None = None
    opposed: tuple[int, ...] = ()

    @property
    def budget(self) -> int:
        return self.budgets[-1][1]

    def budget_at(self, calls: int) -> int:
        return max(budget for place, budget in self.budgets if place <= calls)

    def forget_bounds(self) -> None:
        """Drop all that rests on the assumptions or the criterion."""
        self.history, self.bounds, self.refuted = _no_history(), None, False
        self.importances = self.shares = self.forecast = self.refuted_at = None
        self.points = []
        self.found, self.opposed = None, ()


@dataclass(eq=False, kw_only=True)
class Record(Journal):
    """The journal of a study, with its whole setup and its progress."""

    setup: Setup
    progress: Progress

    @staticmethod
    def from_plain(plain: dict[str, Any], version: int) -> "Record":
        """What `to_plain` gave in that version. `check` it once it has all its runs."""
        record: Record = from_plain(Record, upgrade_study(plain, version), version)
        setup, progress = record.setup.checked(), record.progress
        n, d = len(record.X), len(setup.descriptions)
        record.setup, record.X = setup, shaped(record.X, n, d)
        record.outcomes = shaped(record.outcomes, *setup.criterion.shape(n))
        progress.history = shaped(progress.history, -1, len(HISTORY_COLUMNS))
        if progress.importances is not None:
            progress.importances = shaped(progress.importances, d)
        return record

    def check(self) -> None:
        """Raise if stored parts do not fit together."""
        ends = [0, *self.progress.batch_ends]
        if ends[-1] != len(self.X) or np.any(np.diff(ends) <= 0):
            raise ValueError("its batches do not match its rows")
        if self.progress.budgets[0][0] != 0 or len(self.X) > self.progress.budget:
            raise ValueError("its budget does not match its rows")
        if not np.isfinite(self.X).all():
            raise ValueError("a row is not finite")
        if not all(i >= 0 and np.isnan(self.outcomes[i]).any() for i in self.errors):
            raise ValueError("a crashed run has an outcome")
        if not self.told()[: self.n_seen].all():
            raise ValueError("a run that had finished has no outcome")
        self.setup.criterion.check(self.outcomes, False, "it")

    @property
    def n_seen(self) -> int:
        """How many rows the search has seen: all but a batch that it still awaits."""
        ends = [0, 0, *self.progress.batch_ends]
        return ends[-1] if self.progress.stop_reason else ends[-2]

    def continues(self, old: "Record") -> bool:
        """Whether every row of `old` is here too, with its outcome if it had one."""
        if self.setup.differences(old.setup):
            return False
        outcomes = old.outcomes
        if names := old.setup.criterion.names:
            order = [names.index(name) for name in self.setup.criterion.names or ()]
            outcomes = outcomes[:, order]
        n, known = len(old.X), ~np.isnan(outcomes)
        restated = len(self.progress.restatements) > len(old.progress.restatements)
        return (
            (restated or not self.setup.other_assumptions(old.setup))
            and np.array_equal(self.X[:n], old.X)
            and np.array_equal(self.outcomes[:n][known], outcomes[known])
        )

    def add_batch(self, rows: Floats) -> None:
        self.add(rows)
        self.progress.batch_ends.append(len(self.X))

    def runs(self, until: int | None = None) -> tuple[Floats, Floats, Floats]:
        """The earlier runs come first."""
        X, failed, outcomes = super().runs(until)
        return (
            np.concatenate([self.setup.earlier_X, X]),
            np.concatenate([self.setup.earlier_failed, failed]),
            np.concatenate([self.setup.earlier_outcomes, outcomes]),
        )
