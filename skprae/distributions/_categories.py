"""Named categories, which are held as the codes 0, 1, ... in the order given."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from skprae._typing import Floats


def read_categories(source: Any, label: str) -> tuple[Any, tuple[str, ...] | None]:
    """The distribution of the codes and their names, or `source` itself and None."""
    family = getattr(source, "dist", source)
    if not any(isinstance(value, str) for value in getattr(family, "xk", ())):
        return source, None
    # scipy sorts `xk` by the alphabet. Only here does it keep the user's order.
    values, masses = family._ctor_param["values"]
    names = tuple(str(value) for value in np.ravel(values))
    for code, name in enumerate(names):
        if name.isdecimal() and code != int(name) < len(names):
            raise ValueError(
                f"The category {name!r} of {label} could be taken for the position of "
                "another. Give numbers as numbers, or use a longer name."
            )
    return stats.rv_discrete(values=(range(len(names)), np.ravel(masses))), names


def category_codes(column: Any, categories: Sequence[str], label: str) -> Floats:
    """The position of each category. A number is taken to be that already."""
    codes: dict[Any, int] = {name: code for code, name in enumerate(categories)}
    codes |= {code: code for code in range(len(categories))}
    for row, value in enumerate(column):
        if value not in codes:
            raise ValueError(
                f"Row {row} of X has {value!r} for {label}, whose categories are "
                f"{list(categories)}."
            )
    return np.array([codes[value] for value in column], dtype=np.float64)
