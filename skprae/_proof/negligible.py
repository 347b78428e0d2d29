"""Inputs that every claim calls "negligible". They need no place among the scores.

To the rest of the proof they are the noise of a random simulator: each run gets fresh
values, from their law given the scores of the other inputs.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from skprae._proof.assumptions import constants
from skprae._proof.axes import RESOLUTION
from skprae._proof.claim import Claim
from skprae._typing import Bools, Floats, Ints
from skprae.distributions._inputs import Inputs


def needs_no_score(inputs: Inputs, claims: Sequence[Claim]) -> Bools:
    """A law with no marginals cannot be drawn one part at a time, so it has none."""
    if inputs.marginals is None:
        return np.zeros(inputs.n_features, bool)
    entries = np.array([[kind == "negligible" for kind in x.kinds] for x in claims])
    return entries.all(axis=0) & ~constants(inputs)


class NegligibleInputs:
    """The law of the inputs `columns`, given the scores of the inputs `scored`."""

    def __init__(self, inputs: Inputs, columns: Ints, scored: Ints) -> None:
        assert inputs.marginals is not None
        self.columns = columns
        # Inputs that share a marginal are converted in one call.
        self._marginals = [inputs.marginals[j] for j in columns]
        groups = defaultdict(list)
        for k, marginal in enumerate(self._marginals):
            groups[id(marginal.masses)].append(k)
        self._groups = list(groups.values())
        self._slopes = self._factor = None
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
        values, faithful = np.empty(scores.shape), np.ones(len(Z), bool)
        for group in self._groups if len(Z) else ():
            marginal, z = self._marginals[group[0]], scores[:, group]
            values[:, group] = marginal.from_scores(z)
            lo, hi = marginal.score_interval(values[:, group])
            faithful &= ((lo - RESOLUTION <= z) & (z <= hi + RESOLUTION)).all(axis=1)
        return values + 0.0, faithful
