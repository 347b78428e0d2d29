"""The event that a real outcome passes a threshold."""

from typing import NamedTuple

import numpy as np

from skprae._typing import Floats


class Event(NamedTuple):
    """That the outcome is above `threshold`, or at it too if `inclusive`."""

    threshold: float
    inclusive: bool = False

    @property
    def limit(self) -> float:
        """The largest outcome that is not in the event."""
        below = np.nextafter(self.threshold, -np.inf)
        return float(below) if self.inclusive else self.threshold

    def failed(self, outcomes: Floats) -> Floats:
        """1 in the event, 0 outside it and NaN for a crash, as one column."""
        return np.where(np.isnan(outcomes), np.nan, outcomes > self.limit)[:, None]
