"""Checks of parameters. scikit-learn's own are private, or let NaN through."""

from numbers import Integral
from typing import Any


def require(name: str, value: Any, is_valid: bool, wanted: str) -> None:
    """Refuse a value that is not valid, and say what is `wanted`."""
    if not is_valid:
        raise ValueError(f"{name} must be {wanted}. Got {value!r}.")


def check_option(name: str, value: Any, options: tuple[str, ...]) -> None:
    is_option = isinstance(value, str) and value in options
    require(name, value, is_option, f"one of {options}")


def check_count(name: str, value: Any) -> None:
    require(name, value, is_count(value, 1), "a positive integer")


def is_count(value: Any, least: int) -> bool:
    """Whether the value is an integer of at least `least`."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    return whole and value >= least
