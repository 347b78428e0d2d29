"""Recognising asked rows after a trip through a file, a queue or a spreadsheet."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skprae._study.tables import column_names, free_name, show_row
from skprae._typing import Floats, Ints

_SINGLE_PRECISION = 2e-7
_COARSEST = (
    0.05  # Of a column's largest value: beyond that, nothing is left to compare.
)


def id_name(names: Sequence[str] | None) -> str:
    return free_name("id", names)


def read_rows(
    rows: Any, names: Sequence[str] | None, n_features: int, single: bool
) -> tuple[Floats | None, Floats | None]:
    """The ids and the inputs in `rows`, as far as it has them. Blank cells are NaN.

    `single` says that one bare outcome came with `rows`, which may then be one row.
    """
    label, columns = id_name(names), column_names(names, n_features)
    if isinstance(rows, Mapping):
        rows = pd.DataFrame([rows] if single else rows)
    elif isinstance(rows, pd.Series) and single and rows.name != label:
        rows = rows.to_frame().T
    if isinstance(rows, pd.DataFrame):
        return _read_frame(rows, label, columns, named=names is not None)
    array = np.asarray(rows)
    if array.ndim < 2:
        integers = array.dtype.kind in "iu" or getattr(rows, "name", None) == label
        if n_features == 1 and not integers:
            array = array.reshape(-1, 1)
        elif single and array.size == n_features > 1:
            array = array.reshape(1, -1)
        else:
            return _numbers(array.reshape(-1), label), None
    if array.ndim != 2 or array.shape[1] != n_features:
        raise ValueError(
            f"rows has shape {array.shape}, but the study has {n_features} inputs. "
            f"Give the rows as asked, their ids, or a frame with the column {label!r}."
        )
    values = [_numbers(x, name) for x, name in zip(array.T, columns, strict=True)]
    return None, np.column_stack(values)


def _read_frame(
    frame: pd.DataFrame, label: str, columns: Sequence[str], named: bool
) -> tuple[Floats | None, Floats | None]:
    found = {
        name: _column(frame, name, (label, *columns)) for name in (label, *columns)
    }
    ids = found.pop(label)
    # A nameless index is not taken for ids: reading a file makes one from 0 up.
    if ids is None and frame.index.name == label:
        ids = _numbers(frame.index, label)
    if ids is not None and all(x is None for x in found.values()):
        return ids, None
    if ids is None and not named and list(frame.columns) == list(range(len(columns))):
        found = {name: _numbers(frame[j], name) for j, name in enumerate(columns)}
    values = [x for x in found.values() if x is not None]
    if ids is None and len(values) < len(columns):
        hint = ""
        if frame.shape[1] == 1 or not any(found[name] is not None for name in found):
            hint = " If it came from a file, check the separator and the header line."
        raise ValueError(
            f"rows needs the column {label!r}, or all of {list(columns)}. It has "
            f"{list(frame.columns)}.{hint}"
        )
    blank = np.full(len(frame), np.nan)
    return ids, np.column_stack([blank if x is None else x for x in found.values()])


def _column(frame: pd.DataFrame, name: str, known: Sequence[str]) -> Floats | None:
    """The column of that name, also if its header gained spaces or changed case."""
    headers = [str(header) for header in frame.columns]
    places = [j for j, header in enumerate(headers) if header == name] or [
        j
        for j, header in enumerate(headers)
        if header not in known and _plain(header) == _plain(name)
    ]
    if len(places) > 1:
        raise ValueError(f"rows has {len(places)} columns for {name!r}.")
    return _numbers(frame.iloc[:, places[0]], name) if places else None


def _plain(header: str) -> str:
    return header.lstrip("\ufeff").strip().casefold()


def _numbers(cells: Any, name: str) -> Floats:
    array = np.asarray(cells)
    if array.dtype.kind in "iuf":
        return array.astype(np.float64)
    numbers = np.full(len(array), np.nan)
    for i, cell in enumerate(array.tolist()):
        if not (pd.isna(cell) is True or str(cell).strip() == ""):
            try:
                numbers[i] = float(str(cell))
            except ValueError:
                raise ValueError(
                    f"Row {i} has {cell!r:.80} for {name!r}, which is not a number. If "
                    "it came from a file, check the decimal mark and the separator."
                ) from None
    return numbers


def identify(
    ids: Floats | None,
    values: Floats | None,
    asked: Floats,
    names: Sequence[str] | None,
) -> Ints:
    """The id of each row. Where there are both ids and values, they must agree."""
    if ids is None:
        assert values is not None
        return _by_value(values, asked, names)
    valid = (ids >= 0) & (ids < len(asked)) & (ids == np.round(ids))
    if not valid.all():
        raise ValueError(
            f"No row with id {ids[~valid][0]:.15g} was asked. Ids so far are the whole "
            f"numbers from 0 to {len(asked) - 1}."
        )
    found = ids.astype(np.intp)
    if values is not None:
        gaps = np.abs(values - asked[found])
        changed = (gaps > _SINGLE_PRECISION * np.abs(asked[found])).any(axis=1)
        for i in np.flatnonzero(changed):
            if (gaps[i] > _slack(values[i], asked)).any():
                raise ValueError(
                    f"The row with id {found[i]} has {show_row(values[i], names)}, but "
                    f"{show_row(asked[found[i]], names)} was asked. Were ids sorted "
                    "apart from their rows, or are they from another study?"
                )
    return found


def _by_value(values: Floats, asked: Floats, names: Sequence[str] | None) -> Ints:
    alike = np.arange(len(asked))
    for j, column in enumerate(values.T):
        alike = alike[np.isin(asked[alike, j], column)]
    exact = dict(zip(map(tuple, asked[alike].tolist()), alike, strict=True))
    found = np.array([exact.get(tuple(row), -1) for row in values.tolist()], np.intp)
    for i in np.flatnonzero(found < 0):
        gaps = np.abs(asked - values[i])
        # First what 15 digits allow: rows near the boundary can be very much alike.
        fits = np.flatnonzero((gaps <= 1e-13 * np.abs(asked)).all(axis=1))
        if not len(fits):
            fits = np.flatnonzero((gaps <= _slack(values[i], asked)).all(axis=1))
        if len(fits) != 1:
            fault = f"fits {len(fits)} rows that were" if len(fits) else "was never"
            raise ValueError(
                f"The row {show_row(values[i], names)} {fault} asked. Keep the ids "
                "that ask(as_frame=True) gives, and all digits."
            )
        found[i] = fits[0]
    return found


def _slack(row: Floats, asked: Floats) -> Floats:
    """How far each value may be from the one that it was rounded from."""
    row = np.where(np.isfinite(row), row, 0.0)
    last_digit = np.empty(len(row))
    for j, value in enumerate(row):
        digits, exponent = np.format_float_scientific(value, trim="-").split("e")
        last_digit[j] = 10.0 ** (int(exponent) - len(digits.partition(".")[2]))
    coarsest = _COARSEST * np.abs(asked).max(axis=0, initial=0.0)
    return np.minimum(last_digit, coarsest) + _SINGLE_PRECISION * np.abs(row)


def align(rows: Any, outcomes: Any) -> Any:
    """Outcomes in the order of `rows`, where both carry the same labels."""
    if not isinstance(rows, pd.DataFrame) or not isinstance(outcomes, pd.Series):
        return outcomes
    ours, theirs = rows.index, outcomes.index
    reordered = (
        theirs.is_unique and len(ours) == len(theirs) and not ours.equals(theirs)
    )
    if not reordered or set(ours) != set(theirs) or ours.name != theirs.name:
        return outcomes
    if ours.name is None:
        raise ValueError(
            "rows and outcomes have the same index in different orders. Pass "
            "outcomes.loc[rows.index] to pair them by label, or outcomes.to_numpy() to "
            "pair them by position."
        )
    return outcomes.loc[ours]
