"""Reading ``distribution_at``, with the values of a curve or the range of a design."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skprae._float_errors import own_float_errors
from skprae._outcomes.criterion import read_number
from skprae._steering.several.design import N_GRID
from skprae.distributions._family import Family
from skprae.distributions._inputs import Inputs, read_distribution


@own_float_errors()
def read_curve(distribution_at: Any, values: Any) -> Inputs:
    """The first distribution, with all of them as its family."""
    if isinstance(distribution_at, Mapping):
        if values is not None:
            raise ValueError("With a dict of distributions by name, leave values out.")
        values, source = list(distribution_at), list(distribution_at.values())
        keys = _read_values(values, "the keys of distribution_at", names=True)
        distribution_at = dict(zip(keys, source, strict=True)).__getitem__
    else:
        _check_callable(distribution_at, ", or a dict of distributions by name")
        keys = _read_values(values, "values", names=False)
    return _with_family(Family(keys, _read_laws(distribution_at, keys)))


@own_float_errors()
def read_design(distribution_at: Any, between: Any) -> Inputs:
    """The distribution at the preferred end, with the whole range as its family."""
    _check_callable(distribution_at, ". For a list of candidates, use certify_curve")
    ends = _read_values(between, "between", names=False)
    if len(ends) != 2:
        raise ValueError(
            f"between must be two numbers, the preferred end first. Got {between!r}."
        )
    values = tuple(np.linspace(ends[0], ends[1], N_GRID).tolist())
    laws = _read_laws(distribution_at, values)
    known = dict(zip(values, laws, strict=True))

    def law_at(value: float) -> Inputs:
        if value not in known:
            law = _read_law(distribution_at, value, laws[0])
            _check_like_the_grid(law, value, first)
            known[value] = law
        return known[value]

    first = _with_family(Family(values, laws, law_at))
    for value, law in known.items():
        _check_like_the_grid(law, value, first)
    return first


def _check_callable(distribution_at: Any, otherwise: str) -> None:
    if not callable(distribution_at):
        raise TypeError(
            "distribution_at must be a function from a value to a distribution"
            f"{otherwise}. Got {distribution_at!r}."
        )


def _read_values(given: Any, argument: str, names: bool) -> tuple[Any, ...]:
    """Whole numbers stay so, for a function that counts with them."""
    if isinstance(given, (str, set, Mapping)) or not np.iterable(given):
        raise TypeError(f"{argument} must be a list of numbers. Got {given!r}.")
    values = [x.item() if isinstance(x, np.generic) else x for x in given]
    if not (names and all(isinstance(value, str) for value in values)):
        numbers = [read_number(value, f"Each of {argument}") for value in values]
        pairs = zip(values, numbers, strict=True)
        values = [x if isinstance(x, int) else number for x, number in pairs]
    if not values or len(set(values)) < len(values):
        raise ValueError(f"{argument} must not be empty or repeat itself: {values}.")
    return tuple(values)


def _read_laws(
    distribution_at: Callable[[Any], Any], values: tuple[Any, ...]
) -> tuple[Inputs, ...]:
    first = _read_law(distribution_at, values[0], None)
    return first, *(_read_law(distribution_at, value, first) for value in values[1:])


def _read_law(
    distribution_at: Callable[[Any], Any], value: Any, first: Inputs | None
) -> Inputs:
    try:
        law = read_distribution(distribution_at(value), boxes=True)
    except Exception as error:
        error.add_note(f"That is about the distribution at {value!r}.")
        raise
    if first is None:
        return law
    if law.marginals is not None and set(law.names or ()) == set(first.names or ()):
        law = law.in_order(list(first.names or ()))
    for what, own, usual in [
        ("inputs", law.names or law.n_features, first.names or first.n_features),
        ("categories", law.categories, first.categories),
    ]:
        if own != usual:
            raise ValueError(
                f"Every distribution must have the same {what}, as they share their "
                f"runs. The first has {usual}, and the one at {value!r} has {own}."
            )
    return law


def _with_family(family: Family) -> Inputs:
    return replace(family.laws[0], family=family)


def _check_like_the_grid(law: Inputs, value: float, first: Inputs) -> None:
    """What was settled from the laws on the grid must hold for this one too."""
    charged = [one.box for one in first.boxes.values()]
    for one in law.boxes.values():
        if one.box.confidence < 1 and not any(one.box is box for box in charged):
            raise ValueError(
                f"distribution_at makes a new PBox from data for {one.label} at "
                f"{value!r}. Each such box has its own chance of a miss, and a design "
                "tries values without limit. Make the box once, outside the function."
            )
    if np.any(np.greater(first.integers, law.integers)):
        raise ValueError(
            f"An input that takes whole numbers at other values does not at {value!r}. "
            "Give it as a float at every value."
        )
