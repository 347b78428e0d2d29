"""Several criteria: a point fails if any is proved to, and is safe once all are."""

from collections.abc import Sequence

import numpy as np

from skprae._proof.knowledge import (
    FAILED,
    SAFE,
    UNDECIDED,
    Knowledge,
    Labels,
    ProvedBoxes,
)
from skprae._typing import Floats


class AnyCriterion:
    """Knowledge of a union, from that of its `parts`. Different runs may serve each."""

    def __init__(self, parts: Sequence[Knowledge]) -> None:
        self.parts = parts

    def label(self, Z: Floats) -> Labels:
        return combine(np.column_stack([part.label(Z) for part in self.parts]))

    def boxes(self) -> list[ProvedBoxes]:
        return [boxes for part in self.parts for boxes in part.boxes()]


def combine(labels: Labels) -> Labels:
    """The label of each row, from one column for each criterion."""
    combined = np.full(len(labels), UNDECIDED, np.int8)
    combined[(labels == SAFE).all(axis=1)] = SAFE
    combined[(labels == FAILED).any(axis=1)] = FAILED
    return combined
