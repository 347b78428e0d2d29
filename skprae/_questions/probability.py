"""How likely is a run to fail?"""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np

from skprae._found_claims.search import AutoSearch
from skprae._journal.record import Progress
from skprae._outcomes.criterion import Criterion, are_labels
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._questions.question import Question
from skprae._steering import Bounds, Goal, Search
from skprae._typing import Floats

# Upper over lower. Beyond it, the bounds leave the first digit open.
_WIDE = 3
# Nobody studies a rare failure that happens more often than not.
_COMMON = 0.5


class ProbabilityQuestion(Question):
    """The probability that `criterion` fails."""

    unbounded = Bounds(0.0, 1.0, np.nan, 0.0, 1.0)
    can_continue = True
    symbol = "p"
    title = "Probability of failure"
    crash_rule = "counted as failed for the upper bound, as safe for the lower"
    if_stuck = "check that the threshold can be reached"

    def __init__(self, criterion: Criterion) -> None:
        self._criterion = criterion

    def read_earlier(self, values: Floats, boolean: bool) -> tuple[Floats, Floats]:
        """They may come as labels or as real outcomes."""
        criterion = self._criterion
        if criterion.names is not None or not are_labels(values):
            if boolean and criterion.names is None:
                raise ValueError("y mixes booleans with real numbers.")
            criterion.check(values, boolean, "y")
            return criterion.failed(values), values
        if len(criterion.limits) > 1 and (values == 1).any():
            raise ValueError(
                "y holds labels, which do not say at which of two limits a run failed. "
                "Give the real outcomes, such as y=result.outcomes."
            )
        if boolean or np.array_equal(criterion.failed(values), values, equal_nan=True):
            return values, criterion.blank(len(values))
        raise ValueError(
            f"y holds only 0 and 1, which with {criterion} could be labels or real "
            "outcomes. Give booleans, True for a failed run: for labels, "
            "pandas.array(y, dtype='boolean')."
        )

    def open(self, space: Space, evidence: Evidence, goal: Goal) -> Any:
        if all(claim.is_nothing for claim in space.claims) and not goal.explore_only:
            return AutoSearch(space, evidence, goal, self._criterion)
        return Search(space, evidence, goal)

    def note(self, search: Any, progress: Progress) -> None:
        if isinstance(search, AutoSearch):
            progress.found = search.found()
            progress.opposed = search.opposed() if search.stop_reason else ()

    def rarity(self, bounds: Bounds | None) -> float:
        return (bounds or self.unbounded).upper

    def show_bounds(self, lower: float, upper: float) -> str:
        return f"{_show(lower, ROUND_FLOOR)} to {_show(upper, ROUND_CEILING)}"

    def show_estimate(self, estimate: float) -> str:
        return _show(estimate, ROUND_HALF_EVEN)

    def is_wide(self, lower: float, upper: float) -> bool:
        return upper > _WIDE * lower

    def is_common(self, value: float) -> bool:
        return value > _COMMON


def _show(probability: float, rounding: str) -> str:
    """In four digits."""
    if probability in (0, 1):
        return f"{probability:g}"
    context = Context(prec=4, rounding=rounding)
    rounded = context.create_decimal(repr(float(probability)))
    if rounded >= 0.01:
        return f"{rounded:f}"
    digits, exponent = f"{rounded:.3e}".split("e")
    return f"{digits}e{int(exponent):03d}"
