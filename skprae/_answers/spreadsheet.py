"""Reading finished runs from a file, as a spreadsheet or a person saves it.

Whatever could mean two things is refused, with its line and column.
"""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skprae._answers import cells
from skprae._answers.delimited import SEPARATORS, SPACES, Line, Table, read_delimited
from skprae._answers.rows import category_code, id_name
from skprae._journal.record import Record
from skprae._outcomes.tables import column_names

_NOTHING = "Nothing was recorded."
# Not an error such as #REF!, or the #### of a column that is too narrow.
_COMMENT = re.compile(r"#+(\s|[a-z])|#$|%")


def read_sheet(
    path: str | os.PathLike[str], outcome: Any, record: Record
) -> tuple[pd.DataFrame, Any, Callable[[int], str]]:
    """The rows and outcomes of the finished runs, and where to find a run's crash."""
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"path must be the path of a file. Got {path!r:.80}.")
    criteria, categories = record.setup.criterion.names, record.setup.categories
    label = id_name(record.setup.names)
    inputs = column_names(record.setup.names, record.X.shape[1])
    keys = [label, *inputs]
    wanted = _outcome_columns(outcome, criteria, keys)

    def lacking(found: set[str]) -> list[str]:
        missing = [f"the column {name!r}" for name in wanted if name not in found]
        if label not in found and not found.issuperset(inputs):
            missing.append(f"the column {label!r}, or all of {list(inputs)}")
        return missing

    listed = dict(zip(inputs, categories, strict=False))
    words = [word for names in categories for word in names or ()]
    names = list(dict.fromkeys([*keys, *wanted]))
    table = read_delimited(Path(path).expanduser(), names, words, lacking)
    keys = [name for name in keys if name in table.places]
    sheet = _Sheet(table, keys, wanted, listed)
    needed = [label] if label in keys else keys
    rows = pd.DataFrame({name: sheet.inputs(name, name in needed) for name in keys})
    columns = [sheet.outcomes(name) for name in wanted]
    outcomes: Any = columns[0]
    if criteria is not None:
        outcomes = pd.DataFrame(dict(zip(criteria, columns, strict=True)))
    return rows, outcomes, sheet.crashed_cell


def _outcome_columns(
    outcome: Any, criteria: Sequence[str] | None, keys: list[str]
) -> list[str]:
    """The header for each criterion."""
    if criteria is None or (len(criteria) == 1 and isinstance(outcome, str)):
        wanted, expected = [outcome], "the name of the column that holds the outcomes"
    else:
        given = {} if outcome is None else outcome
        fits = isinstance(given, Mapping) and set(given) <= set(criteria)
        wanted = [given.get(name, name) if fits else None for name in criteria]
        expected = f"None, or a dict from the criteria {list(criteria)} to columns"
    if not all(isinstance(name, str) and name.strip() for name in wanted):
        raise ValueError(f"outcome must be {expected}. Got {outcome!r:.80}.")
    if clash := [name for name in wanted if name in keys]:
        raise ValueError(
            f"The column {clash[0]!r} identifies the rows, so it cannot hold outcomes. "
            "Name another with outcome=."
        )
    return wanted


