"""The steps of the proof, put together. Steering calls these methods in any order.

What it passes in may be wrong. That costs width or raises, and never costs coverage.
"""

from collections.abc import Callable, Sequence

import numpy as np

from skprae._proof.contradictions import find_contradictions
from skprae._proof.convexity import ConvexKnowledge
from skprae._proof.draws import PoissonProcess
from skprae._proof.envelope import Envelope, build_envelope
from skprae._proof.knowledge import UNDECIDED, Labels
from skprae._proof.labelling import PickedDraws, Plan
from skprae._proof.runs import Runs
from skprae._proof.simplex import Simplex, simplex_envelope
from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._typing import Bools, Floats, Ints

# Relative. Moving 100 scores by the resolution changes even 1e-284 by less.
_PADDING = 1 + np.array([-1e-5, 1e-5])
_SMALLEST = 1e-300
_RECHECK_GROWTH = 1.05  # Of the runs, before old failures meet the new mixtures.


class Proof:
    """Bounds on the probability that some criterion of `space` fails."""

    def __init__(
        self, space: Space, confidence: float, rng: np.random.Generator
    ) -> None:
        self.space, self._rng = space, rng
        self.runs = Runs(space)
        self.picked = PickedDraws(space.d, len(space.claims), confidence)
        # Under a tolerance the simulator may be random, so no run labels two draws.
        self.needs_fresh_runs = any(claim.tolerance for claim in space.claims)
        self.contradicted = False
        self.envelope = build_envelope(space, self.runs.knowledge, 0)
        self.box_envelope = self.envelope
        self._sure = np.array([0.0, 1.0])
        self._n_checked = 0

    def add_runs(self, X: Floats, failed: Floats, margins: Floats) -> None:
        first = len(self.runs)
        self.runs.add(X, failed, margins)
        stale = len(self.runs) > _RECHECK_GROWTH * self._n_checked
        self.check_runs(0 if stale else first)

    def check_runs(self, first: int = 0) -> None:
        """Look for a contradiction. Failures before `first` meet no mixtures."""
        runs = self.runs
        if first == 0:
            self._n_checked = len(runs)
        if find_contradictions(self.space, runs.X, runs.failed, runs.margins, first):
            self.contradicted = True

    def enclose(self, effort: int, simplices: Sequence[Simplex] = ()) -> None:
        """Take the lightest envelope on offer, and note the sure bounds of each."""
        self.box_envelope = build_envelope(self.space, self.runs.knowledge, effort)
        offers: list[Envelope] = [self.box_envelope]
        if (outside := simplex_envelope(self.runs, simplices)) is not None:
            offers.append(outside)
        for envelope in offers:
            self._sure[0] = max(self._sure[0], envelope.sure)
            self._sure[1] = min(self._sure[1], envelope.outer)
        self.envelope = min(offers, key=lambda envelope: envelope.mass)

    def process(
        self, n_envelope: float, proposal: Tilts | None, n_proposal: float
    ) -> PoissonProcess:
        knowledge = self.runs.knowledge  # Frozen: later runs make another one.
        return PoissonProcess(
            knowledge, self.envelope, n_envelope, proposal, n_proposal
        )

    def draw_round(
        self, process: PoissonProcess, plan: Plan, stratify: Callable[[Floats], Ints]
    ) -> None:
        """All that the round depends on is fixed by now. Only then is it drawn."""
        self.picked.draw_round(process, plan, stratify, self._rng)

    def reserve(self, draws: Ints, runs: Ints) -> None:
        """Make each run the own run of a waiting draw, whose label it then gives."""
        reserved = self.picked.info["run"]
        taken = np.append(reserved[reserved >= 0], runs)
        fresh = (runs >= len(self.runs)).all() and len(np.unique(taken)) == len(taken)
        if self.needs_fresh_runs and not (fresh and (reserved[draws] < 0).all()):
            raise ValueError("A draw gets one run of its own, before that run is made.")
        reserved[draws] = runs

    def settle(self, n_first: int | None = None) -> tuple[Ints, Labels]:
        """Try to label the first waiting draws. Return the strata and labels found."""
        picked, runs = self.picked, self.runs
        own = picked.info["run"]
        ran = (own >= 0) & (own < len(runs))
        rows = np.flatnonzero(ran)
        rows = rows[self.space.stands_for(runs.X[own[rows]], picked.Z[rows])]
        picked.labels[rows] = np.nan_to_num(runs.failed[own[rows]], nan=UNDECIDED)
        for k, part in enumerate(runs.knowledge.parts):
            wanted = picked.labels[:, k] == UNDECIDED
            rows = np.flatnonzero(wanted & (ran | _first(len(picked), n_first)))
            if isinstance(part, ConvexKnowledge):
                picked.labels[rows, k] = part.label(picked.Z[rows], closely=True)
            else:
                picked.labels[rows, k] = part.label(picked.Z[rows])
        return picked.settle(abandoned=ran)

    def sure_bounds(self) -> Floats:
        return np.clip(self._sure * _PADDING, [0, _SMALLEST], 1)

    def confidence_bounds(self) -> Floats:
        # Bounds cross only when one of them is wrong, and sorting loses no coverage.
        ends = np.sort(self.picked.sequence.interval()) * _PADDING
        lower, upper = np.clip(ends, *self.sure_bounds())
        any_failure = (self.runs.failed == 1).any()
        return np.array([lower if any_failure else 0.0, max(upper, _SMALLEST)])


def _first(size: int, n: int | None) -> Bools:
    return np.arange(size) < (size if n is None else n)
