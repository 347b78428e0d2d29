"""Everything a study knows, as plain data from which its search can be replayed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skprae._journal.setup import Setup
from skprae._journal.stored import from_plain, to_plain
from skprae._legacy.formats import upgrade_progress, upgrade_setup
from skprae._outcomes.criterion import has_outcome
from skprae._outcomes.quantile import Quantile
from skprae._steering import UNBOUNDED, Bounds
from skprae._typing import Bools, Floats, Ints

NO_BOUNDS = Bounds(0.0, 1.0, np.nan, 0.0, 1.0)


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
        (place, bounds) after each batch that the search has seen.
    refuted
        Whether the search has seen a contradiction, so that `bounds` assume nothing.
    refuted_at
        For a quantile, the threshold at which it has seen one.
    n_rounded
        Rows that came back rounded by enough to matter.
    """

    budgets: list[tuple[int, int]]
    batch_ends: list[int] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)
    restatements: list[int] = field(default_factory=list)
    history: list[tuple[int, Bounds]] = field(default_factory=list)
    bounds: Bounds = NO_BOUNDS
    importances: Floats | None = None
    shares: Floats | None = None
    forecast: int | None = None
    refuted: bool = False
    refuted_at: float | None = None
    stop_reason: str | None = None
    n_rounded: int = 0

    @property
    def budget(self) -> int:
        return self.budgets[-1][1]

    def budget_at(self, calls: int) -> int:
        return max(budget for place, budget in self.budgets if place <= calls)

    def forget_bounds(self) -> None:
        """Drop all that rests on the assumptions or the criterion."""
        self.history, self.bounds, self.refuted = [], NO_BOUNDS, False
        self.importances = self.shares = self.forecast = self.refuted_at = None

    def to_plain(self) -> dict[str, Any]:
        return vars(self) | {
            "history": to_plain([(calls, *bounds) for calls, bounds in self.history]),
            "bounds": to_plain(self.bounds),
            "importances": None
            if self.importances is None
            else to_plain(self.importances),
            "shares": None if self.shares is None else to_plain(self.shares),
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any], n_features: int) -> "Progress":
        history = from_plain(plain["history"], -1, 6).tolist()
        progress = cls(
            budgets=[(int(place), int(budget)) for place, budget in plain["budgets"]],
            batch_ends=[int(end) for end in plain["batch_ends"]],
            restarts=[int(place) for place in plain["restarts"]],
            restatements=[int(place) for place in plain["restatements"]],
            history=[(int(calls), Bounds(*bounds)) for calls, *bounds in history],
            bounds=Bounds(*from_plain(plain["bounds"], 5).tolist()),
            forecast=plain["forecast"],
            refuted=bool(plain["refuted"]),
            refuted_at=plain.get("refuted_at"),
            stop_reason=plain["stop_reason"],
            n_rounded=int(plain["n_rounded"]),
        )
        if plain["importances"] is not None:
            progress.importances = from_plain(plain["importances"], n_features)
        if plain["shares"] is not None:
            progress.shares = from_plain(plain["shares"], -1)
        return progress


@dataclass(eq=False)
class Record:
    """A study's setup, progress, and every row asked. A row's id is its place.

    A row is open until it has an outcome, or has crashed: then `outcomes` stays NaN
    and `errors` says why. It says so too where only some named outcomes are NaN.
    """

    setup: Setup
    progress: Progress
    X: Floats
    outcomes: Floats
    errors: dict[int, str]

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

    def bounds(self, standing: bool = True) -> Bounds:
        """The search's, if they are `standing`, or else those that say nothing."""
        progress = self.progress
        if isinstance(self.setup.criterion, Quantile):
            return progress.bounds if standing and progress.history else UNBOUNDED
        return progress.bounds if standing else NO_BOUNDS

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

    def told(self) -> Bools:
        told = has_outcome(self.outcomes)
        told[list(self.errors)] = True
        return told

    def open_ids(self) -> Ints:
        return np.flatnonzero(~self.told())

    def add_batch(self, rows: Floats) -> None:
        X = np.concatenate([self.X, rows])
        outcomes = np.concatenate(
            [self.outcomes, self.setup.criterion.blank(len(rows))]
        )
        self.X, self.outcomes = X, outcomes
        self.progress.batch_ends.append(len(X))

    def tell(self, run: int, outcome: Any, error: str) -> None:
        """Note an outcome. `error` counts only if the outcome has a NaN."""
        self.outcomes[run] = self.setup.criterion.as_values(outcome)
        if np.isnan(self.outcomes[run]).any():
            self.errors[run] = error
        else:
            self.errors.pop(run, None)

    def runs(self, until: int | None = None) -> tuple[Floats, Floats, Floats]:
        """Rows, labels and real outcomes of earlier runs, then of finished calls."""
        setup, ids = self.setup, np.flatnonzero(self.told()[:until])
        values = self.outcomes[ids]
        real = values if setup.criterion.is_real else setup.criterion.blank(len(ids))
        return (
            np.concatenate([setup.earlier_X, self.X[ids]]),
            np.concatenate([setup.earlier_failed, setup.criterion.failed(values)]),
            np.concatenate([setup.earlier_outcomes, real]),
        )

    def evidence(self, until: int | None = None) -> tuple[Floats, Floats, Floats]:
        """The same runs for the proof: rows, and each limit's labels and margins."""
        X, failed, outcomes = self.runs(until)
        criterion = self.setup.criterion
        failures = criterion.failures_or_labels(outcomes, failed)
        return X, failures, criterion.margins(outcomes)

    def to_plain(self) -> dict[str, Any]:
        return {
            "setup": self.setup.to_plain(),
            "progress": self.progress.to_plain(),
            "X": self.X.tolist(),
            "outcomes": to_plain(self.outcomes),
            "errors": sorted(self.errors.items()),
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Record":
        setup, progress = read_parts(plain, plain["format_version"])
        n, d = len(plain["X"]), len(setup.center)
        record = cls(
            setup,
            progress,
            from_plain(plain["X"], n, d),
            from_plain(plain["outcomes"], *setup.criterion.shape(n)),
            {int(run): str(text) for run, text in plain["errors"]},
        )
        record.check()
        return record


def read_parts(plain: dict[str, Any], version: int) -> tuple[Setup, Progress]:
    """The setup and the progress that were stored in the format `version`."""
    setup = Setup.from_plain(upgrade_setup(plain["setup"], version))
    progress = upgrade_progress(plain["progress"], version)
    return setup, Progress.from_plain(progress, len(setup.center))
