"""Drawing a round, labelling each draw by the real model, and adding up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from skprae._float_errors import own_float_errors
from skprae._models.enclosure import Enclosure, WholeSpace
from skprae._models.failures import Failures
from skprae._models.predictor import Predictor
from skprae._models.reading import Unreadable
from skprae._models.rows import RowMap
from skprae._outcomes.tables import show_row
from skprae._proof.axes import RESOLUTION
from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._proof.draws import PoissonProcess
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED, Labels
from skprae._proof.tilts import Tilts
from skprae._typing import Bools, Floats

# A part has its own random stream, so the workers cannot change the result.
_DRAWS_PER_PART = 2**17
_PARTS_PER_TASK = 16  # At most. The model and its enclosure travel with each task.
_LEAST_PARALLEL = 4  # Fewer parts are not worth starting workers for.
_NUMBERS_PER_CHUNK = 2**18


class Disagreement(Unreadable):
    """The real model did not do what was proved of it."""

    @classmethod
    def at(cls, row: Floats, predictor: Predictor) -> "Disagreement":
        shown = show_row(row, predictor.inputs.names)
        return cls(f"its prediction differs from what was read of it, at {shown:.200}")


@dataclass
class Oracle:
    """The real model's labels. What `enclosure` has proved or counted is left out."""

    predictor: Predictor
    rows: RowMap
    enclosure: Enclosure

    def label(self, Z: Floats) -> Labels:
        X = self.rows(Z)
        labels = self.predictor.evaluate(X)[0].astype(np.int8)
        labels[self.rows.in_doubt(X, Z)] = UNDECIDED
        if len(kept := np.flatnonzero(labels != SAFE)):
            proved = self.enclosure.label(Z[kept])
            for i in kept[(proved == SAFE) & (labels[kept] == FAILED)]:
                if not self._is_on_edge(Z[i]):
                    raise Disagreement.at(X[i], self.predictor)
            labels[kept[proved != UNDECIDED]] = SAFE
        return labels

    def _is_on_edge(self, z: Floats) -> bool:
        """Whether rounding may have carried its row out of what is proved safe."""
        steps = RESOLUTION * np.eye(len(z))
        return bool(
            (self.enclosure.label(z + np.vstack([steps, -steps])) != SAFE).any()
        )

    def unscored(self) -> "Oracle":
        """For draws of a joint law as they come, where nothing is proved.

        The way to scores and back could move an atom, or mass crowded at an end.
        """
        space = self.rows.space
        if space.inputs.marginals or not isinstance(self.enclosure, WholeSpace):
            return self
        space = space.unscored()
        return Oracle(self.predictor, RowMap(space), WholeSpace(space))


class Round(NamedTuple):
    """The mean numbers of draws, and the bets for the lower and the upper bound."""

    n_envelope: float
    n_tilted: float
    tilts: Tilts | None
    bets: Floats

    @property
    def n_draws(self) -> float:
        return self.n_envelope + self.n_tilted

    def intensity(self, enclosure: Enclosure, failures: Failures) -> float:
        """Roughly, at these failures. It weighs the rounds in the estimate."""
        floor = self.n_envelope / enclosure.mass
        if self.tilts is None or not failures.mass:
            return floor
        heights = np.minimum(self.tilts.height(failures.Z), 1e280)
        intensity = floor + self.n_tilted / self.tilts.mass * heights
        return float(np.exp(failures.masses @ np.log(intensity) / failures.mass))


class Tally(NamedTuple):
    """`sums` has an entry for each side. A draw in doubt fails for the upper alone."""

    sums: Floats
    failures: Failures


class _Process(PoissonProcess):
    def _keeps_proposed(self, undecided: Bools) -> Bools:
        """All, since the oracle has left out what `sure` counts."""
        return np.ones(len(undecided), bool)


Part = Callable[[], Tally]


