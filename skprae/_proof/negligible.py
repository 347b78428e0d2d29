"""Inputs that every claim calls "negligible". They need no place among the scores.

To the rest of the proof they are the noise of a random simulator: each run gets fresh
values, from their law given the scores of the other inputs.
"""

from collections import defaultdict

import numpy as np

from skprae._proof.assumptions import Assumptions
from skprae._proof.axes import RESOLUTION
from skprae._proof.cover import BoxSampler
from skprae._proof.within import Inside
from skprae._typing import Bools, Floats, Ints
from skprae.distributions._inputs import Inputs

_AHEAD = 256  # Rows. A call costs about the same for each marginal, however few it has.


def needs_no_score(inputs: Inputs, assumptions: Assumptions) -> Bools:
    """Those that can be drawn exactly, given the others and their own range."""
    if inputs.marginals is None:
        return np.zeros(inputs.n_features, bool)
    entries = np.array([claim.has("negligible") for claim in assumptions.claims])
    has_range = np.isfinite(assumptions.ends).any(axis=0)
    return entries.all(axis=0) & ~inputs.constant & ~(inputs.correlated & has_range)


class NegligibleInputs:
    """The law of the inputs `columns`, given the scores of the inputs `scored`.

    Those with a range are independent of all others, and are drawn inside it. That
    has the probability `share`.
    """

    def __init__(
        self, inputs: Inputs, columns: Ints, scored: Ints, inside: Inside
    ) -> None:
        assert inputs.marginals is not None
        self.columns, self._ends = columns, inside.ends[:, columns]
        self._limited = np.isfinite(inside.scores[:, columns]).any(axis=0)
        self._sampler = BoxSampler(inside.box(columns[self._limited]))
        self.share = self._sampler.mass
        # Inputs that share a marginal are converted in one call.
        self._marginals = [inputs.marginals[j] for j in columns]
        groups = defaultdict(list)
        for k, marginal in enumerate(self._marginals):
            groups[id(marginal.masses)].append(k)
        self._groups = list(groups.values())
        self._slopes = self._factor = None
        self.is_tied = inputs.correlation is not None
        if (tied := inputs.correlation) is not None:
            across = tied[np.ix_(scored, columns)]
            self._slopes = np.linalg.solve(tied[np.ix_(scored, scored)], across)
            rest = tied[np.ix_(columns, columns)] - across.T @ self._slopes
            self._factor = np.linalg.cholesky(rest)

    def draw(self, Z: Floats, rng: np.random.Generator) -> tuple[Floats, Bools]:
        """Values for each row of scores, and whether they stand for what was drawn."""
        scores = rng.standard_normal((len(Z), len(self.columns)))
        if self._slopes is not None and self._factor is not None:
            scores = Z @ self._slopes + scores @ self._factor.T
        if self._limited.any():
            scores[:, self._limited] = self._sampler.sample(len(Z), rng)
        values, faithful = np.empty(scores.shape), np.ones(len(Z), bool)
        for group in self._groups if len(Z) else ():
            marginal, z = self._marginals[group[0]], scores[:, group]
            values[:, group] = marginal.from_scores(z).clip(*self._ends[:, group])
            lo, hi = marginal.score_interval(values[:, group])
            faithful &= ((lo - RESOLUTION <= z) & (z <= hi + RESOLUTION)).all(axis=1)
        return values + 0.0, faithful


class Completions:
    """One proof's supply of such values. Each is handed out once."""

    def __init__(self, inputs: NegligibleInputs, rng: np.random.Generator) -> None:
        self._inputs, self._rng, self.columns = inputs, rng, inputs.columns
        self._values, self._faithful = (
            np.empty((0, len(self.columns))),
            np.ones(0, bool),
        )

    def take(self, Z: Floats) -> tuple[Floats, Bools]:
        """As `NegligibleInputs.draw`. Those that `Z` cannot sway are drawn ahead."""
        if self._inputs.is_tied:
            return self._inputs.draw(Z, self._rng)
        if len(Z) > len(self._values):
            unread = np.zeros((len(Z) + _AHEAD, Z.shape[1]))
            self._values, self._faithful = self._inputs.draw(unread, self._rng)
        values, self._values = np.split(self._values, [len(Z)])
        faithful, self._faithful = np.split(self._faithful, [len(Z)])
        return values, faithful
