"""Outcomes in any container, read as floats with NaN for a crash."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skprae._typing import Floats
from skprae.distributions._tables import as_pandas

NO_OUTCOME = "The outcome was NaN or None, or a masked or complex number"
_WORDS = {"true": True, "false": False, "": None, "none": None, "#n/a": None}


class OtherNamesError(ValueError):
    """Named outcomes do not fit the criteria. `found` has those that can be read."""

    found: dict[str, Floats]


def read_values(
    outcomes: Any, n_rows: int, source: str, names: Sequence[str] | None = None
) -> tuple[Floats, bool]:
    """One float a row, or one for each of `names`, and whether any was a boolean."""
    columns = pick_columns(outcomes, n_rows, source, names)
    read = [read_column(column, n_rows, source) for column in columns]
    values = np.column_stack([values for values, _ in read])
    return values if names else values[:, 0], any(boolean for _, boolean in read)


def pick_columns(
    outcomes: Any, n_rows: int, source: str, names: Sequence[str] | None
) -> list[Any]:
    """The column of each name as it came, or the only one if there are no names."""
    outcomes = as_pandas(outcomes)
    table = _by_name(outcomes, n_rows)
    if names is None:
        if len(table) < 2:
            return list(table.values()) or [outcomes]
        example = next(iter(table))
        message = (
            f"{source} has the shape of a table, with {list(table)}, but one outcome "
            f"a row is needed. Or name the criteria: fails_above={{{example!r}: ...}}."
        )
    elif missing := [name for name in names if name not in table]:
        held = f"has {list(table)}" if table else "must be a DataFrame, or a dict a row"
        message = f"{source} lacks the criterion {missing[0]!r}. It {held}."
    else:
        return [table[name] for name in names]
    error = OtherNamesError(message)
    error.found = {}
    for name, column in table.items():
        with suppress(ValueError):
            error.found[name] = read_column(column, n_rows, source)[0]
    raise error


def _by_name(outcomes: Any, n_rows: int) -> dict[str, Any]:
    """The columns that have a name. Empty if `outcomes` is no table."""
    if hasattr(outcomes, "getDescription"):  # An OpenTURNS sample.
        columns = np.atleast_2d(outcomes).T
        return dict(zip(outcomes.getDescription(), columns, strict=False))
    if fields := getattr(getattr(outcomes, "dtype", None), "names", None):
        return {name: outcomes[name] for name in fields}
    one_row = isinstance(outcomes, pd.Series) and n_rows == 1
    if one_row or isinstance(outcomes, (Mapping, pd.DataFrame)):
        return {name: part for name, part in outcomes.items() if isinstance(name, str)}
    if isinstance(outcomes, (list, tuple, pd.Series)):
        rows: list[Any] = [{} if row is None else row for row in outcomes]
        if all(isinstance(row, Mapping) for row in rows):
            names = {name: None for row in rows for name in row}
            return {name: [row.get(name) for row in rows] for name in names}
    return {}


def read_column(
    column: Any, n_rows: int, source: str, scalar_ok: bool = True
) -> tuple[Floats, bool]:
    """One float a row, in the order given, and whether any was a boolean."""
    array = _as_array(as_pandas(column), source)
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


def _as_array(column: Any, source: str) -> np.ndarray:
    column = _unwrapped(column)
    # As objects, booleans stay booleans even beside a missing value.
    nullable = isinstance(getattr(column, "dtype", None), pd.BooleanDtype)
    listed = isinstance(column, list)
    try:
        return np.asarray(column, dtype=object if listed or nullable else None)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{source} must be numbers or booleans: {error}") from error


def _unwrapped(value: Any) -> Any:
    """Lists in place of masked arrays, whose mask NumPy drops, and of tensors."""
    if np.ma.isMaskedArray(value) or hasattr(value, "detach"):
        return value.tolist()
    if isinstance(value, (list, tuple)):
        return [_unwrapped(item) for item in value]
    return value


def _read_cell(cell: Any, source: str) -> bool | float | None:
    cell = _unwrapped(cell)
    if isinstance(cell, (list, np.ndarray)) and np.size(cell) == 1:
        cell = np.asarray(cell).item()
    if cell is None or cell is pd.NA:
        return None
    if isinstance(cell, (bool, np.bool_)):
        return bool(cell)
    if isinstance(cell, str) and cell.strip().lower() in _WORDS:
        return _WORDS[cell.strip().lower()]
    if isinstance(cell, (complex, np.complexfloating)):
        return None if cell.imag else float(cell.real)  # A root of a negative number.
    try:
        return float(cell)
    except (TypeError, ValueError):
        raise ValueError(
            f"{source} holds {cell!r:.80}, which is neither a real number nor True "
            "(failed) or False (safe)."
        ) from None
