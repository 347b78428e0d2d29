"""The thresholds at which to test a quantile, and the calls that each test gets.

Short searches find the quantile. Each side is then tested boldly at first, and the
threshold retreats as far as is needed to finish in time. A retreat loses neither the
evidence so far nor what the runs decide.
"""

from typing import Any

import numpy as np
from scipy.special import ndtri

from skprae._outcomes.quantile import Quantile
from skprae._proof.confidence_sequence import LOWER, SIGNS, UPPER
from skprae._proof.event import Event
from skprae._proof.order import Order
from skprae._proof.quantile import QuantileProof, refuting_threshold
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._steering.campaign import Batches, Campaign
from skprae._steering.counting.track_record import TrackRecord
from skprae._steering.goal import Bounds, Goal
from skprae._steering.limits import check_searchable
from skprae._steering.quantile.tail_model import Estimate, TailModel
from skprae._steering.search import Search
from skprae._typing import Floats

UNBOUNDED = Bounds(-np.inf, np.inf, np.nan, -np.inf, np.inf)

_N_OPENING, _LOWEST_OPENING = 3, 0.07  # Runs up the diagonal, and their first score.
_LOCATING_CALLS, _MAX_LOCATING, _LOCATING_SHARE = 12, 8, 0.3  # Each; searches; in all.
_NEAR = 1.0  # In log probability: a first estimate this near q ends the locating.
# Of the calls left, for a test to finish in. The rest serves the next one.
_SHARE, _SHARE_IF_LATE, _LEAST_REST = 0.8, 0.5, 30
# By side, the power of the calls at which the sum of the bets grows. That of the upper
# bets is larger, since they grow as the safe hull does.
_GROWTH = (1.0, 3.0)
# A first guess: so many calls for each pair of inputs, or for each input if convex,
# bring the upper bound within a factor e. Its gap falls as this power of the calls.
_USUAL_CALLS, _USUAL_POWER = 12, 1.5
_FAR, _FARTHEST = 15.0, 40.0  # From q, in log probability: a first test; any test.
_NOISE = 2.3  # Over the root of the calls: no first test is nearer to q than that.
_FEW_CALLS = 40  # With fewer, a test has a round or two, and must be far less bold.
_EARLY = 0.5  # Of the calls at the deadline: until then, that guess may stand.
_CAUTION, _LEAST_SHORTFALL = 1.8, 0.7  # Noise takes about half of what a bet wins.
_RETREAT = 1.2  # How many times too bold a test must be, to move.
_PROGRESS = 0.5  # The most that a test is from q, as a share of the bound in hand.
_LEAST_CALLS = 5  # However few a round needed, its free draws were worth so many.
_LEAST_ERROR, _MOST_ERROR = 0.01, 0.3  # Relative, of an estimate.
_RESOLVED = 1e-3  # In log probability: a bound so near the estimate is not worth a run.
_MAX_TESTS = 40  # Beyond them, our own time is the limit.
_UNSEEN = 1e-3  # Times q: the guess at an event that no run has shown.