def bet_on_part(
    oracle: Oracle, plan: Round, n_parts: int, rng: np.random.Generator
) -> Tally:
    """The log factors of the bets, from one of the round's independent parts."""
    n_envelope, n_tilted = plan.n_envelope / n_parts, plan.n_tilted / n_parts
    space = oracle.rows.space
    tilts = plan.tilts.over(space) if plan.tilts and n_tilted else None
    process = _Process(oracle.label, oracle.enclosure, n_envelope, tilts, n_tilted)
    sums, found = np.zeros(2), Failures.none(space.d)
    for Z, intensity, undecided in process.chunks(rng):
        weights = 1 / (n_parts * intensity)
        sums[LOWER] += np.log1p(plan.bets[LOWER] * weights[~undecided]).sum()
        sums[UPPER] += np.log1p(-plan.bets[UPPER] * weights).sum()
        new = Failures(Z[~undecided], weights[~undecided])
        found = Failures.joined([found, new]).thinned(rng)
    return Tally(sums, found)


def count_part(
    oracle: Oracle, n_draws: int, n_parts: int, rng: np.random.Generator, k: int
) -> Tally:
    """The numbers of failures, in the part `k` of exactly `n_draws`."""
    d = oracle.rows.space.d
    n_left, step = (n_draws + k) // n_parts, max(_NUMBERS_PER_CHUNK // d, 8192)
    sums, found = np.zeros(2), Failures.none(d)
    for start in range(0, n_left, step):
        Z = oracle.enclosure.sample(min(step, n_left - start), rng)
        labels = oracle.label(Z)
        failing = Z[labels == FAILED]
        sums[LOWER] += len(failing)
        sums[UPPER] += np.count_nonzero(labels != SAFE)
        new = Failures(failing, np.full(len(failing), 1 / n_draws))
        found = Failures.joined([found, new]).thinned(rng)
    return Tally(sums, found)


@dataclass
class Drawer:
    """Makes the draws, on `n_jobs` workers, and tells `on_draws` how many."""

    rng: np.random.Generator
    n_jobs: int | None
    on_draws: Callable[[float], None]

    def draw(self, oracle: Oracle, plan: Round | int) -> Tally:
        """The bets of a round, or a plain count of so many draws."""
        n_draws = plan.n_draws if isinstance(plan, Round) else plan
        unscored, n_parts = oracle.unscored(), 1 + int(n_draws // _DRAWS_PER_PART)
        parts: list[Part] = []
        for k, rng in enumerate(self.rng.spawn(n_parts)):
            if isinstance(plan, Round):
                parts.append(partial(bet_on_part, unscored, plan, n_parts, rng))
            else:
                parts.append(partial(count_part, unscored, plan, n_parts, rng, k))
        sums, found = np.zeros(2), Failures.none(oracle.rows.space.d)
        for tally in self._tallies(parts):
            sums += tally.sums
            found = Failures.joined([found, tally.failures]).thinned(self.rng)
            self.on_draws(n_draws / n_parts)
        if unscored is not oracle:
            found = found._replace(Z=oracle.rows.space.from_law(found.Z))
        return Tally(sums, found)

    def _tallies(self, parts: list[Part]) -> Iterator[Tally]:
        n_workers = effective_n_jobs(self.n_jobs)
        if n_workers == 1 or len(parts) < _LEAST_PARALLEL:
            yield from (part() for part in parts)
            return
        size = min(-(-len(parts) // n_workers), _PARTS_PER_TASK)
        starts = range(0, len(parts), size)
        tasks = (delayed(_task)(parts[start : start + size]) for start in starts)
        # Memory maps would be read-only, which compiled models and kernels refuse.
        workers = Parallel(self.n_jobs, return_as="generator", max_nbytes=None)
        for tallies in workers(tasks):
            yield from tallies


def _task(parts: list[Part]) -> list[Tally]:
    with own_float_errors():
        return [part() for part in parts]
