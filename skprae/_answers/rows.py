"""Recognising asked rows after a trip through a file, a queue or a spreadsheet."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skprae._journal.journal import Header, Journal
from skprae._outcomes.tables import column_names, free_name, show_row
from skprae._typing import Floats, Ints
from skprae.distributions._tables import as_pandas

Row = tuple[float, ...]

_SINGLE_PRECISION = 2e-7
_SPREADSHEET_PRECISION = 1e-13
# Of a column's largest value: beyond that, nothing is left to compare.
_COARSEST = 0.05


def id_name(names: Sequence[str] | None) -> str:
    return free_name("id", names)


def read_told_rows(
    rows: Any, header: Header, n_features: int, single: bool
) -> tuple[Floats | None, Floats | None]:
    """The ids and the inputs in `rows`, as far as it has them. Blank cells are NaN.

    `single` says that one bare outcome came with `rows`, which may then be one row.
    """
    label, columns = id_name(header.names), column_names(header.names, n_features)
    listed = dict(zip(columns, header.categories, strict=False))
    rows = as_pandas(rows)
    if isinstance(rows, Mapping):
        rows = pd.DataFrame([rows] if single else rows)
    elif isinstance(rows, pd.Series) and single and rows.name != label:
        rows = rows.to_frame().T
    if isinstance(rows, pd.DataFrame):
        return _read_frame(rows, label, columns, listed, named=header.names is not None)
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
    values = [
        _numbers(x, name, listed.get(name))
        for x, name in zip(array.T, columns, strict=True)
    ]
    return None, np.column_stack(values)


def _read_frame(
    frame: pd.DataFrame,
    label: str,
    columns: Sequence[str],
    listed: Mapping[str, Sequence[str] | None],
    named: bool,
) -> tuple[Floats | None, Floats | None]:
    headers = [str(header) for header in frame.columns]
    found: dict[str, Floats | None] = dict.fromkeys((label, *columns))
    for name in found:
        places = find_name(name, headers, list(found))
        if len(places) > 1:
            raise ValueError(f"rows has {len(places)} columns for {name!r}.")
        if places:
            found[name] = _numbers(frame.iloc[:, places[0]], name, listed.get(name))
    ids = found.pop(label)
    # A nameless index is not taken for ids: reading a file makes one from 0 up.
    if ids is None and frame.index.name == label:
        ids = _numbers(frame.index, label)
    if ids is not None and all(x is None for x in found.values()):
        return ids, None
    if ids is None and not named and list(frame.columns) == list(range(len(columns))):
        found = {
            name: _numbers(frame[j], name, listed.get(name))
            for j, name in enumerate(columns)
        }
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


def find_name(name: str, texts: Sequence[str], known: Sequence[str]) -> list[int]:
    """Where `name` is among `texts`, also in another case or spacing.

    A text that is exactly another of the `known` names is never taken for this one.
    """
    exact = [j for j, text in enumerate(texts) if text.strip() == name.strip()]
    others = {other.strip() for other in known}
    return exact or [
        j
        for j, text in enumerate(texts)
        if text.strip() not in others and _plain(text) == _plain(name)
    ]


def _plain(text: str) -> str:
    folded = unicodedata.normalize("NFKC", text).casefold()
    # A last underscore stays: it tells our column "id_" from an input named "id".
    return re.sub(r"[\s\ufeff\u200b]|(?<=\w)[_-](?=\w)", "", folded)


def category_code(cell: Any, categories: Sequence[str]) -> int | None:
    """A category by its name, or by its position unless some names are numbers."""
    if len(places := find_name(str(cell), categories, ())) == 1:
        return places[0]
    # Reading a file turns the name "2" into a number.
    numbers = pd.to_numeric(np.array([*categories, cell], object), errors="coerce")
    named, number = numbers[:-1], numbers[-1]
    meanings = np.arange(len(named)) if np.isnan(named).all() else named
    fits = np.flatnonzero(meanings == number)
    return int(fits[0]) if len(fits) == 1 else None


def _codes(cells: Any, name: str, categories: Sequence[str]) -> Floats:
    places, distinct = pd.factorize(np.asarray(cells, dtype=object))
    codes = np.full(len(distinct) + 1, np.nan)  # The place of a missing cell is -1.
    for k, cell in enumerate(distinct):
        if (code := category_code(cell, categories)) is not None:
            codes[k] = code
        elif str(cell).strip():
            raise ValueError(
                f"Row {np.argmax(places == k)} has {cell!r:.80} for {name!r}, whose "
                f"categories are {list(categories)}."
            )
    return codes[places]


def _numbers(cells: Any, name: str, categories: Sequence[str] | None = None) -> Floats:
    if categories:
        return _codes(cells, name, categories)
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
    ids: Floats | None, values: Floats | None, journal: Journal, random: bool
) -> Ints:
    """The id of each row. Where there are both ids and values, they must agree.

    `random` says that equal rows may have different outcomes.
    """
    asked, show = journal.X, partial(_show, header=journal.setup)
    if ids is None:
        assert values is not None
        return _by_value(values, journal, random)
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
                    f"The row with id {found[i]} has {show(values[i])}, but "
                    f"{show(asked[found[i]])} was asked. Were ids sorted "
                    "apart from their rows, or are they from another study? If the "
                    "values were rounded or changed before the run, its outcome says "
                    "nothing of the asked row: give such runs to a new study as X=."
                )
    return found


def _by_value(values: Floats, journal: Journal, random: bool) -> Ints:
    """Rows that were asked several times, each as a run, get one id each."""
    asked, told = journal.X, journal.told()
    show = partial(_show, header=journal.setup)
    twins: dict[Row, list[int]] = {}
    for run in _candidates(values, asked).tolist():
        twins.setdefault(tuple(asked[run].tolist()), []).append(run)
    places: dict[Row, list[int]] = {}
    for i, row in enumerate(map(tuple, values.tolist())):
        if row not in twins:
            runs = _before_rounding(values[i], asked, show)
            row = tuple(asked[runs[0]].tolist())
            twins[row] = runs.tolist()
        places.setdefault(row, []).append(i)
    still_open = {row: [run for run in twins[row] if not told[run]] for row in places}
    has_old_rows = any(
        len(lines) > len(still_open[row]) and told[twins[row]].any()
        for row, lines in places.items()
    )
    found = np.empty(len(values), np.intp)
    for row, lines in places.items():
        if random and len(still_open[row]) > 1:
            # The order in which runs finish may depend on their outcomes.
            raise ValueError(
                f"The row {show(values[lines[0]])} is open under the ids "
                f"{still_open[row]}. With a tolerance or on_conflict='continue', or "
                "with nothing declared, the bounds hold only if each run gets its id "
                "before it is made. Keep the ids that ask(as_frame=True) gives. "
                "Nothing was recorded."
            )
        paired = _pair(len(lines), twins[row], still_open[row], has_old_rows)
        if paired is None:
            raise ValueError(
                f"The row {show(values[lines[0]])} was asked "
                f"{len(twins[row])} times, each as a run of its own, and "
                f"{len(still_open[row])} of those are open. It is not clear which of "
                f"them the {len(lines)} given here are. Tell only new runs, or keep "
                "the ids that ask(as_frame=True) gives."
            )
        found[lines] = paired
    return found


def _pair(
    n_given: int, runs: list[int], still_open: list[int], has_old_rows: bool
) -> list[int] | None:
    """The ids for equal rows. None if an old outcome might pass for a new run's."""
    if len(runs) == 1:
        return runs * n_given
    if n_given == len(runs) or (not still_open and n_given < len(runs)):
        return runs[-n_given:]
    may_be_old = has_old_rows and len(still_open) < len(runs)
    if n_given <= len(still_open) and not may_be_old:
        return still_open[:n_given]
    return None


