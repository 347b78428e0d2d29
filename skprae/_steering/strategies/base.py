"""What all strategies share: open, explore, then count in rounds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator

import numpy as np

from skprae._proof.axes import FARTHEST
from skprae._proof.confidence_sequence import UPPER
from skprae._proof.proof import Proof
from skprae._steering.counting.labeller import Labeller
from skprae._steering.counting.own_run_plan import OwnRunPlanner
from skprae._steering.counting.pilot import NEGLIGIBLE, Pilot, draw_pilot
from skprae._steering.counting.plan import Aim, Planner
from skprae._steering.counting.rounds import Rounds
from skprae._steering.counting.track_record import TrackRecord
from skprae._steering.goal import Goal
from skprae._steering.placing.line_search import find_boundary
from skprae._steering.placing.placement import GroupPlacement, Placement
from skprae._steering.requests import Requests
from skprae._steering.surrogates.boundaries import Surrogates
from skprae._steering.surrogates.boundary import Boundary
from skprae._typing import Floats, Ints

EFFORT_PER_RUN, LEAST_EFFORT = 100, 2000  # In free draws.
FULL_DRAWS_UP_TO = 12  # Inputs. More get fewer free draws.
OTHER_SIDE = 0.1  # The weight of the bound that matters less.
_NEAR_TOP = 7.0  # In scores: the climb's end, unless going on could prove something.
_LEAST_PILOT, _MAX_PILOT, _DRAWS_PER_PILOT_DRAW = 2000, 40_000, 8
# Free draws for each call. Without boxes of known mass they must weigh the inner set.
_DRAWS, _DRAWS_IF_DEPENDENT = 250, 800
_PROPOSAL_SHARE = 0.15
_LEAST_CALLS = 20  # A round gets the free draws of at least so many.
_LEAST_ALLOWANCE = 500
_RESOLVED = 1e-5  # The undecided share of p that is not worth a run.


class Strategy(ABC):
    """Places the runs that are no audit. The methods after `settle` are its choices."""

    audited = True
    # Where draws seldom need a run, rounds may be sized for so many times the budget.
    allowance = 3.0
    window: int | None = None  # The waiting draws to try after each batch, or all.

    def __init__(
        self,
        proof: Proof,
        surrogates: Surrogates,
        track_record: TrackRecord,
        goal: Goal,
        rng: np.random.Generator,
    ) -> None:
        self._proof, self._surrogates = proof, surrogates
        self._track_record = track_record
        self._space, self._goal, self._rng = proof.space, goal, rng
        self._placements = [self._placement(one) for one in surrogates.boundaries]
        self._labeller = Labeller(proof, self._placements, track_record, self.window)
        is_step = goal.side is not None
        self._rounds = Rounds(proof, surrogates, track_record, self._planner(), is_step)
        self._exploring, self._sized_calls = True, 0.0
        self.pilot = Pilot.empty(proof.space.d, probability=0.0, undecided_mass=1.0)

    @property
    def decides_regions(self) -> bool:
        """Whether a run can decide points other than its own."""
        return all(boundary.has_boxes for boundary in self._surrogates.boundaries)

    @property
    def resolved(self) -> bool:
        """Whether the sure bounds all but meet, so that no run is worth its cost."""
        lower = self._proof.sure_bounds()[0]
        return self._proof.envelope.mass < max(_RESOLVED * lower, NEGLIGIBLE)

    def effort_spent(self, budget: int) -> float:
        """The free draws so far, as a share of those that `budget` usually allows."""
        return self._sized_calls / (self.allowance * budget + _LEAST_ALLOWANCE)

    def opening(
        self, width: Callable[[], int], checks: Callable[[], Floats]
    ) -> Generator[Requests, Ints, None]:
        """The first runs. It asks for the audit's `checks` while nothing fails."""
        # One criterion that never fails must not lead the runs far out for nothing.
        for top in [_NEAR_TOP, FARTHEST][len(self._placements) == 1 :]:
            for boundary in self._surrogates.boundaries:
                # A free input is never bounded by a run.
                end = _NEAR_TOP if boundary.order.free.any() else top
                climb = find_boundary(boundary, end, width, checks, self._rng)
                boundary.begin((yield from climb))
            if (self._proof.runs.failed != 0).any():
                return

    def tests(self, n: int, n_calls: int, budget: int) -> Requests:
        """Up to `n` runs: to explore at first, and from then on to label draws."""
        if self._exploring:
            self.refresh(max(EFFORT_PER_RUN * n, LEAST_EFFORT))
            goes_on = self._keeps_exploring(n_calls, budget)
            if goes_on and len(Z := self._explore(n, n_calls)):
                return Requests(Z)
        self._exploring = False
        if due := self._rounds.due(n, n_calls, budget):
            calls = max(due.calls, _LEAST_CALLS)
            self._sized_calls += calls
            self.refresh(int(self._usual_draws(calls)))
            if not self.resolved:
                n_envelope, n_proposal = self._round_draws(calls)
                proposal = self.pilot.proposal
                process = self._proof.process(n_envelope, proposal, n_proposal)
                self._rounds.open(due, process, self.pilot, self._aim())
                self._labeller.begin_round()
        return self._labeller.tests(self.pilot, n)

    def spare_runs(self, n: int) -> Floats:
        """Up to `n` runs that no draw needs yet, for workers that would idle."""
        return np.empty((0, self._space.d))

    def adapt(self, runs: Ints) -> None:
        """Learn from the runs that the last tests became."""
        for placement in self._placements:
            own, runs = np.split(runs, [placement.n_pending])
            placement.adapt(own)

    def refresh(self, effort: int) -> None:
        """Rebuild the envelope for about `effort` draws, and draw a pilot sample."""
        self._enclose(effort)
        proposal, size = self.pilot.proposal, self._pilot_size(effort)
        self.pilot = draw_pilot(
            self._proof, self._surrogates, self._track_record, proposal, size, self._rng
        )

    def settle(self, everything: bool = False) -> None:
        self._labeller.settle(everything)

    def _planner(self) -> Planner | OwnRunPlanner:
        return Planner(self._proof.picked.sequence.threshold, self._goal.explore_only)

    def _placement(self, boundary: Boundary) -> Placement:
        return GroupPlacement(boundary, self._rng)

    @abstractmethod
    def _keeps_exploring(self, n_calls: int, budget: int) -> bool:
        """Whether it is too early for the first round."""

    def _explore(self, n: int, n_calls: int) -> Floats:
        """The criteria take turns."""
        turns = (n_calls + np.arange(n)) % len(self._placements)
        pairs = zip(self._placements, np.bincount(turns), strict=False)
        return np.vstack([one.explore(self.pilot, k) for one, k in pairs if k])

    def _enclose(self, effort: int) -> None:
        self._proof.enclose(effort)

    def _pilot_size(self, effort: int) -> float:
        return min(max(effort // _DRAWS_PER_PILOT_DRAW, _LEAST_PILOT), _MAX_PILOT)

    def _usual_draws(self, calls: float) -> float:
        per_call = _DRAWS if self._space.independent else _DRAWS_IF_DEPENDENT
        return per_call * min(1, FULL_DRAWS_UP_TO / self._space.d) * calls

    def _round_draws(self, calls: float) -> tuple[float, float]:
        """How many free draws a round takes from the envelope, and the proposal."""
        size = self._usual_draws(calls)
        return (1 - _PROPOSAL_SHARE) * size, _PROPOSAL_SHARE * size

    def _aim(self) -> Aim:
        goal = self._goal
        if goal.target is None:
            both = np.ones(2)
            if goal.wanted is not None:
                both[1 - goal.wanted] = OTHER_SIDE
            return Aim(both, np.log1p(goal.rtol or 0))
        gap = np.log(goal.target / max(self.pilot.probability, 1e-300))
        upper = gap > 0 if goal.side is None else goal.side == UPPER
        weights = [OTHER_SIDE, 1.0] if upper else [1.0, OTHER_SIDE]
        return Aim(np.array(weights), abs(gap) / 2)
