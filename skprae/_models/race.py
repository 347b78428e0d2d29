"""Sharing work among the provers that apply to a model. It only steers."""

from skprae._models.boxes.prover import box_prover
from skprae._models.enclosure import Enclosure, Prover, WholeSpace
from skprae._models.quadratic.prover import quadratic_prover
from skprae._models.reading import Reading, Unreadable
from skprae._proof.space import Space

# Each returns None for what is not its kind, and may raise `Unreadable` for what is.
PROVERS = (quadratic_prover, box_prover)
_FIRST_WORK = 5e7
_FRUITLESS = 0.5  # An envelope's mass.
_FAR_BEHIND = 30  # Times the lightest mass.
_LONG_SHOT = 0.08  # The share of work for a prover that is fruitless or far behind.


class Race:
    """`best` is the lightest envelope that any prover has offered."""

    def __init__(self, reading: Reading, space: Space) -> None:
        provers = _provers_for(reading, space)
        self._masses = dict.fromkeys(provers, 1.0)
        self._spent = dict.fromkeys(provers, 0.0)
        self.best: Enclosure = WholeSpace(space)

    def run(self, limit: float, drawing: float) -> bool:
        """Double one prover's work. False if none is worth it.

        All work together stays within `limit`. A prover's own stays within twice
        `drawing`, which is the work that the draws would now take.
        """
        room = limit - sum(self._spent.values())
        for prover in sorted(self._running(), key=self._spent.__getitem__):
            spent, most = self._spent[prover], 2 * drawing
            if self._is_behind(prover) or self._masses[prover] > _FRUITLESS:
                most = _LONG_SHOT * min(limit, most)
            if not spent and self.best.mass == 1:
                most = _FIRST_WORK
            work = min(max(spent, _FIRST_WORK), most - spent, room)
            if work >= _FIRST_WORK and not self._waits_for_leader(prover):
                self._refine(prover, work)
                return True
        return False

    def _refine(self, prover: Prover, work: float) -> None:
        offer = prover.refine(work)
        self._masses[prover] = offer.mass
        self._spent[prover] += work
        if offer.mass < self.best.mass:
            self.best = offer

    def _running(self) -> list[Prover]:
        return [prover for prover in self._spent if not prover.finished]

    def _is_behind(self, prover: Prover) -> bool:
        return self._masses[prover] > _FAR_BEHIND * self.best.mass

    def _waits_for_leader(self, prover: Prover) -> bool:
        has_its_share = self._spent[prover] > _LONG_SHOT * sum(self._spent.values())
        leader_runs = not all(map(self._is_behind, self._running()))
        return self._is_behind(prover) and has_its_share and leader_runs


def _provers_for(reading: Reading, space: Space) -> list[Prover]:
    provers: list[Prover | None] = []
    reason = Unreadable("no proof is known for this model with this distribution")
    for offer in PROVERS:
        try:
            provers.append(offer(reading, space))
        except Unreadable as refusal:
            reason = refusal
    if found := [prover for prover in provers if prover is not None]:
        return found
    raise reason
