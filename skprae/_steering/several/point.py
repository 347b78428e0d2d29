"""One row of a curve's or a design's table."""

from typing import NamedTuple

import numpy as np


class CurvePoint(NamedTuple):
    """What is known at one value. Only with a p-box do the two estimates differ."""

    value: float
    lower: float
    upper: float
    hull_lower: float
    hull_upper: float
    best_estimate: float
    worst_estimate: float
    n_calls: int
    has_box: bool

    @classmethod
    def unbounded(cls) -> "CurvePoint":
        return cls(np.nan, 0.0, 1.0, 0.0, 1.0, np.nan, np.nan, 0, False)

    @property
    def estimate(self) -> float:
        estimate = np.sqrt(self.best_estimate) * np.sqrt(self.worst_estimate)
        return float(np.clip(estimate, self.lower, self.upper))
