"""The steps that bound a model's risk: read, aim, prove, count."""

from collections.abc import Callable

import numpy as np

from skprae._models import explaining
from skprae._models.counting import betting_round, plain_count
from skprae._models.enclosure import Enclosure, WholeSpace
from skprae._models.failures import Failures
from skprae._models.predictor import Predictor
from skprae._models.race import Race
from skprae._models.readers.model import read_model
from skprae._models.reading import Reading, Unreadable
from skprae._models.replay import replay_enclosure, replay_reading
from skprae._models.rows import RowMap
from skprae._models.schedule import (
    CountGoal,
    Forecast,
    forecast_bets,
    forecast_plain,
    is_plain_better,
)
from skprae._models.tallies import Drawer, Oracle, Round
from skprae._models.tilting import TiltSearch
from skprae._proof.claim import Claim
from skprae._proof.confidence_sequence import SIGNS, ConfidenceSequence
from skprae._proof.knowledge import UNDECIDED
from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._steering import Bounds
from skprae._steering.counting.proposal import fit_tempered
from skprae._steering.estimates import undone_shares
from skprae._typing import Bools, Floats

_STEP_DRAWS, _STEP_DRAWS_PER_INPUT = 2000, 60  # Of one step of the search for tilts.
_STEPS_IN_BUDGET = 300
_AIMING_SHARE = 0.15  # Of the budget.
_PROBE_STEPS = 3
_LEAST_FAILURES = 100  # With fewer, tilts can look useful by chance.
_GAIN_TO_PROBE = 10  # In the envelope's mass.
_LEAST_WORK_LIMIT = 1e9
_GROWTH = 3  # A round is at most this many times all draws before it.
_LAST_DRAWS = 500  # No round is smaller.
_SMALLEST = 1e-300
_LEAST_MASS = 1e-270  # Draws from less would overflow their intensities.


