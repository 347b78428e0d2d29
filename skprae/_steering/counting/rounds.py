"""Rounds of fresh draws: when to open one, for how many calls, and with what plan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skprae._proof.draws import PoissonProcess
from skprae._proof.proof import Proof
from skprae._steering.counting.own_run_plan import OwnRunPlanner
from skprae._steering.counting.pilot import Pilot
from skprae._steering.counting.plan import Aim, Planner, Preview
from skprae._steering.counting.track_record import TrackRecord
from skprae._steering.surrogates.boundaries import Surrogates

_BATCHES_IN_HAND = 1.5  # A round opens when fewer than this are waiting.
_GROWTH = 0.4  # A round's calls, as a share of the runs so far.
_MOST_OF_THE_REST, _MOST_IN_A_STEP = 0.6, 0.35
_LAST_ROUND = 0.12  # Of the budget: less than this is spent in one round.
_SPARE = 1.05  # Too many draws cost less than a further small round.


class Size(NamedTuple):
    calls: float
    n_rounds: float  # Of this size, that the calls left would pay for.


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
        waiting = self.track_record.costs()[self.proof.picked.info["stratum"]].sum()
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
        return Size(calls, max(left / calls, 1))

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
