"""Trouble so far out in a tail that a range of the inputs would avoid it."""

import numpy as np

from skprae._audit.doubt import rough_scores
from skprae._proof.space import Space
from skprae._typing import Floats

# In standard deviations, widest first. A narrower range would leave much mass outside.
RANGES = (7, 6, 5)


def remoteness(space: Space, X: Floats) -> Floats:
    """For each row, the largest distance of one input from its median, in scores."""
    return np.abs(rough_scores(space, X)).max(axis=1)


def show_range(k: int) -> str:
    return (
        f"within={k}, which keeps each input within {k} standard deviations and adds "
        "the mass outside to the upper bounds"
    )


def advice_on_crashes(space: Space, X: Floats) -> str:
    """Empty unless all of these crashed rows are far out."""
    X = X[space.assumptions.covers(X)]
    nearest = remoteness(space, X).min() if len(X) else 0.0
    for k in RANGES:
        if nearest > k + 1e-3:  # One at the end of a range is not beyond it.
            return f"only far out in a tail. You could declare {show_range(k)}"
    return ""
