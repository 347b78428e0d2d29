"""What curves and designs share: one list of runs, and members that take turns."""

from abc import abstractmethod
from typing import Any

import numpy as np

from skprae._audit.constants import across_values
from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.contradictions import find_contradictions
from skprae._proof.pboxes import joint_bounds
from skprae._proof.runs import Evidence
from skprae._steering.campaign import Batches, Campaign
from skprae._steering.counting.track_record import TrackRecord
from skprae._steering.goal import Bounds, Goal
from skprae._steering.several.member import Law, Member
from skprae._steering.several.point import CurvePoint
from skprae._typing import Floats

_CHECKS_AT = (0.3, 0.75)  # Of the budget.
_AUDIT_SHARE = 0.04  # The least that a search spends on probes, rounded down.


class SharedSearch(Campaign):
    """Its `bounds` span all values, and `points` has each one's."""

    def __init__(self, evidence: Evidence, goal: Goal) -> None:
        super().__init__(evidence, goal)
        self._track_record = TrackRecord()
        self._members: list[Member] = []
        self._n_earlier = len(evidence.X)
        self._askers: list[tuple[Member, int]] = []  # Of the last batch; their rows.

    @abstractmethod
    def _plan(self) -> Batches[None]:
        """The batches of the members. None may be empty."""

    def _take_in(self, first: int) -> None:
        askers, self._askers = self._askers, []
        self._check_unseen_runs(first, askers[0][0] if askers else None)
        for member, n_rows in askers:
            own = list(range(first, first := first + n_rows))
            member.seen.update(own)
            _, failed, margins = self._evidence.take(own)
            member.observe(failed, margins)
            self.refuted |= member.refuted

    def _take_stock(self) -> None:
        for member in self._members:
            self._update(member)

    def points(self) -> list[CurvePoint]:
        """For each value that has a member, in the order of their first ones."""
        values = dict.fromkeys(member.law.value for member in self._members)
        return [] if self.refuted else [self._point(value) for value in values]

    def bounds(self) -> Bounds:
        if not (points := self.points()):
            return Bounds(0.0, 1.0, np.nan, 0.0, 1.0)
        lowest = CurvePoint(*np.min(points, axis=0))
        highest = CurvePoint(*np.max(points, axis=0))
        estimate = points[0].estimate if len(points) == 1 else np.nan
        sure = lowest.hull_lower, highest.hull_upper
        return Bounds(lowest.lower, highest.upper, estimate, *sure)

    def importances(self) -> Floats | None:
        """They differ from value to value. For a p-box, those of its worst law."""
        return self._members[0].importances() if len(self.points()) == 1 else None

    def shares(self) -> Floats | None:
        return self._members[0].shares() if len(self.points()) == 1 else None

    def _point(self, value: float) -> CurvePoint:
        members = [one for one in self._members if one.law.value == value]
        found = [(one.law.side, one.bounds()) for one in members]
        lower, upper = joint_bounds((side, x.lower, x.upper) for side, x in found)
        sure = joint_bounds((side, x.hull_lower, x.hull_upper) for side, x in found)
        estimates = {side: bounds.estimate for side, bounds in found}  # The latest.
        both = estimates.get(None, np.nan)
        best, worst = (estimates.get(side, both) for side in (LOWER, UPPER))
        n_calls = sum(one.n_calls for one in members)
        numbers = map(float, [value, lower, upper, *sure, best, worst])
        return CurvePoint._make([*numbers, n_calls, None not in estimates])

    def _all_batches(self) -> Batches[None]:
        """The plan, and the part of the audit that its members leave undone."""
        due = list(_CHECKS_AT)
        for batch in self._plan():
            yield batch
            if due and self._n_calls >= due[0] * self._goal.budget:
                due.pop(0)
                yield from self._probe_constants()
                if not due and (owed := self._probes_owed()):
                    yield from self._audit(owed)
        yield from self._probe_constants()
        yield from self._audit(self._left)
        self._take_stock()

    def _probe_constants(self) -> Batches[None]:
        """Earlier runs are left out, since they may lie where none may be made."""
        own = self._evidence.take(slice(self._n_earlier, None))
        rows = across_values(self._members[0].law.space, own, self._rng)
        if len(rows) and not self.refuted:
            yield rows[: self._left]

    def _probes_owed(self) -> int:
        """Members with few calls make none. Nothing is owed if half were made."""
        owed = int(_AUDIT_SHARE * self._goal.budget)
        made = sum(int(_AUDIT_SHARE * member.n_calls) for member in self._members)
        return owed if 2 * made < int(_AUDIT_SHARE * self._n_calls) else 0

    def _audit(self, calls: int) -> Batches[None]:
        """Any probability meets this target, so the search goes straight to its audit.

        It is made where failure is rarest, since those probes reach farthest.
        """
        rarest = min(self._members, key=lambda member: member.rarity())
        if self.refuted or not rarest.strategy.audited:
            return
        auditor = self._new_member(rarest.law, calls, target=1, closing_audit=True)
        yield from self._spend(auditor, calls)

    def _spend(
        self, member: Member, calls: int, plans_on: bool = False
    ) -> Batches[None]:
        """About so many calls on one member. If it `plans_on`, it expects the rest."""
        end = self._n_calls + calls
        while (rest := end - self._n_calls) > 0:
            if not len(rows := self._ask([member], self._left if plans_on else rest)):
                return
            yield rows

    def _new_member(self, law: Law, calls: int, **settings: Any) -> Member:
        """With a stream of its own, and all runs so far as earlier ones."""
        goal = self._goal_for(calls, **{"shared_budget": self._goal.budget} | settings)
        member = Member(law, self._evidence, goal, self._track_record)
        self.refuted |= member.refuted
        return member

    def _ask(self, members: list[Member], calls: int) -> Floats:
        """The next rows of the first members that have any, up to a batch's width.

        Each may plan for `calls` more.
        """
        batch = self._X[:0]
        for member in members:
            self._catch_up(member)
            member.grant(min(calls, self._left))
            if len(rows := member.propose()[: self._left - len(batch)]):
                self._askers.append((member, len(rows)))
                batch = np.vstack([batch, rows])
            self.refuted |= member.refuted
            if self.refuted or len(batch) >= min(
                self._goal.batch_size or 1, self._left
            ):
                break
        return batch[:0] if self.refuted else batch

    def _catch_up(self, member: Member) -> None:
        if not self.refuted:
            member.catch_up(self._evidence)
            self.refuted |= member.refuted

    def _update(self, member: Member) -> None:
        self._catch_up(member)
        member.take_stock()

    def _check_unseen_runs(self, first: int, asker: Member | None) -> None:
        """Those that no member asked for, or whose labels a p-box keeps from them."""
        _, space, side = self._members[0].law if asker is None else asker.law
        hidden = side is not None and any(claim.tolerance for claim in space.claims)
        if asker is None or hidden:
            found = find_contradictions(space.assumptions, *self._evidence, first)
            self.refuted |= bool(found)
