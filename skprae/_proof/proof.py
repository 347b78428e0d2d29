"""The steps of the proof, put together. Steering calls these methods in any order.

What it passes in may be wrong. That costs width or raises, and never costs coverage.
"""

from collections.abc import Callable, Sequence

import numpy as np

from skprae._proof.draws import PoissonProcess
from skprae._proof.envelope import Envelope, build_envelope
from skprae._proof.knowledge import UNDECIDED, Labels
from skprae._proof.labelling import PickedDraws, Plan
from skprae._proof.negligible import Completions
from skprae._proof.runs import Runs
from skprae._proof.scored import ScoredKnowledge
from skprae._proof.simplex import Simplex, simplex_envelope
from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._typing import Bools, Floats, Ints

_SMALLEST = 1e-300


class Proof:
    """Bounds on the probability, in `space`, that some criterion fails.

    `runs` may grow, and may serve other proofs too. Once they are contradicted, the
    bounds are 0 and 1. Draws come from a stream that is split off `rng`, so that
    nothing else can see or disturb them.
    """

    def __init__(
        self, space: Space, runs: Runs, confidence: float, rng: np.random.Generator
    ) -> None:
        self.space, self.runs = space, runs
        (self._rng,) = rng.spawn(1)
        self.picked = PickedDraws(space.d, len(space.claims), confidence)
        self._scored = ScoredKnowledge(space, runs.knowledge)
        self.envelope = build_envelope(space, self.knowledge.boxes, 0)
        self.box_envelope = self.envelope
        self._sure = np.array([0.0, 1.0])
        # From the mass that the draws weigh to p: `self._scale * mass + self._shift`.
        share = 1.0 if space.negligible is None else space.negligible.share
        self._scale = np.array([share * (1 - space.padding), 1 + space.padding])
        self._shift = self._scale * [0.0, space.inside.mass_outside]
        self._completions = None
        if space.negligible is not None:
            self._completions = Completions(space.negligible, self._rng)
        self._negligible_values: dict[int, bytes | None] = {}  # By the draw's id.

    @property
    def knowledge(self) -> ScoredKnowledge:
        """As it stands now. It is frozen: later runs make another one."""
        if (parts := self.runs.knowledge) is not self._scored.parts:
            self._scored = ScoredKnowledge(self.space, parts, self._scored)
        return self._scored

    def enclose(self, effort: int, simplices: Sequence[Simplex] = ()) -> None:
        """Take the lightest envelope on offer, and note the sure bounds of each."""
        self.box_envelope = build_envelope(self.space, self.knowledge.boxes, effort)
        offers: list[Envelope] = [self.box_envelope]
        if (outside := simplex_envelope(self.knowledge, simplices)) is not None:
            offers.append(outside)
        for envelope in offers:
            self._sure[0] = max(self._sure[0], envelope.sure)
            self._sure[1] = min(self._sure[1], envelope.outer)
        self.envelope = min(offers, key=lambda envelope: envelope.mass)

    def process(
        self, n_envelope: float, proposal: Tilts | None, n_proposal: float
    ) -> PoissonProcess:
        return PoissonProcess(
            self.knowledge.label, self.envelope, n_envelope, proposal, n_proposal
        )

    def draw_round(
        self, process: PoissonProcess, plan: Plan, stratify: Callable[[Floats], Ints]
    ) -> None:
        """All that the round depends on is fixed by now. Only then is it drawn."""
        if self.runs.contradicted:
            raise ValueError(
                "Runs contradict the claims, so no round may rest on them."
            )
        self.picked.draw_round(process, plan, stratify, self._rng)

    def complete(self, X: Floats, Z: Floats, owners: Ints | None = None) -> Floats:
        """The rows of these scores, with fresh values of the negligible inputs.

        A row that a waiting draw owns completes that draw, once and for all.
        """
        if (negligible := self._completions) is None:
            return X
        owners = np.full(len(X), -1) if owners is None else owners
        X, Z, own = X.copy(), Z.copy(), np.flatnonzero(owners >= 0)
        Z[own] = self.picked.Z[owners[own]]
        values, faithful = negligible.take(Z)
        for row, draw in zip(own, self.picked.info["id"][owners[own]], strict=True):
            drawn = bytes(values[row]) if faithful[row] else None
            self._negligible_values.setdefault(draw, drawn)
        X[:, negligible.columns] = values
        return X

    def reserve(self, draws: Ints, runs: Ints) -> None:
        """Make each run the own run of a waiting draw, whose label it then gives."""
        reserved = self.picked.info["run"]
        taken = np.append(reserved[reserved >= 0], runs)
        unmade = (runs >= len(self.runs.X)).all()
        distinct = len(np.unique(taken)) == len(taken)
        fresh = unmade and distinct and (reserved[draws] < 0).all()
        if self.runs.needs_fresh_runs and not fresh:
            raise ValueError("A draw gets one run of its own, before that run is made.")
        reserved[draws] = runs

    def settle(self, n_first: int | None = None) -> tuple[Ints, Labels]:
        """Try to label the first waiting draws. Return the strata and labels found."""
        picked, runs = self.picked, self.runs
        own = picked.info["run"]
        ran = (own >= 0) & (own < len(runs.X))
        rows = np.flatnonzero(ran)
        rows = rows[self._are_their_runs(runs.X[own[rows]], rows)]
        picked.labels[rows] = np.nan_to_num(runs.failed[own[rows]], nan=UNDECIDED)
        due = ran.copy()
        due[:n_first] = True
        for k in range(len(self.space.claims)):
            rows = np.flatnonzero(due & (picked.labels[:, k] == UNDECIDED))
            Z = picked.Z[rows]
            picked.labels[rows, k] = self.knowledge.label_for(k, Z, closely=True)
        return picked.settle(abandoned=ran)

    def _are_their_runs(self, X: Floats, draws: Ints) -> Bools:
        matches = self.space.stands_for(X, self.picked.Z[draws])
        if (negligible := self.space.negligible) is not None:
            for row, draw in enumerate(self.picked.info["id"][draws]):
                ran = bytes(X[row, negligible.columns])
                matches[row] &= ran == self._negligible_values.get(draw)
        return matches

    def mass_for(self, p: float, side: int) -> float:
        """The bound on what the draws weigh that would make `p` a bound, on `side`."""
        return float((p - self._shift[side]) / self._scale[side])

    def sure_bounds(self) -> Floats:
        if self.runs.contradicted:
            return np.array([0.0, 1.0])
        return np.clip(self._sure * self._scale + self._shift, [0, _SMALLEST], 1)

    def confidence_bounds(self) -> Floats:
        if self.runs.contradicted:
            return self.sure_bounds()
        # Bounds cross only when one of them is wrong, and sorting loses no coverage.
        ends = np.sort(self.picked.sequence.interval()) * self._scale + self._shift
        lower, upper = np.clip(ends, *self.sure_bounds())
        any_failure = (self.runs.failed == 1).any()
        return np.array([lower if any_failure else 0.0, max(upper, _SMALLEST)])
