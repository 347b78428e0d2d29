"""Finding a table in a text file, whatever its encoding, separator and title."""

import codecs
import csv
import io
import locale
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import NamedTuple

from skprae._answers.rows import find_name

SEPARATORS = ",;\t|"
SPACES = " "  # As a separator, any number of them.
# numpy.savetxt and Dakota write their header as a comment.
_HEADER_MARK = re.compile(r"^\s*[#%]\s*")
# UTF-32's mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What spreadsheets save in on Windows, DOS and old Macs. The last reads any byte.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk", "cp850", "mac_roman")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Where a header is looked for. A title is never as long.
_MAX_TITLE_LINES = 200


class Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass
class Table:
    """The lines below a header. `places` has the column of each name that was found."""

    file: Path
    separator: str
    header_number: int
    header: list[str]
    places: dict[str, int]
    lines: list[Line]

    def text(self, line: Line, name: str) -> str:
        place = self.places[name]
        return line.cells[place].strip() if place < len(line.cells) else ""

    def cell(self, line: Line, name: str) -> str:
        """In words, where a cell is and what it holds."""
        text = self.text(line, name)
        content = f"holds {text!r:.80}" if text else "is blank"
        return f"Line {line.number} of {self.file}, column {name!r}, {content}"

    def is_other_header(self, line: Line) -> bool:
        """Whether a line has the same names as the header, in other columns."""
        texts = [_HEADER_MARK.sub("", cell) for cell in line.cells]
        if self.separator == SPACES:
            texts = [text for text in texts if text]
            if len(texts) != len(self.header):
                return False  # A sentence may well mention the names.
        names = list(self.places)
        found = {name: find_name(name, texts, names) for name in names}
        moved = any(self.places[name] not in found[name] for name in names)
        return moved and all(found.values())


def read_delimited(
    file: Path,
    names: Sequence[str],
    words: Sequence[str],
    lacking: Callable[[set[str]], list[str]],
) -> Table:
    """The table under the first line whose headers, among `names`, lack nothing.

    `words` may occur in its cells, and help to tell the encoding.
    """
    text = _decode(file, [*names, *words])
    lines = io.StringIO(text, newline=None).readlines()
    spaced = _spaced_cell([*names, *words])
    nearest: list[str] = []
    n_nearest = -1
    for start, separator, header in _headers(lines[:_MAX_TITLE_LINES], names, spaced):
        places = {name: find_name(name, header, names) for name in names}
        found = {name for name in names if places[name]}
        if not lacking(found):
            _check_distinct(file, start, places)
            first = {name: places[name][0] for name in names if name in found}
            if separator == SPACES:
                below = _split_at_spaces(lines, start + 1, spaced)
            else:
                below = _split(file, lines, start + 1, separator)
            return Table(file, separator, start + 1, header, first, list(below))
        if len(found) > n_nearest:
            nearest, n_nearest, missing = header, len(found), lacking(found)
    if not nearest:
        raise ValueError(f"{file} is empty.")
    raise ValueError(
        f"{file} has no header with {' and '.join(missing)}. The nearest line has "
        f"{nearest!r:.300}. Cells must be separated by commas, semicolons, tabs, | "
        "or spaces."
    )


def _decode(file: Path, words: Sequence[str]) -> str:
    data = file.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{file} is a workbook or an archive. Save the sheet as CSV.")
    texts = [text for text, _ in decodings(data)]
    if not texts:
        raise ValueError(f"{file} is cut short, or is not text.")
    # Digits are the same in every code page, so only our own words matter.
    wanted = [word.casefold() for word in words if not word.isascii()]
    text = max(texts, key=lambda text: sum(w in text.casefold() for w in wanted))
    return text.replace("\ufeff", "").rstrip("\0\x1a")  # DOS ends files with Ctrl-Z.


def decodings(data: bytes) -> Iterator[tuple[str, str]]:
    """What a text file may say, each with its encoding, likeliest first."""
    for encoding in _likely_encodings(data):
        with suppress(UnicodeError):
            yield data.decode(encoding), encoding
            if encoding.startswith("utf"):  # Other text is hardly ever valid as this.
                return


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return [encoding]
    start = data.rstrip(b"\0")[:1000]
    if b"\0" in start:
        little = start[1::2].count(0) > start[::2].count(0)
        return ["utf-16-le" if little else "utf-16-be"]
    return ["utf-8", locale.getencoding(), *_CODE_PAGES]


def _headers(
    lines: list[str], names: Sequence[str], spaced: re.Pattern[str]
) -> Iterator[tuple[int, str, list[str]]]:
    """Each way to read each line. One at a time, since a title may open a quote."""
    texts = [
        (start, text)
        for start, line in enumerate(lines)
        if (text := _unmarked(line.rstrip("\n"), names)).strip()
    ]
    for (start, text), separator in product(texts, SEPARATORS):
        with suppress(csv.Error):
            reader = csv.reader([text], delimiter=separator, skipinitialspace=True)
            yield start, separator, next(reader)
    # Spaces come last, since they also part the words of a title.
    for start, text in texts:
        yield start, SPACES, _cells(text, spaced)


def _unmarked(line: str, names: Sequence[str]) -> str:
    """Without a comment's mark, unless that begins a name such as "# of bars"."""
    if line.lstrip().casefold().startswith(tuple(name.casefold() for name in names)):
        return line
    return _HEADER_MARK.sub("", line)


def _spaced_cell(words: Sequence[str]) -> re.Pattern[str]:
    """A cell between spaces. It holds some only if it is quoted, or is in `words`."""
    phrases = [r"\s".join(map(re.escape, word.split())) for word in words]
    phrases = sorted(filter(None, phrases), key=len, reverse=True)
    whole = "|".join([r'"[^"]*"', *phrases])
    return re.compile(rf"(?:{whole})(?!\S)|\S+", re.IGNORECASE)


def _cells(line: str, spaced: re.Pattern[str]) -> list[str]:
    return [cell.strip('"') for cell in spaced.findall(line)]


def _split_at_spaces(
    lines: list[str], start: int, spaced: re.Pattern[str]
) -> Iterator[Line]:
    for number, line in enumerate(lines[start:], start + 1):
        yield Line(number, _cells(line, spaced))


def _check_distinct(file: Path, start: int, places: dict[str, list[int]]) -> None:
    taken: dict[int, str] = {}
    for name, columns in places.items():
        if len(columns) > 1:
            raise ValueError(
                f"Line {start + 1} of {file} has {len(columns)} columns for {name!r}."
            )
        if columns and (other := taken.setdefault(columns[0], name)) != name:
            raise ValueError(
                f"Line {start + 1} of {file} has a column that may be {other!r} or "
                f"{name!r}. Spell its name exactly."
            )


def _split(file: Path, lines: list[str], start: int, separator: str) -> Iterator[Line]:
    # Strictly, or a quote that is never closed would swallow the runs below it.
    reader = csv.reader(
        lines[start:], delimiter=separator, skipinitialspace=True, strict=True
    )
    number = start + 1
    try:
        for cells in reader:
            yield Line(number, cells)
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"Line {number} of {file} cannot be split into cells ({error}). Check its "
            "quotes."
        ) from None
