"""Rules of failure, for the tests of provers."""

import numpy as np

from skprae._models.rule import Rule
from skprae._outcomes.criterion import Criterion


def above(limit):
    return Rule.of_limits(Criterion(limit))


def breaks(rule, scores):
    """Whether each row of scores fails, without the code that labels boxes."""
    margins = scores @ rule.matrix + rule.offset
    holds = np.where(rule.strict, margins > 0, margins >= 0)
    return holds.all(axis=1) if rule.needs_all else holds.any(axis=1)
