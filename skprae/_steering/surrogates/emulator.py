"""Surrogates that take rows in the user's units, to estimate p under any law."""

import numpy as np
from scipy import stats

from skprae._proof.assumptions import Assumptions
from skprae._proof.proof import Proof
from skprae._proof.runs import Evidence, Runs
from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._steering.counting.proposal import climb, fit_proposal
from skprae._steering.surrogates.boundaries import Surrogates
from skprae._steering.surrogates.units import Units
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs, read_distribution

# The runs are learnt in stages, since each model is judged on runs it has not seen.
_N_STAGES, _FIRST_STAGE = 12, 0.08
_RUNS_SPREAD = 2.5  # Of a search's runs, in standard deviations of its inputs.
_N_PER_LEVEL, _N_FINAL = 4000, 14_000
_N_CLIMBS = 2  # The second refits the proposal at the boundary itself.
_N_STARTS, _FARTHEST_START = 100, 8.0  # Failed runs; and in scores.


def law_like(X: Floats, center: Floats) -> Inputs:
    """Independent inputs around `center`, on the scale of these runs."""
    among = (X.min(axis=0) <= center) & (center <= X.max(axis=0))
    marginals = []
    for x, median in zip(X.T, np.where(among, center, np.median(X, 0)), strict=True):
        if not np.ptp(x):
            marginals.append(float(x[0]))
        elif x.min() > 0:
            spread = np.log(x).std() / _RUNS_SPREAD
            marginals.append(stats.lognorm(spread, scale=median))
        else:
            marginals.append(stats.norm(median, x.std() / _RUNS_SPREAD))
    return read_distribution(marginals)


class Emulator:
    """`law` only gives the surrogates their scores."""

    def __init__(
        self, law: Inputs, assumptions: Assumptions, evidence: Evidence
    ) -> None:
        self._space, rng = Space(law, assumptions), np.random.default_rng(0)
        X, failed, _ = evidence
        self._failures = X[(failed == 1).any(axis=1)]
        self._units, runs = Units(self._space), Runs(assumptions)
        self._surrogates = Surrogates(Proof(self._space, runs, 0.5, rng), rng)
        for share in np.geomspace(_FIRST_STAGE, 1, _N_STAGES):
            rows = slice(len(runs), int(np.ceil(share * len(X))))
            runs.add(*evidence.take(rows))
            self._surrogates.learn()

    def __call__(self, X: Floats) -> Floats:
        """Roughly how far each row is beyond the boundary, in scores."""
        space, X = self._space, X.copy()
        folded = space.columns[space.folded]
        X[:, folded] = (space.center + np.abs(X - space.center))[:, folded]
        Z = self._units.scores(X)
        return np.max([one(Z) for one in self._surrogates.boundaries], axis=0)

    def estimate(self, space: Space, rng: np.random.Generator) -> tuple[float, Tilts]:
        """The mass that it expects to fail, by cross-entropy, and a proposal for it."""
        units = Units(space)

        def margin(Z: Floats) -> Floats:
            return self(units(Z))

        # A start from the centre would find only the way to fail that leads at first.
        starts = self._failures[space.likeliest(self._failures)[:_N_STARTS]]
        Z = np.clip(space.intervals(starts), -_FARTHEST_START, _FARTHEST_START).mean(0)
        proposal = fit_proposal(space, Z, np.ones(len(Z)), rng)
        for _ in range(_N_CLIMBS):
            proposal = climb(space, margin, proposal, _N_PER_LEVEL, rng) or proposal
        Z = proposal.sample(_N_FINAL, rng)
        weights = (margin(Z) > 0) * proposal.mass / proposal.height(Z)
        return float(weights.mean()), proposal