def _candidates(values: Floats, asked: Floats) -> Ints:
    """A quick superset of the asked rows that are exactly among `values`."""
    alike = np.arange(len(asked))
    for j, column in enumerate(values.T):
        alike = alike[np.isin(asked[alike, j], column)]
    return alike


def _before_rounding(row: Floats, asked: Floats, show: Callable[[Floats], str]) -> Ints:
    """The ids of the one row that `row` was rounded from."""
    gaps = np.abs(asked - row)
    # First what 15 digits allow: rows near the boundary can be very much alike.
    fits = np.flatnonzero((gaps <= _SPREADSHEET_PRECISION * np.abs(asked)).all(axis=1))
    if not len(fits):
        fits = np.flatnonzero((gaps <= _slack(row, asked)).all(axis=1))
    if (n_rows := len(np.unique(asked[fits], axis=0))) != 1:
        fault = (
            f"may be rounded from {n_rows} rows that were" if n_rows else "was never"
        )
        raise ValueError(
            f"The row {show(row)} {fault} asked. Keep the ids that "
            "ask(as_frame=True) gives, and all digits."
        )
    return fits


def _show(row: Floats, header: Header) -> str:
    categories = () if np.isnan(row).any() else header.categories  # A blank has none.
    return show_row(row, header.names, categories=categories)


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
    if not isinstance(rows, pd.DataFrame) or not isinstance(
        outcomes, (pd.Series, pd.DataFrame)
    ):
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
