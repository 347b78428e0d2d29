"""The current picture of the open region: its envelope, a pilot sample, a surrogate.

Only ``sure_lower`` and ``sure_upper`` are claims. The rest steers the search.
"""

import numpy as np
from scipy.special import expit, ndtri

from skprae._proof.axes import FARTHEST
from skprae._proof.draws import Draws, Process, fit_boost
from skprae._proof.envelope import BoxEnvelope, Envelope, Tilts, build_envelope
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._steering.calibration import TrackRecord, logit_bins
from skprae._steering.classifier import Surrogate
from skprae._steering.group_tests import Moves
from skprae._steering.line_search import DEEPEST
from skprae._typing import Floats, Ints

_NEGLIGIBLE = 1e-280


class Scout:
    def __init__(self, space: Space, runs: Runs, rng: np.random.Generator) -> None:
        self.space, self.runs, self._rng = space, runs, rng
        self.record = TrackRecord()
        self.surrogate = Surrogate(space.d, 5.0, rng)
        self.sure_lower, self.sure_upper = 0.0, 1.0
        self.probability, self.undecided = 0.0, 1.0
        self._no_draws = Draws(np.empty((0, space.d)), np.empty(0), np.empty(0, bool))
        self.pilot = self._no_draws
        self._envelope: Envelope | None = None
        self._boost: Tilts | None = None
        self._n_learnt = 0
        self._height, self.begun = 0.0, False

    def begin(self, height: float) -> None:
        """Start the surrogate, knowing where the diagonal meets the boundary."""
        self._height, self.begun = height, True
        self.surrogate = Surrogate(self.space.d, max(5.0, height + 2.5), self._rng)
        self._n_learnt = 0
        self.learn()
        self.survey(2000)

    def learn(self) -> None:
        """Refit the surrogate, if enough runs are new."""
        runs = self.runs
        news = 1 - self._n_learnt / max(len(runs.Z), 1)
        if len(runs.Z) and news > max(0.04, self.space.d / 400):  # Wide fits are slow.
            n_steps = int(2 + 25 * news)
            self.surrogate.fit(runs.Z, runs.failed, runs.margin, n_steps)
            self._n_learnt = len(runs.Z)

    def tighten(self, effort: int) -> Envelope:
        """Build an envelope for about ``effort`` draws, and note its sure bounds."""
        envelope = build_envelope(self.space, self.runs.hull, effort)
        self.sure_lower = max(self.sure_lower, envelope.sure)
        self.sure_upper = min(self.sure_upper, envelope.outer)
        return envelope

    def survey(self, effort: int) -> None:
        """Rebuild the envelope, and draw a pilot sample from it."""
        envelope = self._envelope = self.tighten(effort)
        if envelope.mass < _NEGLIGIBLE:
            self.probability, self.undecided = envelope.sure, 0.0
            self.pilot = self._no_draws
            return
        self.pilot = self.process(np.clip(effort // 8, 2000, 40_000)).sample(self._rng)
        masses = 1 / self.pilot.intensity
        self.probability = envelope.sure + float(masses @ self._guesses())
        self.undecided = masses[self.pilot.undecided].sum()
        self._aim_boost()

    @property
    def sure(self) -> float:
        assert self._envelope is not None
        return self._envelope.sure

    def process(self, size: float) -> Process:
        assert self._envelope is not None
        return Process(self._envelope, self._boost, self.runs.hull, size)

    def bins(self, Z: Floats) -> Ints:
        return logit_bins(self.surrogate.sharpness * self.surrogate(Z))

    def _guesses(self) -> Floats:
        guesses = self.record.guesses()[self.bins(self.pilot.Z), 1]
        return np.where(self.pilot.undecided, guesses, 1.0)

    def _aim_boost(self) -> None:
        Z, intensity = (part[self.pilot.undecided] for part in self.pilot[:2])
        if len(Z) < 100 or not (self.runs.failed == 1).any():
            return
        # Where expected failures are few, aim at the nearest misses, round by round.
        logit = self.surrogate.sharpness * self.surrogate(Z)
        logit -= min(np.sort(logit)[-50], 0.0)
        weights = np.where(logit > -3, expit(logit), 0.0) * (
            intensity.min() / intensity
        )
        if weights.sum() > 0:
            self._boost = fit_boost(self.space, Z, weights, self._rng)

    def seeds(self, n: int) -> Floats:
        """Undecided points, by mass; a third by the mass that is expected to fail."""
        masses = self.pilot.undecided / self.pilot.intensity
        if not masses.any():
            return self.pilot.Z[:0]
        failing = masses * self._guesses()
        chances = 2 * masses / masses.sum() + failing / max(failing.sum(), 1e-300)
        return self._rng.choice(self.pilot.Z, n, p=chances / chances.sum())

    def rarity(self) -> float:
        """The scale of probability that matters now."""
        rarity = max(self.probability, self.sure_lower) or self.sure_upper
        return float(np.clip(rarity, _NEGLIGIBLE, 0.05))

    def moves(self) -> Moves:
        """Runs stay where the mass farther out is a small part of what is open."""
        space = self.space
        scale = max(self.undecided, 1e-2 * self.probability, _NEGLIGIBLE)
        far = max(-ndtri(scale * 1e-3 / space.d), min(self._height + 0.5, FARTHEST))
        lo = np.where(space.outward | space.free, -far, DEEPEST)
        lo, hi = np.maximum(lo, space.limits[0]), np.minimum(far, space.limits[1])
        return Moves(lo, hi, space.pivot, space.outward, space.free)

    def resolved(self) -> bool:
        """Whether the sure bounds all but meet, so that no run is worth its cost."""
        assert self._envelope is not None
        return self._envelope.mass < max(1e-5 * self.sure_lower, _NEGLIGIBLE)

    def importances(self) -> Floats:
        """The share of expected failures that redrawing one score undoes."""
        rng = np.random.default_rng(0)  # Asking must not change the later questions.
        Z, weights = self.pilot.Z, self._guesses() / self.pilot.intensity
        if isinstance(self._envelope, BoxEnvelope) and self.sure > 0:
            Z = np.vstack([Z, self._envelope.failing.sample(4000, rng)])
            weights = np.append(weights, np.full(4000, self.sure / 4000))
        weights = weights * (self.surrogate(Z) > 0)
        if not weights.any():
            return np.full(self.space.d, np.nan)
        Z = rng.choice(Z, 4000, p=weights / weights.sum())
        origin = np.zeros(self.space.d)
        fresh = self.space.from_law(self.space.law.sample_tilted(origin, len(Z), rng))
        swaps = np.eye(self.space.d, dtype=bool)
        return np.array(
            [np.mean(self.surrogate(np.where(s, fresh, Z)) <= 0) for s in swaps]
        )
