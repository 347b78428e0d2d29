"""The learner as an auditor: a surrogate that has never heard of the claims."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from skprae._audit.probes import within_reach
from skprae._proof.claim import Claim
from skprae._proof.knowledge import FAILED, UNDECIDED, Labels
from skprae._proof.space import Space
from skprae._steering.placing.candidates import Candidates, distinct_choices
from skprae._steering.surrogates.regression import Regression
from skprae._steering.surrogates.units import Units
from skprae._typing import Floats

_N_CANDIDATES, _N_STEPS = 1200, 2
_DISTRUST = 2.0  # Runs placed under the claims say little of the rest of the space.
# Below 1, it prefers a likely contradiction to a heavy one, since one run must show it.
_MASS_POWER = 0.3
_GREED = 3.0  # A power of the weights.


class AuditLearner:
    """Fitted only when asked, to one criterion's real outcomes."""

    def __init__(self, space: Space, units: Units, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        nothing = Claim.nothing(space.inputs.n_features)
        self._regression = Regression(
            space, nothing, units, rng, flexible=True, rivals=False
        )
        self._candidates = Candidates(space, rng)
        self._n_learnt = 0

    def learn(self, Z: Floats, margins: Floats) -> None:
        if len(Z) > self._n_learnt:
            self._regression.fit(Z, margins)
            self._n_learnt = len(Z)

    def disputed(
        self, n: int, label: Callable[[Floats], Labels], rarity: float
    ) -> Floats:
        """Where it expects the most mass to belie the `label` that the claims give."""
        regression = self._regression
        if not regression.fitted:
            return np.empty((0, self._space.d))
        for _ in range(_N_STEPS):
            Z, log_masses = self._candidates.draw(_N_CANDIDATES)
            Z = within_reach(Z, self._space, rarity)
            labels = label(Z)
            excess = regression(Z) / (_DISTRUST * regression.deviation(Z))
            log_chances = log_ndtr(np.where(labels == FAILED, -excess, excess))
            log_chances[labels == UNDECIDED] = -np.inf
            self._candidates.follow(Z, log_masses + log_chances)
        log_weights = _GREED * (_MASS_POWER * log_masses + log_chances)
        return Z[distinct_choices(np.tile(log_weights, (n, 1)), self._rng)]
