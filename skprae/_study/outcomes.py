"""Reading what a simulator, or a spreadsheet, says about a run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skprae._typing import Floats

NO_OUTCOME = "The outcome was NaN or None"
_WORDS = {"true": True, "false": False, "": None, "none": None, "#n/a": None}


def read_values(
    outcomes: Any, n_rows: int, source: str, scalar_ok: bool = True
) -> tuple[Floats, bool]:
    """One float a row, NaN where there is none, and whether any was a boolean."""
    if np.ma.isMaskedArray(outcomes):
        outcomes = outcomes.tolist()
    try:
        # As objects, a list of booleans stays one even if it holds a NaN.
        listed = isinstance(outcomes, (list, tuple))
        nullable = isinstance(getattr(outcomes, "dtype", None), pd.BooleanDtype)
        array = np.asarray(outcomes, dtype=object if listed or nullable else None)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{source} must be numbers or booleans: {error}") from error
    scalar = scalar_ok and n_rows == 1 and array.ndim == 0
    if not scalar and array.shape not in [(n_rows,), (n_rows, 1)]:
        raise ValueError(
            f"{source} has shape {array.shape}, but one outcome a row is needed: "
            f"shape ({n_rows},)."
        )
    array = array.reshape(n_rows)
    if array.dtype.kind in "biuf":
        return array.astype(np.float64), array.dtype.kind == "b" and n_rows > 0
    cells = [_read_cell(cell, source) for cell in array]
    return np.array(cells, dtype=np.float64), any(isinstance(c, bool) for c in cells)


def _read_cell(cell: Any, source: str) -> bool | float | None:
    if isinstance(cell, np.ndarray) and cell.size == 1:
        cell = cell.item()
    if cell is None or cell is pd.NA:
        return None
    if isinstance(cell, (bool, np.bool_)):
        return bool(cell)
    if isinstance(cell, str) and cell.strip().lower() in _WORDS:
        return _WORDS[cell.strip().lower()]
    try:
        if np.iscomplexobj(cell):
            raise TypeError
        return float(cell)
    except (TypeError, ValueError):
        raise ValueError(
            f"{source} holds {cell!r:.80}, which is neither a real number nor True "
            "(failed) or False (safe)."
        ) from None


@dataclass(frozen=True)
class Criterion:
    """Which outcomes fail. With neither threshold, they are pass/fail already."""

    fails_above: float | None = None
    fails_below: float | None = None

    def __str__(self) -> str:
        if self.fails_above is not None:
            return f"fails_above={self.fails_above}"
        if self.fails_below is not None:
            return f"fails_below={self.fails_below}"
        return "pass/fail outcomes"

    @property
    def is_real(self) -> bool:
        return self.fails_above is not None or self.fails_below is not None

    def check(self, values: Floats, boolean: bool, source: str) -> None:
        """Refuse outcomes whose meaning would have to be guessed."""
        if boolean and self.is_real:
            raise ValueError(
                f"{source} holds booleans, but {self} expects real numbers. Leave "
                "the threshold out if True means that the run failed."
            )
        if not self.is_real and not _are_labels(values):
            example = next(v for v in values if v not in (0, 1) and not np.isnan(v))
            raise ValueError(
                f"{source} holds real numbers, such as {example:g}. Say which of them "
                "fail with fails_above= or fails_below=, or give booleans (True for a "
                "failed run)."
            )

    def margin(self, values: Floats) -> Floats:
        """Positive where a real outcome fails. NaN for pass/fail outcomes."""
        if self.fails_above is not None:
            return values - self.fails_above
        if self.fails_below is not None:
            return self.fails_below - values
        return np.full(len(values), np.nan)

    def failed(self, values: Floats) -> Floats:
        """1 for failed, 0 for safe and NaN for crashed."""
        if not self.is_real:
            return values.copy()
        return np.where(np.isnan(values), np.nan, self.margin(values) > 0)

    def read_earlier(self, y: Any, n_rows: int) -> tuple[Floats, Floats]:
        """Labels, and real outcomes if any: earlier runs may come as either."""
        values, boolean = read_values(y, n_rows, "y")
        unknown = np.full(n_rows, np.nan)
        if _are_labels(values):
            if boolean or np.array_equal(self.failed(values), values, equal_nan=True):
                return values, unknown
            raise ValueError(
                f"y holds only 0 and 1, which with {self} could be labels or real "
                "outcomes. Give booleans, True for a failed run: for labels, "
                "pandas.array(y, dtype='boolean')."
            )
        if boolean:
            raise ValueError("y mixes booleans with real numbers.")
        self.check(values, boolean, "y")
        return self.failed(values), values


def _are_labels(values: Floats) -> bool:
    return bool(np.all((values == 0) | (values == 1) | np.isnan(values)))
