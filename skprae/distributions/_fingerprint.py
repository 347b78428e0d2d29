"""Numbers that tell distributions apart, for checkpoints and saved studies.

A fingerprint is some values, and then a grade for each. Release 0.1.0 stored the
values alone, and had some of them wrong.
"""

from collections.abc import Sequence

import numpy as np

from skprae._typing import Floats

# When a value must match, if the two distributions also print alike.
NEVER, UNLESS_OLD, ALWAYS = 0.0, 1.0, 2.0


def same_distribution(
    stored: Floats, stored_text: Sequence[str], given: Floats, given_text: Sequence[str]
) -> bool:
    """Compare a stored fingerprint and description with those of some `Inputs`."""
    if len(stored) == len(given) and _close(stored, given).all():
        return True
    values, grades = np.array_split(given, 2)
    if len(given) % 2 or len(stored) not in (len(values), len(given)):
        return False
    if not np.isin(grades, [NEVER, UNLESS_OLD, ALWAYS]).all():
        return False
    matches = _close(stored[: len(values)], values)
    if list(stored_text) == list(given_text):
        matches |= grades < (ALWAYS if len(stored) < len(given) else UNLESS_OLD)
    return bool(matches.all())


def _close(a: Floats, b: Floats) -> np.ndarray:
    # Another release of scipy, or another processor, changes the last digits.
    # There is no absolute tolerance, since units may make every number tiny.
    return np.isclose(a, b, 1e-8, 0, equal_nan=True)
