"""No run decides another point: learn where failure is, and count there in turns."""

from collections.abc import Callable, Generator
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from skprae._proof.draws import Draws
from skprae._steering.counting.own_run_plan import OwnRunPlanner
from skprae._steering.counting.pilot import Pilot, draw_pilot
from skprae._steering.counting.plan import Aim
from skprae._steering.placing.learner import Learner
from skprae._steering.requests import Requests
from skprae._steering.strategies.base import Strategy
from skprae._typing import Floats, Ints

_OFF_CENTRE = 0.07  # At the median, a real outcome is often 0 and looks like a label.
_FIRST_RUNS, _FIRST_RUNS_PER_INPUT, _MOST_FIRST = 8, 2, 0.25  # The last, of the budget.
# Calls for learning: before the first round, and in all as a share of the budget.
_LEARNING, _LEARNING_PER_INPUT, _MOST_LEARNING = 60, 3, 0.6
_LATER_LEARNING = 0.2  # Of the calls after those.
_BLIND_SHARE, _MIRRORED_SHARE = 0.5, 0.2  # Of learning: before a failure, and after.
_COUNT_PER_NAT = 4.0  # Calls kept for counting, for each nat that the bets must win.
_COMMON = 0.5  # So large a probability needs no learning to be counted.
_LAST_COUNT = 0.2  # Of the budget. Learning is then too late to pay.
_PROPOSAL_SHARE, _DRAWS_PER_CALL, _MAX_DRAWS = 0.9, 400, 200_000
_LEAST_PILOT, _MAX_PILOT, _DRAWS_PER_PILOT_DRAW = 3000, 30_000, 4
_COUNTING_LIMIT = 4.0  # Over the calls: no upper bound can be lower.
# The upper bound's share of a round grows with the failures among as many plain draws.
_LEAST_UPPER, _MOST_UPPER, _UPPER_PER_FAILURE = 0.12, 0.5, 0.03
_UPPER_IF_DECLARED = 0.4  # Whoever declares entries is after an upper bound.
_UPPER_PER_NAT = 7.0  # Calls of the budget. With fewer, the bound would stay at 1.


class Unclaimed(Strategy):
    _n_learning = _horizon = 0

    @property
    def audited(self) -> bool:  # type: ignore[override]
        return not all(claim.is_nothing for claim in self._space.claims)

    @cached_property
    def _learner(self) -> Learner:
        return Learner(self._surrogates, self._rng)

    def opening(
        self, width: Callable[[], int], checks: Callable[[], Floats]
    ) -> Generator[Requests, Ints, None]:
        """The centre, which shows the outcome's scale, and blind runs all round it."""
        d, budget = self._space.d, self._goal.budget
        n = min(_FIRST_RUNS + _FIRST_RUNS_PER_INPUT * d, int(_MOST_FIRST * budget))
        n = max(n, min(self._goal.batch_size or 1, budget // 2) - 1)
        centre = np.clip(np.full((1, d), _OFF_CENTRE), *self._space.limits)
        if len(self._proof.runs) <= n:
            self._n_learning = n + 1
            yield Requests(np.vstack([centre, self._learner.blind(n)]))

    def tests(self, n: int, n_calls: int, budget: int) -> Requests:
        self._horizon = budget
        if n > 0 and self._keeps_exploring(n_calls, budget):
            waiting = self._labeller.tests(self.pilot, n)
            n_left = n - len(waiting.Z)
            Z = np.vstack([waiting.Z, self._explore(n_left, n_calls)])
            assert waiting.owners is not None
            return Requests(
                Z, np.append(waiting.owners, np.full(len(Z) - len(waiting.Z), -1))
            )
        self._exploring = False
        return super().tests(n, n_calls, budget)

    def _keeps_exploring(self, n_calls: int, budget: int) -> bool:
        if self._goal.explore_only:
            return True
        if self.pilot.probability > _COMMON and self._n_learning:
            return False
        reserved = _COUNT_PER_NAT * self._proof.picked.sequence.threshold
        spent = self._n_learning >= min(_MOST_LEARNING * budget, budget - reserved)
        if spent or n_calls > (1 - _LAST_COUNT) * budget:
            return False
        n_earlier = len(self._proof.runs) - n_calls
        first = _LEARNING + _LEARNING_PER_INPUT * self._space.d
        first -= min(n_earlier, first // 2)
        if not (self._has_failed or self._can_meet_target):
            return True
        return self._n_learning < first + _LATER_LEARNING * max(n_calls - first, 0)

    def _explore(self, n: int, n_calls: int) -> Floats:
        learner, boundaries = self._learner, self._surrogates.boundaries
        if n < 1:
            return learner.blind(0)
        self._n_learning += n
        if not (self._has_failed or any(one.regresses for one in boundaries)):
            return learner.blind(n)
        predictions = learner.look()
        Z, log_masses, excess = predictions
        draws = Draws(Z, np.exp(-log_masses), np.ones(len(Z), bool))
        self.pilot = Pilot(draws, excess, ndtr(excess), predictions.probability, 1.0)
        if self._has_failed:
            probes = learner.mirrored(self._rng.binomial(n, _MIRRORED_SHARE))
        else:
            probes = learner.blind(self._rng.binomial(n, _BLIND_SHARE))
        return np.vstack([learner.pick(predictions, n - len(probes)), probes])

    def refresh(self, effort: int) -> None:
        self._enclose(0)
        if self._has_failed:
            self._learner.look()  # That moves its proposal to the latest failures.
        self.pilot = draw_pilot(
            self._proof,
            self._surrogates,
            self._track_record,
            self._learner.candidates.proposal,
            np.clip(effort / _DRAWS_PER_PILOT_DRAW, _LEAST_PILOT, _MAX_PILOT),
            self._rng,
            _PROPOSAL_SHARE,
        )
        # Small chances over the vast safe side would swamp the rest.
        expected = (self.pilot.logits > 0) @ (1 / self.pilot.draws.intensity)
        self.pilot = self.pilot._replace(probability=float(expected))

    def _round_draws(self, calls: float) -> tuple[float, float]:
        size = min(_DRAWS_PER_CALL * calls, _MAX_DRAWS)
        return max((1 - _PROPOSAL_SHARE) * size, 4 * calls), _PROPOSAL_SHARE * size

    def _planner(self) -> OwnRunPlanner:
        return OwnRunPlanner(self._proof.picked.sequence.threshold)

    def _aim(self) -> Aim:
        """The upper bound cannot beat plain counting, so most calls go to the lower."""
        if self._can_meet_target or self._goal.side is not None:
            return super()._aim()
        n_failures = self.pilot.probability * self._horizon
        least = _UPPER_IF_DECLARED if self.audited else _LEAST_UPPER
        needed = _UPPER_PER_NAT * self._proof.picked.sequence.threshold / self._horizon
        upper = min(max(_UPPER_PER_FAILURE * n_failures, least, needed), _MOST_UPPER)
        return Aim(np.array([(1 - upper) * self._has_failed, upper]), 0.0)

    @property
    def _can_meet_target(self) -> bool:
        return (self._goal.target or 0) * self._goal.budget > _COUNTING_LIMIT

    @property
    def _has_failed(self) -> bool:
        return bool((self._proof.runs.failed == 1).any())
