"""A result's arrays and tables, and the plain numbers that they are made from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skprae._journal.record import HISTORY_COLUMNS
from skprae._journal.schema import shaped
from skprae._outcomes.criterion import Criterion
from skprae._outcomes.tables import (
    Categories,
    as_labels,
    as_numbers,
    as_outcomes,
    as_rows,
)
from skprae._proof.space import Space
from skprae._results.findings import Findings
from skprae._typing import Floats

N_LIKELIEST = 10


def likeliest_failures(space: Space, X: Floats, failed: Floats) -> list[int]:
    rows = np.flatnonzero((failed == 1) & space.keeps_constants(X))
    return rows[space.likeliest(X[rows])[:N_LIKELIEST]].tolist() if len(rows) else []


@dataclass(kw_only=True)
class Frames:
    """As they are stored. `named` says whether the inputs have names of their own."""

    named: bool
    X: Floats
    y: Floats
    outcomes: Floats
    conflicts: Floats
    likeliest_failures: list[int]
    history: Floats
    importances: Floats | None
    shares: Floats | None = None

    @staticmethod
    def of(result: Findings) -> "Frames":
        criteria = result.criteria
        return Frames(
            named=isinstance(result.X, pd.DataFrame),
            X=as_numbers(result.X, result.categories),
            y=result.y,
            outcomes=np.asarray(result.outcomes),
            conflicts=result.conflicts,
            likeliest_failures=result.likeliest_failures.index.tolist(),
            history=result.history.to_numpy(),
            importances=result.importances.to_numpy(),
            shares=None if criteria is None else criteria["share"].to_numpy(),
        )

    def as_fields(
        self, names: tuple[str, ...], categories: Categories, criterion: Criterion
    ) -> dict[str, Any]:
        """The fields of a result that they stand for."""
        n, d = len(self.X), len(names)
        X = shaped(self.X, n, d)
        outcomes = shaped(self.outcomes, *criterion.shape(n))
        history = shaped(self.history, -1, len(HISTORY_COLUMNS))
        importances = np.nan if self.importances is None else self.importances.copy()
        by_batch = pd.DataFrame(history, columns=HISTORY_COLUMNS, copy=True)
        table = as_rows(X, names, categories)
        return {
            "X": table if self.named else as_rows(X, None, categories),
            "y": as_labels(shaped(self.y, n)),
            "outcomes": as_outcomes(outcomes, criterion.names),
            "conflicts": shaped(self.conflicts, -1, 2, d),
            "likeliest_failures": table.take(self.likeliest_failures),
            "history": by_batch.astype({"n_calls": np.int64}),
            "importances": pd.Series(importances, list(names), name="importance"),
            "criteria": self._criteria(criterion, outcomes),
        }

    def _criteria(self, criterion: Criterion, outcomes: Floats) -> pd.DataFrame | None:
        """A row for each limit, or None for a single one that has no name."""
        limits = criterion.limits
        if criterion.names is None and len(limits) < 2:
            return None
        columns = {
            "share": np.nan if self.shares is None else self.shares,
            "fails_above": [x.threshold if x.sign == 1 else np.nan for x in limits],
            "fails_below": [x.threshold if x.sign == -1 else np.nan for x in limits],
            "n_failed": (criterion.failures(outcomes) == 1).sum(axis=0),
        }
        index = pd.Index([x.name for x in limits], name="criterion")
        return pd.DataFrame(columns, index)