class QuantileSearch(Campaign):
    """For the value that an outcome exceeds with `probability`.

    Its ``margins`` are the outcomes themselves, and its labels are not used.
    """

    def __init__(
        self, space: Space, evidence: Evidence, goal: Goal, quantile: Quantile
    ) -> None:
        check_searchable(space)
        super().__init__(evidence, goal)
        self._space = space
        self._probability, self._sign = quantile.probability, quantile.sign
        self._proof = QuantileProof(self._probability, goal.confidence)
        self._estimates: dict[Event, Estimate] = {}
        self._tail: TailModel | None = None
        # By side: the bets, each times the probability of its event, and their cost.
        self._stakes, self._efforts = [0.0, 0.0], [0.0, 0.0]
        self._deadline = 0.0  # In calls, for the bound that is being improved.
        self._track_record = TrackRecord()
        self._n_tests = 0
        self._search: Search | None = None
        self._refute_at(refuting_threshold(space, self._X, self._told))

    @property
    def _told(self) -> Floats:
        return self._evidence.margins[:, 0]

    @property
    def _outcomes(self) -> Floats:
        return self._proof.plateaus.merge(self._told)

    def bounds(self) -> Bounds:
        if self.refuted:
            return UNBOUNDED
        lower, upper = self._proof.confidence_bounds()
        estimate = np.nan if self._tail is None else self._estimate()
        sure_lower, sure_upper = self._proof.sure_bounds()
        if self._sign == 1:
            return Bounds(lower, upper, estimate, sure_lower, sure_upper)
        return Bounds(-upper, -lower, -estimate, -sure_upper, -sure_lower)

    def importances(self) -> Floats:
        """Those at the last threshold, which is near the quantile."""
        if self._search is None:
            return np.full(self._X.shape[1], np.nan)
        return self._search.importances()

    def shares(self) -> Floats:
        return np.ones(1)

    def _all_batches(self) -> Batches[None]:
        yield from self._locate()
        if self._upper_is_doubtful():
            yield from self._improve(LOWER, _SHARE_IF_LATE)
        while (side := self._next_side()) is not None:
            yield from self._improve(side)
        # Any probability meets this target, so the search goes straight to its audit.
        event = Event(self._estimate())
        yield from self._search_through(event, self._left, target=1, closing_audit=True)
        self._take_stock()

    def _take_in(self, first: int) -> None:
        self._refute_at(refuting_threshold(self._space, self._X, self._told))
        if self._search is not None and not self.refuted:
            self._search.observe(*self._labelled(first))
            self._read(self._search)

    def _take_stock(self) -> None:
        self._proof.finish(self._space, self._X, self._told, self._estimate())

    def _refute_at(self, threshold: float | None) -> None:
        self.refuted_at, self.refuted = threshold, threshold is not None

    def _locate(self) -> Batches[None]:
        """Start from the outcome on the diagonal, as far out as q suggests."""
        space, width = self._space, self._goal.batch_size or 1
        top = max(-ndtri(self._probability) / np.sqrt(space.d), 2 * _LOWEST_OPENING)
        heights = np.linspace(_LOWEST_OPENING, top, max(_N_OPENING, width))
        Z = np.outer(heights[: self._left], Order(space, space.claims[0]).sign)
        X = space.rows(np.clip(Z, *space.limits), self._rng)
        yield X[np.sort(np.unique(X, axis=0, return_index=True)[1])]
        outcomes = self._outcomes[-self._n_calls :]
        threshold = float(max(outcomes[np.isfinite(outcomes)], default=0.0))
        for _ in range(_MAX_LOCATING):
            event = Event(threshold)
            yield from self._search_through(event, max(_LOCATING_CALLS, width))
            miss = np.log(self._estimates[event].probability / self._probability)
            threshold = self._estimate()
            too_long = self._n_calls > _LOCATING_SHARE * self._goal.budget
            if abs(miss) < _NEAR or Event(threshold) in self._estimates or too_long:
                break

    def _upper_is_doubtful(self) -> bool:
        """Whether it might take every call, and leave the study with no bound."""
        assert self._search is not None
        if not self._search.strategy.decides_regions:
            return True
        return self._affordable(UPPER, self._estimate(), self._left) >= _FAR

    def _next_side(self) -> int | None:
        """The one with more to gain, the upper first. None if neither is open."""
        calls, gains = max(_SHARE * self._left, 1), {}
        for side in (UPPER, LOWER):
            if self._is_open(side):
                gap = self._gap(side, self._bound(side))
                within_reach = self._affordable(side, self._estimate(), calls)
                gains[side] = max(gap - within_reach, _RESOLVED * gap)
        return max(gains, key=gains.__getitem__, default=None)

    def _is_open(self, side: int) -> bool:
        bound = self._bound(side)
        if self._n_tests >= _MAX_TESTS or self._estimate() == bound:
            return False
        return abs(self._gap(side, bound)) > _RESOLVED

    def _improve(self, side: int, share: float = _SHARE) -> Batches[None]:
        """Test one side until its bound moves."""
        bound, threshold, start = self._bound(side), self._estimate(), self._n_calls
        rest = _LEAST_REST + 2 * (self._goal.batch_size or 1)
        rest *= bool(np.isinf(self._bound(1 - side)))  # For a first bound on that side.
        self._deadline = start + min(share * self._left, self._left - rest)
        while self._bound(side) == bound and self._is_open(side):
            threshold = self._best_threshold(side, threshold)
            yield from self._test(side, threshold)

    def _test(self, side: int, threshold: float) -> Batches[None]:
        """Go on until `threshold` is a bound, or another one is more promising."""
        self._n_tests += 1
        event = self._proof.open_test(threshold, side)
        search = self._new_search(
            event, self._left, side=side, target=self._probability
        )
        picked, n_rounds = search.proof.picked, 0
        start = begin = self._n_calls
        while (yield from self._batch(search)):
            search.extend(self._goal.budget - start)
            if SIGNS[side] * (threshold - self._bound(side)) <= 0:
                break
            stakes = picked.sequence.stakes(side)
            if len(stakes) == n_rounds:  # It is still exploring.
                begin = self._n_calls
            elif not len(picked):
                estimate = self._learn(search, event)
                end = max(self._n_calls, begin + _LEAST_CALLS)
                self._stakes[side] += sum(stakes[n_rounds:]) * estimate
                self._efforts[side] += _effort(side, begin, end)
                n_rounds, begin = len(stakes), self._n_calls
                if self._should_retreat(side, threshold):
                    return
        if not search.refuted:
            self._learn(search, event)

    def _should_retreat(self, side: int, threshold: float) -> bool:
        best = self._best_threshold(side, threshold)
        gap = self._gap(side, threshold)
        too_bold = self._gap(side, best) > min(_RETREAT * gap, gap + 1)
        return SIGNS[side] * (threshold - best) > 0 and too_bold

    def _best_threshold(self, side: int, threshold: float) -> float:
        """Where to test next, given the evidence that counts at `threshold`."""
        calls = max(self._deadline - self._n_calls, _SHARE_IF_LATE * self._left, 1)
        within_reach = self._affordable(side, threshold, calls)
        gap_in_hand = abs(self._gap(side, self._bound(side)))
        gap = min(within_reach, _PROGRESS * gap_in_hand, _FARTHEST)
        best = self._threshold(SIGNS[side] * gap)
        # The bound in hand may be an atom that spans the whole gap.
        best = self._estimate() if best == self._bound(side) else best
        return self._next_outcome(side, best) if self._is_lost(side, best) else best

    def _is_lost(self, side: int, threshold: float) -> bool:
        """Whether a test there has shown the opposite. The tail model may lag."""
        if (tried := self._estimates.get(Event(threshold, side == LOWER))) is None:
            return False
        q = self._probability
        return tried.upper < q if side == LOWER else tried.lower > q

    def _next_outcome(self, side: int, threshold: float) -> float:
        """The nearest on the way to the bound in hand, or else `threshold` itself."""
        low, high = sorted([threshold, self._bound(side)])
        between = self._outcomes[(low < self._outcomes) & (self._outcomes < high)]
        return float(min(between, key=lambda y: abs(y - threshold), default=threshold))

    def _affordable(self, side: int, threshold: float, calls: float) -> float:
        """How near q, in log probability, a test could be won with so many calls."""
        now, end = self._n_calls, self._n_calls + calls
        usual = float(np.log1p(_NOISE / np.sqrt(calls) + (_FEW_CALLS / calls) ** 2))
        if side == UPPER:
            size = self._space.d ** (1 if self._space.claims[0].convex else 2)
            usual = max(usual, min((_USUAL_CALLS * size / end) ** _USUAL_POWER, _FAR))
        if not self._stakes[side]:
            return usual
        to_come = self._stakes[side] * _effort(side, now, end) / self._efforts[side]
        shortfall = max(self._proof.shortfall(side, threshold), _LEAST_SHORTFALL)
        gap = float(np.log1p(_CAUTION * shortfall / to_come))
        if side == UPPER and gap > 1:  # Far out, bets grow only as the root of 1 / p.
            gap += max(gap - max(self._gap(side, threshold), 1), 0)
        # Early bets are too small to go by, and little is lost if they are too bold.
        return min(gap, usual) if now < _EARLY * end else gap

    def _bound(self, side: int) -> float:
        return self._proof.merged_bounds()[side]

    def _estimate(self) -> float:
        return self._threshold(0.0)

    def _threshold(self, log_ratio: float) -> float:
        """The one that should be exceeded so much more often than q, within bounds."""
        probability = np.exp(min(np.log(self._probability) + log_ratio, 0.0))
        threshold = 0.0 if self._tail is None else self._tail.threshold(probability)
        return float(np.clip(threshold, *self._proof.merged_bounds()))

    def _gap(self, side: int, threshold: float) -> float:
        """From q, in log probability. Positive where a test should succeed."""
        if np.isinf(threshold) or self._tail is None:
            return np.inf
        probability = self._tail.probability(Event(threshold, side == LOWER))
        return float(SIGNS[side] * np.log(probability / self._probability))

    def _search_through(
        self, event: Event, calls: int, **settings: Any
    ) -> Batches[None]:
        """A search that is no test: only its sure bounds count."""
        search = self._new_search(event, min(calls, self._left), **settings)
        while (yield from self._batch(search)):
            pass
        if search.refuted:  # By rounding, on a plateau that has since been merged.
            yield from self._search_through(event, calls, **settings)
        else:
            self._learn(search, event)

    def _new_search(self, event: Event, budget: int, **settings: Any) -> Search:
        goal = self._goal_for(budget, **settings)
        self._event, self._zero = event, self._zero_margin(event)
        self._is_test = goal.side is not None
        shared = self._track_record if self._is_test else None
        evidence = Evidence(self._X, *self._labelled(0))
        self._search = Search(self._space, evidence, goal, shared)
        return self._search

    def _labelled(self, first: int) -> tuple[Floats, Floats]:
        """The labels and margins of the runs from `first` on, for the last search."""
        outcomes = self._outcomes[first:]
        return self._event.failed(outcomes), outcomes[:, None] - self._zero

    def _batch(self, search: Search) -> Batches[bool]:
        """Run the next batch of `search`. False if it has none, or is refuted."""
        if not len(rows := search.propose()):
            self._read(search)
        if len(rows) or self.refuted:
            yield rows
        return len(rows) > 0 and not search.refuted

    def _read(self, search: Search) -> None:
        """Pass what the last search has shown to the quantile's proof."""
        if not search.refuted:
            self._proof.read_sure_bounds(self._event, search.proof)
        elif not self._merge_plateau(self._event):
            self._refute_at(self._event.limit)
        if self._is_test and not self.refuted:
            self._proof.read_test(search.proof)

    def _merge_plateau(self, event: Event) -> bool:
        """False if it takes more than rounding to explain the contradiction."""
        if width := self._proof.plateaus.explain(
            self._space, self._X, self._told, event
        ):
            self._estimates = {
                other: estimate
                for other, estimate in self._estimates.items()
                if abs(other.threshold - event.threshold) > width
            }
        return width > 0

    def _zero_margin(self, event: Event) -> float:
        """Between two atoms, a regression does best with its zero halfway."""
        atoms = np.empty(0) if self._tail is None else self._tail.atoms
        # Under a tolerance, margins are part of the proof.
        if self._space.claims[0].tolerance or event.threshold not in atoms:
            return event.threshold
        finite = self._outcomes[np.isfinite(self._outcomes)]
        below, above = finite[finite <= event.limit], finite[finite > event.limit]
        if len(below) and len(above):
            return float(below.max() / 2 + above.min() / 2)
        return event.threshold

    def _learn(self, search: Search, event: Event) -> float:
        """Refit the tail with what `search` says of its event; return its estimate."""
        lower, upper, estimate, *_ = search.bounds()
        estimate = estimate or min(upper, _UNSEEN * self._probability)
        spread = np.log(upper) - np.log(max(lower, 1e-300))
        error = np.clip(spread / 6, _LEAST_ERROR, _MOST_ERROR)
        self._estimates[event] = Estimate(estimate, error, lower, upper)
        space, surrogates = self._space, search.surrogates
        outcomes = self._outcomes[: len(surrogates.Z)]
        if (finite := np.isfinite(outcomes)).any():
            distances = surrogates.boundaries[0](surrogates.Z[finite])
            # A surrogate that is flat between atoms puts runs impossibly far apart.
            diameter = np.linalg.norm(np.ptp(surrogates.Z[finite], axis=0))
            if np.ptp(distances) > diameter:
                distances = distances * (diameter / np.ptp(distances))
            discrete = bool(space.atomic[space.columns].all())
            self._tail = TailModel(
                self._probability,
                outcomes[finite],
                distances,
                discrete,
                self._estimates,
            )
        return estimate


def _effort(side: int, begin: float, end: float) -> float:
    """What the calls in between should be worth in bets, up to a constant."""
    return float(end ** _GROWTH[side] - begin ** _GROWTH[side])
