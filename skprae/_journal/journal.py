"""Runs by id: the one log of every study, audit and baseline."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from skprae._outcomes.criterion import Criterion, as_columns, has_outcome
from skprae._outcomes.quantile import read_any_criterion
from skprae._outcomes.tables import Categories, as_labels, as_outcomes, as_rows
from skprae._proof.runs import Evidence
from skprae._typing import Bools, Floats, Ints
from skprae.distributions._inputs import Inputs

MAX_ERROR_LENGTH = 300


class Run(NamedTuple):
    """One finished run. It is not `accepted` if it is why the batch will raise."""

    row: int
    outcome: Any  # A float, or several of them: in a dict by name, or in an array.
    error: str  # It counts only if the outcome has a NaN.
    accepted: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Header:
    """What a journal's columns mean."""

    names: tuple[str, ...] | None
    categories: Categories = ()
    criterion: Annotated[Criterion, lambda plain: read_any_criterion(**plain)]


@dataclass(eq=False, kw_only=True)
class Journal:
    """Every row that was asked. A row's id is its place.

    A row is open until it has an outcome, or has crashed: then `outcomes` stays NaN
    and `errors` says why. It says so too where only some named outcomes are NaN.
    `refused` has the runs that were paid for but raised an error. Their rows stay open.
    """

    setup: Header
    X: Floats
    outcomes: Floats
    errors: dict[int, str] = field(default_factory=dict)
    refused: dict[int, Run] = field(default_factory=dict, init=False)

    @staticmethod
    def empty(inputs: Inputs, criterion: Criterion) -> "Journal":
        header = Header(
            names=inputs.names, categories=inputs.categories, criterion=criterion
        )
        X = np.empty((0, inputs.n_features))
        return Journal(setup=header, X=X, outcomes=criterion.blank(0))

    @property
    def failures(self) -> Floats:
        """By id and limit: 1 for failed, 0 for safe and NaN for neither."""
        return self.setup.criterion.failures(self.outcomes)

    @property
    def margins(self) -> Floats:
        """By id and limit: positive where the run failed."""
        return self.setup.criterion.margins(self.outcomes)

    def told(self) -> Bools:
        told = has_outcome(self.outcomes)
        told[list(self.errors)] = True
        return told

    def open_ids(self) -> Ints:
        return np.flatnonzero(~self.told())

    def add(self, rows: Floats) -> Ints:
        """Open a run for each row. Returns their ids."""
        X = np.concatenate([self.X, rows])
        blank = self.setup.criterion.blank(len(rows))
        self.X, self.outcomes = X, np.concatenate([self.outcomes, blank])
        return np.arange(len(X) - len(rows), len(X))

    def add_distinct(self, rows: Floats) -> Ints:
        """As `add`, but a row that is here already keeps its id."""
        ids = {bytes(x): run for run, x in enumerate(self.X)}
        new = {bytes(x): i for i, x in enumerate(rows) if bytes(x) not in ids}
        ids.update(zip(new, self.add(rows[list(new.values())]).tolist(), strict=True))
        return np.array([ids[bytes(x)] for x in rows], np.intp)

    def tell(self, runs: Iterable[Run]) -> None:
        """Note finished runs. The `row` of each is its id."""
        accepted = []
        for run in runs:
            if run.accepted:
                accepted.append(run)
                self.refused.pop(run.row, None)
            else:
                self.refused[run.row] = run
        criterion, ids = self.setup.criterion, [run.row for run in accepted]
        values = [criterion.as_values(run.outcome) for run in accepted]
        self.outcomes[ids] = np.reshape(values, criterion.shape(len(ids)))
        gaps = np.isnan(as_columns(self.outcomes[ids])).sum(axis=1)
        for run, n_gaps in zip(accepted, gaps.tolist(), strict=True):
            if n_gaps:
                self.errors[run.row] = run.error
            else:
                self.errors.pop(run.row, None)

    def runs(self, until: int | None = None) -> tuple[Floats, Floats, Floats]:
        """Rows, labels and real outcomes of the finished runs."""
        criterion, ids = self.setup.criterion, np.flatnonzero(self.told()[:until])
        values = self.outcomes[ids]
        real = values if criterion.is_real else criterion.blank(len(ids))
        return self.X[ids], criterion.failed(values), real

    def evidence(self, until: int | None = None) -> Evidence:
        """The same runs as the proof takes them."""
        X, failed, outcomes = self.runs(until)
        criterion = self.setup.criterion
        failures = criterion.failures_or_labels(outcomes, failed)
        return Evidence(X, failures, criterion.margins(outcomes))

    def shown(self) -> tuple[Any, Any, Any]:
        """The same runs as users get them: ``X``, ``y`` and ``outcomes``."""
        setup, (X, failed, outcomes) = self.setup, self.runs()
        rows = as_rows(X, setup.names, setup.categories)
        return rows, as_labels(failed), as_outcomes(outcomes, setup.criterion.names)

    def attach_to(self, error: BaseException) -> None:
        """Let an error carry the finished runs, also those whose names did not fit."""
        X, failed, values = self.runs()
        outcomes: Any = as_outcomes(values, self.setup.criterion.names)
        misnamed = {
            row: outcome
            for row, outcome, text, _ in self.refused.values()
            if isinstance(outcome, dict) and not text
        }
        if misnamed:
            kept = pd.DataFrame(outcomes).to_dict("records")
            outcomes = pd.DataFrame([*kept, *misnamed.values()])
            X = np.vstack([X, self.X[list(misnamed)]])
            failed = np.append(failed, np.full(len(misnamed), np.nan))
        rows = as_rows(X, self.setup.names, self.setup.categories)
        vars(error).update(X=rows, y=as_labels(failed), outcomes=outcomes)
        if len(X):
            real = isinstance(outcomes, pd.DataFrame) or not np.isnan(outcomes).all()
            error.add_note(
                f"The finished runs ({len(X):,}) are in this error's attributes X and "
                f"{'outcomes' if real else 'y'}. Pass them as X= and y= so that none "
                "is paid for twice."
            )