class Assessment:
    """One call of `certify_model`. `on_progress` gets the draws and the bounds.

    Attributes
    ----------
    unread : Unreadable or None
        Why nothing was proved.
    history : list
        The number of draws and the bounds, after each round.
    """

    def __init__(
        self,
        predictor: Predictor,
        goal: CountGoal,
        budget: int,
        n_jobs: int | None,
        rng: np.random.Generator,
        on_progress: Callable[[float, Bounds], None],
    ) -> None:
        inputs = predictor.inputs
        self.space = space = Space(inputs, [Claim.nothing(inputs.n_features)])
        self.predictor, self.rows = predictor, RowMap(space)
        self.goal, self._budget, self._on_progress = goal, budget, on_progress
        self._rng, own = rng.spawn(2)
        self._drawer = Drawer(own, n_jobs, self._spend)
        wanted = max(_STEP_DRAWS, _STEP_DRAWS_PER_INPUT * space.d)
        self._step = min(wanted, budget // _STEPS_IN_BUDGET)
        self.n_draws = 0.0
        self.unread: Unreadable | None = None
        self.stop_reason = "budget"
        self._reading: Reading | None = None
        self._tilts: Tilts | None = None
        self._forget_proofs()

    def _forget_proofs(self) -> None:
        self.enclosure: Enclosure = WholeSpace(self.space)
        self.bounds = Bounds(0.0, 1.0, np.nan, 0.0, 1.0)
        self.history: list[tuple[float, ...]] = []
        self._failures, self._strength = Failures.none(self.space.d), 0.0

    def run(self) -> None:
        Z = self.enclosure.sample(self._step, self._rng)
        self._spend(len(Z))
        self.predictor.check(self.rows(Z))
        try:
            self._reading = read_model(self.predictor)
            self._replay(np.vstack([Z[::2], 4 * Z[1::2]]))
        except Unreadable as reason:
            self.unread, self._reading = reason, None
        self._aim()
        try:
            if self._reading is not None:
                self._prove(self._reading)
            self._count()
        except Unreadable as reason:
            # A reading that is right never gets here once its count has begun.
            self.unread, self._reading = reason, None
            self._forget_proofs()
            self._probe()
            self._count()

    def explain(self) -> tuple[Floats, Floats, Floats]:
        """Some likely failures as rows, the importances, and each limit's share."""
        failures, sure = self._failures, self.enclosure.sure
        n = max(min(1000, _PROBE_STEPS * self._step // self.space.d * 3), 1)
        if sure > 0:
            counted = self.enclosure.sample_sure(n, self._rng)
            failures = Failures.joined(
                [failures, Failures(counted, np.full(n, sure / n))]
            )
        Z = explaining.typical_failures(failures, n, self._rng)
        undone = undone_shares(self.space, self._fails, Z, self._rng)
        likely = explaining.likely_failures(self.space, self._fails, Z, self._tilts)
        criterion = self.predictor.criterion
        shares = np.full(len(criterion.limits), np.nan)
        if len(Z) and criterion.is_real:
            shares = (self.predictor.margins(self.rows(Z)) > 0).mean(axis=0)
        return self.rows(likely), undone, shares

    @property
    def _n_left(self) -> float:
        """Less what `explain` takes."""
        explaining_cost = 3 * _PROBE_STEPS * self._step + 500
        return self._budget - self.n_draws - explaining_cost

    def _spend(self, n_draws: float) -> None:
        self.n_draws += n_draws
        self._on_progress(n_draws, self.bounds)

    def _fails(self, Z: Floats) -> Bools:
        self._spend(len(Z))
        return self.predictor.lenient().evaluate(self.rows(Z))[0]

    def _margins(self, Z: Floats) -> Floats:
        self._spend(len(Z))
        return (self._reading or self.predictor.lenient()).margins(self.rows(Z))

    def _replay(self, Z: Floats) -> None:
        assert self._reading is not None
        self._spend(len(Z))
        replay_reading(self._reading, self.predictor, self.rows(Z))

    def _oracle(self) -> Oracle:
        return Oracle(self.predictor, self.rows, self.enclosure)

    def _aim(self) -> None:
        def has_room() -> bool:
            return self.n_draws < _AIMING_SHARE * self._budget

        search = TiltSearch(
            self.space, self._margins, self._fails, has_room, self._step, self._rng
        )
        self._tilts = search.run()
        self._probe()
        if self._tilts is not None:
            self._probe()

    def _probe(self) -> None:
        """A small round with no bets, for a sample of what is left open."""
        if self.enclosure.mass > _LEAST_MASS:
            n = _PROBE_STEPS * self._step
            plan = Round(n, n if self._tilts else 0.0, self._tilts, np.zeros(2))
            self._learn(self._drawer.draw(self._oracle(), plan).failures, plan)

    def _learn(self, new: Failures, plan: Round, refit: bool = True) -> None:
        """Pool the failures, and aim at one half of them. The other half plans."""
        strength = plan.intensity(
            self.enclosure, self._failures if self._failures.mass else new
        )
        self._strength += strength
        share = strength / self._strength
        parts = [self._failures.scaled(1 - share), new.scaled(share)]
        self._failures = Failures.joined(parts).thinned(self._rng)
        Z, masses = self._failures
        Z, masses = Z[masses > 0][::2], masses[masses > 0][::2]
        if refit and len(Z) >= (1 if self._tilts is None else 2 * self.space.d):
            self._tilts = fit_tempered(self.space, Z, np.log(masses), self._rng)

    def _forecast(self, sequence: ConfidenceSequence | None = None) -> Forecast:
        unseen = failures = self._failures
        if len(failures.Z) > 1 and failures.masses[1::2].any():
            unseen = Failures(failures.Z[1::2], failures.masses[1::2])
            unseen = unseen.scaled(failures.mass / unseen.mass)
        sequence = sequence or ConfidenceSequence(self.goal.confidence)
        n_left = max(self._n_left, _LAST_DRAWS)
        return forecast_bets(
            self.goal, self.enclosure, self._tilts, unseen, sequence, n_left
        )

    def _prove(self, reading: Reading) -> None:
        """Double the work for as long as it costs less than the draws that remain."""
        race = Race(reading, self.space)
        if self._tilts is not None:
            self._replay(self._tilts.sample(self._step, self._rng))
        limit = self._budget * self._cost(reading)
        limit, probed = max(limit, _LEAST_WORK_LIMIT), 1.0
        while race.run(limit, self._forecast().plan.n_draws * self._cost(reading)):
            if race.best is not self.enclosure:
                self._adopt(race.best)
            if self.enclosure.mass <= _LEAST_MASS or self._is_done():
                break
            if self.enclosure.mass * _GAIN_TO_PROBE < probed:
                probed = self.enclosure.mass
                self._probe()
        args = self.enclosure, self.predictor, self.rows, self._step, self._rng
        self._spend(replay_enclosure(*args))

    def _cost(self, reading: Reading) -> float:
        """The work of one draw."""
        return reading.scores.cost + self.enclosure.cost

    def _adopt(self, enclosure: Enclosure) -> None:
        """The sample of failures is of those that it leaves open."""
        Z, masses = self._failures
        if enclosure.sure < self.enclosure.sure:
            Z, masses, self._strength = Z[:0], masses[:0], 0.0
        still_open = enclosure.label(Z) == UNDECIDED
        self.enclosure = enclosure
        self._failures = Failures(Z[still_open], masses[still_open])
        self._note(0.0, 1.0)

    def _count(self) -> None:
        if self.enclosure.mass <= _LEAST_MASS or self._is_done():
            self._note(0.0, 1.0)
            self.stop_reason = self.goal.stop_reason(*self.bounds[:2]) or "resolved"
            return
        if isinstance(self.enclosure, WholeSpace):
            bets, n_left = self._forecast(), max(self._n_left, _LAST_DRAWS)
            p = self._failures.mass
            if not p and self.goal.target is None:  # Look early, in case it is near.
                p = 1 / self.n_draws
            plain = forecast_plain(self.goal, p, n_left)
            are_tested = len(self._failures.Z) >= min(_LEAST_FAILURES, self._step)
            if not are_tested or is_plain_better(plain, bets, p):
                return self._count_plainly(int(plain.plan.n_draws), int(n_left))
        return self._count_by_bets()

    def _count_plainly(self, n_first: int, n_most: int) -> None:
        looks = [n_first]
        while 2 * looks[-1] < n_most:
            looks.append(2 * looks[-1])
        looks = [*looks, n_most] if 1.2 * looks[-1] < n_most else [*looks[:-1], n_most]
        confidence = self.goal.confidence
        steps = plain_count(self._oracle(), self._drawer, confidence, looks)
        sizes = np.diff(looks, prepend=0).tolist()
        for size, (lower, upper, failures) in zip(sizes, steps, strict=True):
            self._learn(failures, Round(size, 0.0, None, np.zeros(2)), refit=False)
            self._note(lower, upper)
            if self._is_done():
                return

    def _count_by_bets(self) -> None:
        oracle, sequence = self._oracle(), ConfidenceSequence(self.goal.confidence)
        start = self.n_draws
        while not self._is_done() and (
            self._n_left >= _LAST_DRAWS or self.n_draws == start
        ):
            forecast = self._forecast(sequence)
            wanted = max(forecast.plan.n_draws / 2, (self.n_draws - start) / 4)
            if not forecast.reaches or forecast.plan.n_draws < self.n_draws:
                wanted *= 2
            size = min(wanted, _GROWTH * self.n_draws, max(self._n_left, _LAST_DRAWS))
            plan = forecast.first(size)
            self._learn(betting_round(oracle, self._drawer, sequence, plan), plan)
            self._note(*sequence.interval())

    def _is_done(self) -> bool:
        reason = self.goal.stop_reason(*self.bounds[:2])
        self.stop_reason = reason or "budget"
        return reason is not None

    def _note(self, lower: float, upper: float) -> None:
        enclosure, padding = self.enclosure, 1 - SIGNS * self.space.padding
        sure = np.clip([enclosure.sure, enclosure.outer] * padding, [0, _SMALLEST], 1)
        # Bounds cross only when one of them is wrong, and sorting loses no coverage.
        lower, upper = np.clip(np.sort([lower, upper]) * padding, *sure)
        upper = max(upper, _SMALLEST)
        estimate = np.clip(enclosure.sure + self._failures.mass, lower, upper)
        self.bounds = Bounds(*map(float, (lower, upper, estimate, *sure)))
        self.history.append((round(self.n_draws), *self.bounds))
