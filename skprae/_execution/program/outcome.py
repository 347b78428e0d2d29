"""Reading what a program found from the folder in which it ran."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from skprae._answers.cells import read_boolean, readings
from skprae._execution.program.templates import STDOUT
from skprae._execution.simulator import as_text
from skprae._outcomes.values import read_column

Reader = re.Pattern[str] | Callable[[Path], Any] | None
# What makes a number go on, after and before a part of it that a pattern took.
_REST_OF_NUMBER = re.compile(r"\d|[.,]\d|\.?[eEdD][+-]?\d|[+-]\d{3}|\.?#")
_START_OF_NUMBER = re.compile(r"(\d|\d\.|[\d.][eEdD][+-]?|(?<![\w-])[-.])\Z")


class NoOutcomeError(Exception):
    """A run left nothing that is surely its outcome."""


def read_readers(outcome: Any) -> Reader | dict[str, Reader]:
    """The argument `outcome`, checked and compiled."""
    if isinstance(outcome, Mapping) and outcome:
        return {name: _as_reader(one) for name, one in outcome.items()}
    return _as_reader(outcome)


def _as_reader(outcome: Any) -> Reader:
    if outcome is None or callable(outcome):
        return outcome
    if not isinstance(getattr(outcome, "pattern", outcome), str):
        raise TypeError(
            "outcome must be a regular expression, a function of the run's folder, or "
            f"a dict of them by criterion. Got {outcome!r:.80}."
        )
    try:
        pattern = re.compile(outcome, re.MULTILINE if isinstance(outcome, str) else 0)
    except re.error as error:
        raise ValueError(
            f"outcome {outcome!r} is not a regular expression: {error}."
        ) from None
    if pattern.groups > 1:
        raise ValueError(
            f"outcome {pattern.pattern!r} has {pattern.groups} groups. Put one around "
            "the number, and write the others as (?:...)."
        )
    return pattern


def read_outcome(
    reader: Reader | dict[str, Reader], folder: Path, error_codes: Sequence[float]
) -> Any:
    """A number or a boolean, or a dict of them."""
    if isinstance(reader, dict):
        return {k: read_outcome(one, folder, error_codes) for k, one in reader.items()}
    if not callable(reader):
        return _checked(_find(reader, read_output(folder / STDOUT)), error_codes)
    try:
        found = reader(folder)
    except Exception as error:
        raise NoOutcomeError(f"{type(error).__name__}: {error}") from error
    if hasattr(found, "items"):
        return {name: _checked(one, error_codes) for name, one in found.items()}
    return _checked(found, error_codes)


def read_output(file: Path, last: int | None = None) -> str:
    """What a program printed, or its `last` so many bytes."""
    with file.open("rb") as stream:
        stream.seek(max(file.stat().st_size - last, 0) if last else 0)
        return re.sub(r"\r\n?", "\n", as_text(stream.read()))


def _find(pattern: re.Pattern[str] | None, output: str) -> str:
    """The last match, since a solver that iterates prints its answer last."""
    if pattern is None:
        return output.strip().rpartition("\n")[2]
    if not (matches := list(pattern.finditer(output))):
        raise NoOutcomeError(f"no match for '{pattern.pattern}'")
    match = matches[-1]
    start, end = match.span(pattern.groups)
    text = output[start:end]
    before = output[max(start - 4, 0) : start]
    cut_start = re.match(r"[\d.]", text) and _START_OF_NUMBER.search(before)
    cut_end = re.search(r"[\d.]\Z", text) and _REST_OF_NUMBER.match(output, end)
    ends_in_comma = output[end : end + 1] == "," and (match.end() > end or "." in text)
    if cut_start or (cut_end and not ends_in_comma):
        whole = output[max(start - 8, 0) : end + 8]
        raise NoOutcomeError(f"outcome took {text!r}, a part of a number in {whole!r}")
    return text


def _checked(found: Any, error_codes: Sequence[float]) -> float | bool:
    if isinstance(found, (str, bytes)):
        found = _number(as_text(found).strip())
    try:
        (value,), boolean = read_column(found, 1, "the outcome")
    except ValueError as error:
        raise NoOutcomeError(str(error).rstrip(".")) from None
    if np.isnan(value):
        raise NoOutcomeError(f"the outcome is {found!r:.40}")
    if boolean:
        return bool(value)
    if value in error_codes:
        raise NoOutcomeError(f"the outcome is the error code {value:g}")
    return float(value)


def _number(text: str) -> float | bool:
    """Programs do not group digits: a point is a decimal one, and a space divides."""
    if (boolean := read_boolean(text)) is not None:
        return boolean
    found = readings(text) if len(text.split()) == 1 else {}
    if "," not in text and "." in found:
        return found["."]
    if "." not in text and list(found) == [","]:
        return found[","]
    if "." not in text and len(found) == 2:
        raise NoOutcomeError(f"the comma in {text!r} may or may not be a decimal one")
    raise NoOutcomeError(f"{text!r:.40} is not a number" if text else "no output")
