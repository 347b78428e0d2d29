"""Rounds of fresh draws: when to open one, for how many calls, and with what plan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skprae._proof.draws import PoissonProcess
from skprae._proof.labelling import N_SLICES
from skprae._proof.proof import Proof
from skprae._steering.counting.own_run_plan import OwnRunPlanner
from skprae._steering.counting.pilot import Pilot
from skprae._steering.counting.plan import Aim, Planner, Preview
from skprae._steering.counting.track_record import TrackRecord
from skprae._steering.surrogates.boundaries import Surrogates

_BATCHES_IN_HAND = 1.5  # A round opens when fewer than this are waiting.
_LEFT_OVER_COST = 0.3  # The least calls for a waiting draw of an older round.
_GROWTH = 0.4  # A round's calls, as a share of the runs so far.
_MOST_OF_THE_REST, _MOST_IN_A_STEP = 0.6, 0.35
_LAST_ROUND = 0.12  # Of the budget: less than this is spent in one round.
_SPARE = 1.05  # Too many draws cost less than a further small round.
_IMPROVEMENT = 0.7  # Later rounds start from a better hull: the power of their calls.


class Size(NamedTuple):
    calls: float
    n_rounds: float  # What it and all later rounds should be worth, in such rounds.


@dataclass
class Rounds:
    """Of one search, which `is_step` if it is one test of a longer study."""

    proof: Proof
    surrogates: Surrogates
    track_record: TrackRecord
    planner: Planner | OwnRunPlanner
    is_step: bool

    def due(self, width: int, n_calls: int, budget: int) -> Size | None:
        """The next round, if the waiting draws would not fill the next batch."""
        waiting = self._calls_waiting()
        left = budget - n_calls - waiting
        if waiting >= _BATCHES_IN_HAND * width or left <= 0:
            return None
        if self.is_step and len(self.proof.picked):
            # The study may move on between rounds, and needs them labelled.
            return None
        if left < max(_LAST_ROUND * budget, 3 * width):
            calls = _SPARE * left + 2
        else:
            calls = max(_GROWTH * len(self.proof.runs), 2 * width)
            most = _MOST_IN_A_STEP if self.is_step else _MOST_OF_THE_REST
            calls = min(calls, most * left)
        improvement = max(budget / (n_calls + calls), 1) ** _IMPROVEMENT
        return Size(calls, max(left / calls, 1) * improvement)

    def open(self, due: Size, process: PoissonProcess, pilot: Pilot, aim: Aim) -> None:
        Z, pilot_intensity, undecided = pilot.draws
        masses, intensity = 1 / pilot_intensity, process.intensity(Z, undecided)
        errors = np.sqrt(masses) / np.sqrt(intensity)
        preview = Preview(
            self.surrogates.strata(Z[undecided]),
            masses[undecided],
            intensity[undecided],
            process.floor,
            float(np.hypot.reduce(errors[~undecided], initial=0)),
            pilot.probability,
        )
        plan = self.planner.plan(preview, self.track_record, aim, *due)
        self.proof.draw_round(process, plan, self.surrogates.strata)

    def _calls_waiting(self) -> float:
        """What the waiting draws should cost. The cheap ones of a round go first."""
        picked = self.proof.picked
        costs = self.track_record.costs()[picked.info["stratum"]]
        rounds = picked.info["slice"] // N_SLICES
        left_over = rounds < rounds.max(initial=0)
        return float(np.maximum(costs, _LEFT_OVER_COST * left_over).sum())
