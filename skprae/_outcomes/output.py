"""A simulator's output, paired with the rows that it was called on.

A Series whose index is 0, 1, ... in another order may have been sorted, and then goes
by label. Or it has inherited the index of a lookup table, and goes by position. Nothing
in it tells which, so one row is run again by itself, once.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skprae._outcomes.values import pick_columns, read_column
from skprae._typing import Floats

OUTPUT = "The simulator's output"
# Of the gap between two readings. A row run alone may differ in its last digits.
_AGREEMENT = 1e-3


class OutputReader:
    """Reads the outputs of one simulator, which may have `names`, and be `random`."""

    def __init__(
        self, names: Sequence[str] | None = None, random: bool = False
    ) -> None:
        self._names, self._random = names, random
        self._by_label: dict[int, bool] = {}

    def read(
        self, output: Any, n_rows: int, rerun: Callable[[int], Any] | None
    ) -> tuple[Floats, bool]:
        """As `read_values`. `rerun` gives one row's output, if calls are vectorised."""
        values, any_boolean = [], False
        for k, column in enumerate(pick_columns(output, n_rows, OUTPUT, self._names)):
            read, boolean = read_column(column, n_rows, OUTPUT, rerun is None)
            if rerun is not None and isinstance(column, (pd.Series, pd.DataFrame)):
                read = self._in_row_order(k, read, column.index, rerun)
            values.append(read)
            any_boolean |= boolean
        return np.column_stack(values) if self._names else values[0], any_boolean

    def _in_row_order(
        self, k: int, values: Floats, index: pd.Index, rerun: Callable[[int], Any]
    ) -> Floats:
        labels = index.get_level_values(-1)  # A groupby puts its keys in front.
        if set(labels) != set(range(len(values))):
            self._by_label.setdefault(k, False)
            return values
        by_label = values[np.argsort(labels)]
        if np.array_equal(by_label, values, equal_nan=True):
            return values
        if k not in self._by_label:
            self._by_label[k] = self._goes_by_label(k, by_label, values, rerun)
        return by_label if self._by_label[k] else values

    def _goes_by_label(
        self, k: int, by_label: Floats, values: Floats, rerun: Callable[[int], Any]
    ) -> bool:
        gaps = _distance(by_label, values)
        row = int(np.argmax(gaps))
        column = pick_columns(rerun(row), 1, OUTPUT, self._names)[k]
        alone = read_column(column, 1, OUTPUT)[0]
        errors = _distance(np.array([by_label[row], values[row]]), alone)
        # Noise easily turns a label, a count or a crash into that of the other reading.
        by_chance = self._random and not (np.abs(np.modf(alone)[0]) > 0).all()
        if by_chance or not errors.min() < _AGREEMENT * gaps[row]:
            raise ValueError(
                f"{OUTPUT} has an index in another order than its rows, and a row that "
                "was run again did not show why. End the simulator with .sort_index() "
                "if it sorts the rows, and else with .to_numpy()."
            )
        return bool(errors[0] < errors[1])


def _distance(a: Floats, b: Floats) -> Floats:
    """NaN is as far from a number as infinity is, and each equals itself."""
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    with np.errstate(all="ignore"):
        gaps = np.abs(a - b)
    return np.where(same, 0.0, np.where(np.isnan(gaps), np.inf, gaps))
