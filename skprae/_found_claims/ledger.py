"""The runs of a study with nothing declared, and the probes that are added to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skprae._audit.convexity import Midpoints
from skprae._audit.diagnosis import Diagnosis
from skprae._audit.doubt import rough_scores
from skprae._journal.assumptions import by_limit
from skprae._journal.within import read_within
from skprae._outcomes.criterion import Criterion
from skprae._proof.claim import Claim
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._steering.campaign import Batches
from skprae._typing import Floats, Ints


class OutOfCallsError(Exception):
    """A batch of probes would take the runs beyond `Ledger.most_runs`."""


class Ledger:
    """`space` claims nothing. Claims are given by outcome, as a user would.

    They are judged in `space`, or in a narrower range once it is told to `keep_within`.
    """

    def __init__(
        self, space: Space, criterion: Criterion, rng: np.random.Generator
    ) -> None:
        self.space, self.criterion, self.rng = space, criterion, rng
        self.runs, self._judged = Runs(space.assumptions), space
        self.within: int | None = None
        self.most_runs = 0
        columns = np.array([limit.column for limit in criterion.limits] or [0])
        self.limits_of: list[list[int]] = [  # For each outcome.
            np.flatnonzero(columns == k).tolist() for k in np.unique(columns)
        ]

    @property
    def margins(self) -> Floats:
        """By limit. Labels stand in where the outcomes are pass/fail."""
        runs = self.runs
        margins = runs.margins if self.criterion.is_real else runs.failed - 0.5
        return np.where(self.space.assumptions.covers(runs.X)[:, None], margins, np.nan)

    def keep_within(self, deviations: int | None) -> None:
        if deviations != self.within:
            self.within, self._judged = deviations, narrowed(self.space, deviations)

    def space_under(self, claims: Sequence[Claim]) -> Space:
        return self._judged.with_claims(by_limit(claims, self.criterion))

    def diagnosis(
        self, k: int, claim: Claim, midpoints: Midpoints | None = None
    ) -> Diagnosis:
        """Of the limit `k`, given the claim on its outcome."""
        own = claim.opposite() if self.criterion.is_lower_of_two(k) else claim
        evidence = self.runs.evidence
        return Diagnosis(self._judged, own, self.criterion, k, evidence, midpoints)

    def usual_distances(self) -> Floats:
        """From the threshold, for each limit."""
        pairs = enumerate(self.space.claims)
        return np.array([self.diagnosis(*one).doubt.usual_distance for one in pairs])

    def moved(self, starts: Ints, moves: Floats) -> Floats:
        """These runs with `moves` added to their scores. All else stays to the bit."""
        space, X = self.space, self.runs.X[starts]
        Z = np.clip(rough_scores(space, X) + moves, *space.limits)
        new = space.rows(Z, self.rng)[:, space.columns]
        X[:, space.columns] = np.where(moves != 0, new, X[:, space.columns])
        return X

    def run(self, X: Floats) -> Batches[Ints]:
        """The numbers of the runs that these rows become."""
        first = len(self.runs)
        if len(X):
            if first + len(X) > self.most_runs:
                raise OutOfCallsError
            yield self.space.clip(X)
        return first + np.arange(len(X))


def narrowed(space: Space, deviations: int | None) -> Space:
    """With a range of so many standard deviations, if one is given."""
    if deviations is None:
        return space
    within = read_within(deviations, [space.inputs])
    return Space(space.inputs, replace(space.assumptions, within=within))
