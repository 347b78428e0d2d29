"""Settings that a study keeps just as they were given.

A field of `Options` is checked, stored, compared when a study resumes, and shown in its
result. An entry point has only to pass it on, and its reader to ask the setup for it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from skprae._outcomes.criterion import read_number

_MAX_SECONDS = 4_000_000  # Windows cannot wait for much longer.


def read_count(value: Any, name: str, least: int = 1) -> int:
    if (number := read_number(value, name)) < least or not number.is_integer():
        wanted = "a positive integer" if least == 1 else f"an integer from {least} up"
        raise ValueError(f"{name} must be {wanted}. Got {value!r}.")
    return int(number)


def read_on_error(value: Any) -> str:
    return _read_word("raise", "bound", value, "on_error")


def _read_word(first: str, second: str, value: Any, name: str) -> str:
    if value not in (first, second):
        raise ValueError(f"{name} must be {first!r} or {second!r}. Got {value!r}.")
    return str(value)


def _read_probability(example: float, value: Any, name: str) -> float:
    if not 0 < (number := read_number(value, name)) < 1:
        raise ValueError(
            f"{name} must lie between 0 and 1, such as {example}. Got {number}."
        )
    return number


def _read_positive(value: Any, name: str) -> float:
    if (number := read_number(value, name)) <= 0:
        raise ValueError(f"{name} must be positive, or None. Got {number}.")
    return number


def read_timeout(value: Any, name: str) -> float:
    if (seconds := _read_positive(value, name)) > _MAX_SECONDS:
        raise ValueError(
            f"{name} must be at most {_MAX_SECONDS:,} seconds, or None. Got {value!r}."
        )
    return seconds


def _option(default: Any, read: Callable[[Any, str], Any]) -> Any:
    return field(default=default, metadata={"read": read})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Options:
    confidence: float = _option(0.95, partial(_read_probability, 0.95))
    rtol: float | None = _option(None, _read_positive)
    target: float | None = _option(None, partial(_read_probability, 1e-4))
    batch_size: int | None = _option(None, read_count)
    on_conflict: str = _option("stop", partial(_read_word, "stop", "continue"))
    timeout: float | None = _option(None, read_timeout)


def read_options(source: Options) -> dict[str, Any]:
    """The options of `source` by name, checked and as plain Python values."""
    options = {}
    for option in fields(Options):
        value = getattr(source, option.name)
        if value is not None or option.default is not None:
            value = option.metadata["read"](value, option.name)
        options[option.name] = value
    return options
