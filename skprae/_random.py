"""One reading of ``random_state``."""

import hashlib
from numbers import Integral
from typing import Any

import numpy as np

from skprae._typing import Floats


def as_generator(random_state: Any) -> np.random.Generator:
    """A generator from an int, None, a RandomState or a Generator.

    None takes fresh entropy and leaves NumPy's global state alone. As in
    scikit-learn, an instance is advanced, so two calls with it differ.
    """
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype="u4"))
    if random_state is None:
        return np.random.default_rng()
    if isinstance(random_state, Integral) and int(random_state) >= 0:
        return np.random.default_rng(int(random_state))
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState or a "
        f"Generator. Got {random_state!r}."
    )


def generator_apart_from(X: Floats, seed: int) -> np.random.Generator:
    """Earlier runs may stem from this very seed, and draws must not depend on them."""
    digest = hashlib.sha256(np.ascontiguousarray(X, "<f8").tobytes()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])
