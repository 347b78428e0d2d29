"""Rounds of fresh draws: when to open one, how large, and with what plan."""

import numpy as np

from skprae._proof.confidence_sequence import UPPER
from skprae._proof.draws import PoissonProcess
from skprae._proof.labelling import N_SLICES
from skprae._steering.goal import Goal
from skprae._steering.plan import Aim, Outlook, Planner
from skprae._steering.survey import Survey

_BATCHES_IN_HAND = 1.5  # A round opens when fewer than this are waiting.
_LEFT_OVER_COST = 0.3  # The least calls for a waiting draw of an older round.
_GROWTH = 0.4  # A round's calls, as a share of the runs so far.
_MOST_OF_THE_REST, _MOST_IN_A_STEP = 0.6, 0.35
_LAST_ROUND = 0.12  # Of the budget: less than this is spent in one round.
_SPARE = 1.05  # Too many draws cost less than a further small round.
_LEAST_CALLS = 20
_IMPROVEMENT = 0.7  # Later rounds start from a better hull: the power of their calls.
# Free draws for each call. Without boxes of known mass they must weigh the inner set.
_DRAWS, _DRAWS_IF_DEPENDENT, _FULL_DRAWS_UP_TO = 250, 800, 12  # The last is in inputs.
_PROPOSAL_SHARE = 0.15
# Under convexity a run labels many more draws, and each draw costs a programme.
_CONVEX_DRAWS, _CONVEX_PROPOSED, _LABELS_PER_CALL = 700, 150, 20
_PROGRAMME_COST = 2  # The power of the dimension with which it grows.
# Where draws seldom need a run, rounds may be sized for so many times the budget.
_ALLOWANCE, _CONVEX_ALLOWANCE, _LEAST_ALLOWANCE = 3, 1.5, 500
_OTHER_SIDE = 0.1  # The weight of the bound that does not decide a target.


class Rounds:
    def __init__(self, survey: Survey, goal: Goal) -> None:
        self._survey, self._proof, self._goal = survey, survey.proof, goal
        self._planner = Planner(
            self._proof.picked.sequence.threshold, goal.explore_only
        )
        self._planned_calls = 0.0

    def effort(self, budget: int) -> float:
        """The free draws so far, as a share of those that `budget` usually allows."""
        allowed = _CONVEX_ALLOWANCE if self._survey.convex else _ALLOWANCE
        return self._planned_calls / (allowed * budget + _LEAST_ALLOWANCE)

    def refill(self, width: int, n_calls: int, budget: int) -> None:
        """Open a round if the waiting draws would not fill the next batch."""
        survey = self._survey
        waiting = self._calls_waiting()
        left = budget - n_calls - waiting
        if waiting >= _BATCHES_IN_HAND * width or left <= 0:
            return
        is_step = self._goal.side is not None
        if is_step and len(self._proof.picked):
            return  # The study may move on between rounds, and needs them labelled.
        if left < max(_LAST_ROUND * budget, 3 * width):
            calls = _SPARE * left + 2
        else:
            calls = max(_GROWTH * len(self._proof.runs), 2 * width)
            most = _MOST_IN_A_STEP if is_step else _MOST_OF_THE_REST
            calls = min(calls, most * left)
        sizing = max(calls, _LEAST_CALLS)
        self._planned_calls += sizing
        per_call = _DRAWS if survey.space.independent else _DRAWS_IF_DEPENDENT
        size = per_call * min(1, _FULL_DRAWS_UP_TO / survey.space.d) * sizing
        survey.refresh(int(size))
        if not survey.resolved():
            improvement = max(budget / (n_calls + calls), 1) ** _IMPROVEMENT
            self._open(
                self._process(size, sizing), calls, max(left / calls, 1) * improvement
            )

    def _calls_waiting(self) -> float:
        """What the waiting draws should cost. The cheap ones of a round go first."""
        picked = self._proof.picked
        costs = self._survey.calibration.costs()[picked.info["stratum"]]
        rounds = picked.info["slice"] // N_SLICES
        left_over = rounds < rounds.max(initial=0)
        return float(np.maximum(costs, _LEFT_OVER_COST * left_over).sum())

    def _process(self, size: float, calls: float) -> PoissonProcess:
        survey = self._survey
        n_proposal = _PROPOSAL_SHARE * size
        n_envelope = size - n_proposal
        if survey.convex:
            afford = (
                calls * min(1, _FULL_DRAWS_UP_TO / survey.space.d) ** _PROGRAMME_COST
            )
            open_safe = max(
                survey.open_safe_masses().sum(), survey.mass_at_stake() / 10
            )
            wanted = _LABELS_PER_CALL * calls * self._proof.envelope.mass / open_safe
            n_envelope = float(
                np.clip(wanted, _DRAWS * afford / 4, _CONVEX_DRAWS * afford)
            )
            n_proposal = _CONVEX_PROPOSED * afford
        return self._proof.process(n_envelope, survey.proposal, n_proposal)

    def _open(self, process: PoissonProcess, calls: float, horizon: float) -> None:
        survey = self._survey
        Z, pilot_intensity, undecided = survey.pilot
        masses, intensity = 1 / pilot_intensity, process.intensity(Z, undecided)
        errors = np.sqrt(masses) / np.sqrt(intensity)
        outlook = Outlook(
            survey.strata(Z[undecided]),
            masses[undecided],
            intensity[undecided],
            process.floor,
            float(np.hypot.reduce(errors[~undecided], initial=0)),
            survey.probability,
        )
        plan = self._planner.plan(
            outlook, survey.calibration, self._aim(), calls, horizon
        )
        survey.calibration.fade()
        self._proof.draw_round(process, plan, survey.strata)

    def _aim(self) -> Aim:
        target, probability = self._goal.target, self._survey.probability
        if np.isinf(self._survey.space.claims[0].tolerance):
            # With nothing claimed, the upper bound cannot beat plain counting.
            return Aim(np.array([1.0, _OTHER_SIDE]), 0.0)
        if target is None:
            return Aim(np.ones(2), np.log1p(self._goal.rtol or 0))
        gap = np.log(target / max(probability, 1e-300))
        upper = gap > 0 if self._goal.side is None else self._goal.side == UPPER
        weights = [_OTHER_SIDE, 1.0] if upper else [1.0, _OTHER_SIDE]
        return Aim(np.array(weights), abs(gap) / 2)
