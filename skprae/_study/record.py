"""Everything a study knows, as plain data from which its search can be replayed."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from skprae._proof.constraints import Kind, read_constraints
from skprae._steering import Bounds
from skprae._study.outcomes import Criterion
from skprae._study.stored import from_plain, to_plain
from skprae._typing import Bools, Floats, Ints
from skprae.distributions._fingerprint import same_distribution

NO_BOUNDS = Bounds(0.0, 1.0, np.nan, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Setup:
    """What is fixed when a study starts."""

    names: tuple[str, ...] | None
    descriptions: list[str]
    fingerprint: Floats
    monotonic_cst: list[Kind]
    center: Floats
    criterion: Criterion
    confidence: float
    rtol: float | None
    batch_size: int | None
    explore_only: bool
    seed: int
    version: str
    earlier_X: Floats
    earlier_failed: Floats
    earlier_outcomes: Floats

    def other_inputs(
        self,
        names: tuple[str, ...] | None,
        fingerprint: Floats,
        descriptions: Sequence[str],
    ) -> str:
        """In words, how a distribution differs from this study's. Empty if not."""
        if self.names != names:
            return f"its inputs are named {self.names}, not {names}"
        if not same_distribution(
            self.fingerprint, self.descriptions, fingerprint, list(descriptions)
        ):
            return f"it has another distribution, {', '.join(self.descriptions)}"
        return ""

    def differences(self, given: "Setup") -> list[str]:
        """In words, how `given` is another problem. The seed is left to the caller."""
        found = []
        if self.explore_only != given.explore_only:
            found.append(f"{'explore' if self.explore_only else 'certify'} made it")
        described = (given.names, given.fingerprint, given.descriptions)
        if difference := self.other_inputs(*described):
            found.append(difference)
        elif not _close(self.center, given.center):
            found.append(f"it has center={self.center.tolist()}")
        if self.criterion != given.criterion:
            found.append(f"it has {self.criterion}, not {given.criterion}")
        for name in ["monotonic_cst", "confidence", "rtol", "batch_size"]:
            if (old := getattr(self, name)) != (new := getattr(given, name)):
                found.append(f"it has {name}={old}, not {new}")
        if not all(
            _close(getattr(self, name), getattr(given, name))
            for name in ["earlier_X", "earlier_failed", "earlier_outcomes"]
        ):
            found.append(f"it began with {len(self.earlier_X)} other earlier runs X, y")
        return found

    def to_plain(self) -> dict[str, Any]:
        plain = {
            name: to_plain(value) if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
        }
        return plain | {"criterion": asdict(self.criterion)}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Setup":
        d, n = len(plain["descriptions"]), len(plain["earlier_X"])
        return cls(
            names=None if plain["names"] is None else tuple(plain["names"]),
            descriptions=plain["descriptions"],
            fingerprint=from_plain(plain["fingerprint"], -1),
            monotonic_cst=read_constraints(plain["monotonic_cst"], d),
            center=from_plain(plain["center"], d),
            criterion=Criterion(**plain["criterion"]),
            confidence=float(plain["confidence"]),
            rtol=plain["rtol"],
            batch_size=plain["batch_size"],
            explore_only=bool(plain["explore_only"]),
            seed=int(plain["seed"]),
            version=str(plain["version"]),
            earlier_X=from_plain(plain["earlier_X"], n, d),
            earlier_failed=from_plain(plain["earlier_failed"], n),
            earlier_outcomes=from_plain(plain["earlier_outcomes"], n),
        )


def _close(a: Floats, b: Floats) -> bool:
    # Another release of scipy, or another processor, changes the last digits.
    # There is no absolute tolerance, since units may make every number tiny.
    return a.shape == b.shape and np.allclose(a, b, 1e-8, 0, equal_nan=True)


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
    history
        (place, bounds) after each batch that the search has seen.
    """

    budgets: list[tuple[int, int]]
    batch_ends: list[int] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)
    history: list[tuple[int, Bounds]] = field(default_factory=list)
    bounds: Bounds = NO_BOUNDS
    importances: Floats | None = None
    stop_reason: str | None = None

    @property
    def budget(self) -> int:
        return self.budgets[-1][1]

    def budget_at(self, calls: int) -> int:
        return max(budget for place, budget in self.budgets if place <= calls)

    def to_plain(self) -> dict[str, Any]:
        known = self.importances is not None
        return vars(self) | {
            "history": to_plain([(calls, *bounds) for calls, bounds in self.history]),
            "bounds": to_plain(self.bounds),
            "importances": to_plain(self.importances) if known else None,
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any], n_features: int) -> "Progress":
        history = from_plain(plain["history"], -1, 6).tolist()
        progress = cls(
            budgets=[(int(place), int(budget)) for place, budget in plain["budgets"]],
            batch_ends=[int(end) for end in plain["batch_ends"]],
            restarts=[int(place) for place in plain["restarts"]],
            history=[(int(calls), Bounds(*bounds)) for calls, *bounds in history],
            bounds=Bounds(*from_plain(plain["bounds"], 5).tolist()),
            stop_reason=plain["stop_reason"],
        )
        if plain["importances"] is not None:
            progress.importances = from_plain(plain["importances"], n_features)
        return progress


@dataclass(eq=False)
class Record:
    """A study's setup, progress, and every row asked. A row's id is its place.

    A row is open until it has an outcome, or has crashed: then `outcomes` stays NaN
    and `errors` says why.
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
        if not all(i >= 0 and np.isnan(self.outcomes[i]) for i in self.errors):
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
        n, known = len(old.X), ~np.isnan(old.outcomes)
        return (
            not self.setup.differences(old.setup)
            and np.array_equal(self.X[:n], old.X)
            and np.array_equal(self.outcomes[:n][known], old.outcomes[known])
        )

    def told(self) -> Bools:
        told = ~np.isnan(self.outcomes)
        told[list(self.errors)] = True
        return told

    def open_ids(self) -> Ints:
        return np.flatnonzero(~self.told())

    def add_batch(self, rows: Floats) -> None:
        X = np.concatenate([self.X, rows])
        outcomes = np.concatenate([self.outcomes, np.full(len(rows), np.nan)])
        self.X, self.outcomes = X, outcomes
        self.progress.batch_ends.append(len(X))

    def tell(self, run: int, outcome: float, error: str) -> None:
        """Note an outcome. `error` counts only if the outcome is NaN."""
        self.outcomes[run] = outcome
        if np.isnan(outcome):
            self.errors[run] = error
        else:
            self.errors.pop(run, None)

    def runs(self, until: int | None = None) -> tuple[Floats, Floats, Floats]:
        """Rows, labels and real outcomes of earlier runs, then of finished calls."""
        setup, ids = self.setup, np.flatnonzero(self.told()[:until])
        values = self.outcomes[ids]
        real = values if setup.criterion.is_real else np.full(len(ids), np.nan)
        return (
            np.concatenate([setup.earlier_X, self.X[ids]]),
            np.concatenate([setup.earlier_failed, setup.criterion.failed(values)]),
            np.concatenate([setup.earlier_outcomes, real]),
        )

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
        setup = Setup.from_plain(plain["setup"])
        n, d = len(plain["X"]), len(setup.center)
        record = cls(
            setup,
            Progress.from_plain(plain["progress"], d),
            from_plain(plain["X"], n, d),
            from_plain(plain["outcomes"], n),
            {int(run): str(text) for run, text in plain["errors"]},
        )
        record.check()
        return record
