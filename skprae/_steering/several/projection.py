"""What a design's last test suggests of the upper bound that another would reach."""

from typing import NamedTuple

import numpy as np

from skprae._typing import Floats

_GROWTH = 2.5  # The power of the calls at which the bets of upper tests add up.
_CAUTION = 1.15
_NEW_SHARE = 1.2  # A new test has a smaller share of the error rate.
# The power of p with which the excess falls at a safer value. It is small, since the
# safe region that runs have proved does not grow until runs are made there.
_RELIEF = 0.25


class Projection(NamedTuple):
    """A test that ran from call `begin` to call `end`, and what it has shown."""

    begin: int
    end: int
    estimate: float
    upper: float

    def if_continued(self, now: int, calls: int) -> float:
        effort = _effort(self.begin, self.end) + _effort(now, now + calls)
        return self.estimate + self._excess(effort)

    def if_moved(self, p: Floats, now: int, calls: int) -> Floats:
        """For a new test at a value of probability `p`."""
        ratio = p / self.estimate
        scale = _NEW_SHARE * np.maximum(ratio, ratio**_RELIEF)
        return p + scale * self._excess(_effort(now, now + calls))

    def _excess(self, effort: float) -> float:
        share = _effort(self.begin, self.end) / max(effort, 1)
        return _CAUTION * (self.upper - self.estimate) * share


def _effort(begin: int, end: int) -> float:
    return float(end**_GROWTH - begin**_GROWTH)