class _Sheet:
    """The lines of a table that are finished runs, read column by column."""

    def __init__(
        self,
        table: Table,
        keys: list[str],
        wanted: list[str],
        listed: Mapping[str, Sequence[str] | None],
    ) -> None:
        self.table, self.keys, self.wanted, self.listed = table, keys, wanted, listed
        self._filled = [line for line in table.lines if not self._is_remark(line)]
        for line in self._filled:
            self._check_separators(line)
        self.runs = [line for line in self._filled if self._has_finished(line)]
        numeric = [name for name in table.places if not listed.get(name)]
        self._marks = {name: cells.decimal_marks(self._texts(name)) for name in numeric}

    def inputs(self, name: str, needed: bool) -> list[Any]:
        """The ids, or one input. Beside an id, that may be left blank."""
        categories = self.listed.get(name)
        values: list[Any] = []
        for line in self.runs:
            text = self.table.text(line, name)
            if not text and not needed:
                values.append(np.nan)
            elif not categories:
                values.append(self._number(line, name, "a number"))
            else:
                values.append(self._category(line, name, categories))
        return values

    def outcomes(self, name: str) -> list[Any]:
        values: list[Any] = []
        for line in self.runs:
            text = self.table.text(line, name)
            if cells.is_crash(text):
                values.append(np.nan)
            elif (failed := cells.read_boolean(text)) is not None:
                values.append(failed)
            else:
                expected = (
                    "a number, TRUE (failed) or FALSE (safe), NaN for a run that "
                    "crashed, or blank for one that is still to be done"
                )
                values.append(self._number(line, name, expected))
        return values

    def crashed_cell(self, i: int) -> str:
        """In words, the cell which says that the run at position `i` crashed."""
        table, line = self.table, self.runs[i]
        name = next(n for n in self.wanted if cells.is_crash(table.text(line, n)))
        return table.cell(line, name)

    def _texts(self, name: str) -> list[str]:
        return [self.table.text(line, name) for line in self._filled]

    def _is_remark(self, line: Line) -> bool:
        """Whether it is empty, a comment, a repeated header, units or a total."""
        table = self.table
        if self._has_values(line) and not self._is_comment(line):
            return False
        if table.is_other_header(line):
            raise ValueError(
                f"Lines {table.header_number} and {line.number} of {table.file} both "
                "look like headers, with the columns in different orders. Keep one "
                f"table in a file. {_NOTHING}"
            )
        return True

    def _is_comment(self, line: Line) -> bool:
        """Whether it begins with a comment's mark that is no part of a value."""
        table, first = self.table, "".join(line.cells[:1]).strip()
        if not _COMMENT.match(first):
            return False
        if not any(cells.is_outcome(table.text(line, name)) for name in self.wanted):
            return True
        name = next((name for name, j in table.places.items() if j == 0), None)
        if name is not None:
            return not any(word[:1] == first[0] for word in self.listed.get(name) or ())
        if len(line.cells) != len(table.header):
            return True
        raise ValueError(
            f"Line {line.number} of {table.file} begins with {first!r:.80}, so it may "
            f"be a comment or a run. Remove the line, or the {first[0]}. {_NOTHING}"
        )

    def _has_values(self, line: Line) -> bool:
        table = self.table
        texts = {name: table.text(line, name) for name in self.keys}
        numbers = [texts[name] for name in texts if not self.listed.get(name)]
        outcomes = [table.text(line, name) for name in self.wanted]
        has_outcome = any(map(cells.is_outcome, outcomes))
        has_category = any(
            category_code(texts[name], categories) is not None
            for name in texts
            if (categories := self.listed.get(name))
        )
        has_digits = any(re.match(r"\W*\d", text) for text in numbers)
        if not (has_outcome or has_category or has_digits):
            return False
        # A word where the first number should be, such as "Mean".
        return not (numbers and cells.is_word(numbers[0]))

    def _check_separators(self, line: Line) -> None:
        """Refuse a line whose cells may have slipped into the next column."""
        table, width = self.table, len(self.table.header)
        where = f"Line {line.number} of {table.file}"
        if table.separator == SPACES and len(line.cells) != width:
            raise ValueError(
                f"{where} has {len(line.cells)} cells, and the header in line "
                f"{table.header_number} has {width}. Spaces cannot show which cell is "
                "blank: leave out runs that are still to be done, and put quotes "
                f"around a cell that holds a space. {_NOTHING}"
            )
        if any(cell.strip() for cell in line.cells[width:]):
            raise ValueError(
                f"{where} has {len(line.cells)} cells, and the header has {width}. Put "
                f"quotes around a cell that holds {table.separator!r}. {_NOTHING}"
            )
        if len(line.cells) < width and (others := self._other_separators(line)):
            raise ValueError(
                f"{where} is separated by {others[0]!r}, and the header by "
                f"{table.separator!r}. {_NOTHING}"
            )
        for name in self.wanted if table.separator == "," else ():
            place = table.places[name]
            if not "".join(line.cells[place + 1 : place + 2]).strip():
                continue
            pair = ",".join(line.cells[place : place + 2])
            unnamed = not "".join(table.header[place + 1 : place + 2]).strip()
            spare = unnamed or len(line.cells) > width
            if spare and "," in cells.readings(pair):
                advice = f"With the next cell it may be {pair}, which needs quotes."
                raise self._fault(line, name, advice)

    def _other_separators(self, line: Line) -> list[str]:
        """Those that would give as many cells as the header has."""
        text, n_gaps = self.table.separator.join(line.cells), len(self.table.header) - 1
        return [other for other in SEPARATORS if text.count(other) == n_gaps]

    def _has_finished(self, line: Line) -> bool:
        blank = [name for name in self.wanted if not self.table.text(line, name)]
        if 0 < len(blank) < len(self.wanted):
            advice = (
                "The run has other outcomes. Fill it in, with NaN if there is none."
            )
            raise self._fault(line, blank[0], advice)
        return not blank

    def _category(self, line: Line, name: str, categories: Sequence[str]) -> str:
        text = self.table.text(line, name)
        for cell in (text, text.replace(",", ".")):
            if (code := category_code(cell, categories)) is not None:
                return categories[code]
        raise self._fault(line, name, f"It must be one of {list(categories)}.")

    def _number(self, line: Line, name: str, expected: str) -> float:
        text = self.table.text(line, name)
        found = cells.readings(text)
        if not found:
            raise self._fault(line, name, f"It must be {expected}.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        own = "," if "," in text else "."
        # Another program may have written the other columns, so they only count where
        # this one shows no mark, and never make a thousands separator of it.
        marks = self._marks[name] or set().union(*self._marks.values())
        if marks == {own} or (not marks and (own, self.table.separator) == (".", ",")):
            return found[own]
        if own not in marks and any(map(cells.groups_thousands, self._texts(name))):
            return found[marks.copy().pop()]
        small, large = sorted(found.values(), key=abs)
        advice = f"Write {text}0 if it is {small:g}, or {large:.0f} if it is that."
        raise self._fault(line, name, advice)

    def _fault(self, line: Line, name: str, advice: str) -> ValueError:
        return ValueError(f"{self.table.cell(line, name)}. {advice} {_NOTHING}")
