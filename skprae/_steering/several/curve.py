"""Which value of a curve gets the next calls. A p-box is a curve of one value."""

from collections.abc import Sequence

import numpy as np

from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.error_rates import confidence_of_each
from skprae._proof.runs import Evidence
from skprae._steering.campaign import Batches
from skprae._steering.goal import Goal
from skprae._steering.several.member import Law, Laws, Member
from skprae._steering.several.shared import SharedSearch

_EVEN_PART = 0.8  # Of an equal share of the calls that count: each member gets it.
_MOST_SHARES = 2.5  # A value whose bounds stay wide must not take all calls.
_LEAST_INSTALMENT = 12  # Calls to plan for. Smaller rounds would only cost time.
_TINY = 1e-300


class CurveSearch(SharedSearch):
    """One member for each value, or two for a p-box. The widest goes next."""

    def __init__(self, values: Sequence[Laws], evidence: Evidence, goal: Goal) -> None:
        super().__init__(evidence, goal)
        self._confidence = confidence_of_each(goal.confidence, len(values))
        laws = [law for pair in values for law in pair.distinct()]
        self._members = [self._member(law, len(laws)) for law in laws]

    def _member(self, law: Law, n_members: int) -> Member:
        goal = self._goal
        return self._new_member(
            law,
            max(goal.budget // n_members, 1),
            confidence=self._confidence,
            batch_size=goal.batch_size and -(-goal.batch_size // n_members),
            # One extreme law cannot tell when the verdict of its box is decided.
            target=goal.target if law.side is None else None,
            wanted=law.side,
        )

    def _plan(self) -> Batches[None]:
        while members := sorted(self._open_members(), key=self._place):
            calls = max(self._left // len(members), _LEAST_INSTALMENT)
            if not len(rows := self._ask(members, calls)):
                return
            yield rows

    def _reason(self) -> str:
        if all(self._is_decided(member) for member in self._members):
            return "target"
        reasons = {member.stop_reason for member in self._members}
        return "rtol" if "rtol" in reasons else "resolved"

    def _open_members(self) -> list[Member]:
        unfinished = [member for member in self._members if not member.is_finished]
        return [member for member in unfinished if not self._is_decided(member)]

    def _is_decided(self, member: Member) -> bool:
        if (target := self._goal.target) is None:
            return False
        point = self._point(member.law.value)
        return not point.lower <= target < point.upper

    def _place(self, member: Member) -> tuple[int, float]:
        """In the queue. All start, then explore, then count evenly, then by width."""
        n_members = len(self._members)
        if member is self._members[0] and len(self._X) < member.runs_to_start:
            return 0, 0
        if not member.n_calls:
            return 1, 0
        if member.n_calls * n_members >= _MOST_SHARES * self._goal.budget:
            return 5, member.n_calls
        if not member.is_counting:
            pilot = member.strategy.pilot
            return 2, pilot.probability / (pilot.undecided_mass + _TINY)
        for_counting = self._left + sum(one.n_counting for one in self._members)
        if member.n_counting * n_members < _EVEN_PART * for_counting:
            return 3, member.n_counting
        return 4, -_log_width(member)


def _log_width(member: Member) -> float:
    """Of an extreme law, only the side that bounds its box."""
    lower, upper, estimate, *_ = member.bounds()
    top = estimate if member.law.side == LOWER else upper
    bottom = estimate if member.law.side == UPPER else lower
    return float(np.log(top + _TINY) - np.log(bottom + _TINY))
