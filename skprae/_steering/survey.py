"""The current picture of the open region: surrogates, and a pilot sample of it."""

import numpy as np

from skprae._proof.cover import Boxes
from skprae._proof.draws import Draws, PoissonProcess
from skprae._proof.envelope import BoxEnvelope
from skprae._proof.proof import Proof
from skprae._proof.tilts import Tilts
from skprae._steering.boundary import Boundary
from skprae._steering.calibration import Calibration, logit_strata
from skprae._steering.proposal import fit_to_failures
from skprae._steering.simplex_search import SimplexSearch
from skprae._steering.units import Units
from skprae._typing import Floats, Ints

_NEGLIGIBLE = 1e-280
_RESOLVED = 1e-5  # The undecided share of p that is not worth a run.
_LEAST_PILOT, _MAX_PILOT, _DRAWS_PER_PILOT_DRAW = 2000, 40_000, 8
_FULL_PILOT_UP_TO = 12  # Inputs.
_PROPOSAL_SHARE = 0.3
_AIMING_DRAWS_PER_INPUT = 50  # With fewer, noise in the proposal's centres builds up.
_MAX_AIMS = 4
_N_IMPLIED, _MAX_IMPLIED = 300, 10_000  # Free boxes from convexity: a survey, in all.
_BOXES_IN_REACH = 10  # Times the mass of the lightest envelope.
_N_FAILURES = 4000  # For importances and shares.


class Survey:
    def __init__(self, proof: Proof, rng: np.random.Generator) -> None:
        self.proof, self.space, self._rng = proof, proof.space, rng
        self.calibration = Calibration()
        units, criteria = Units(self.space), range(len(self.space.claims))
        self.boundaries = [Boundary(proof.runs, k, units, rng) for k in criteria]
        self.convex = any(claim.convex for claim in self.space.claims)
        self._simplices = [SimplexSearch(boundary, rng) for boundary in self.boundaries]
        self.probability, self.undecided = 0.0, 1.0
        self.Z = np.empty((0, self.space.d))  # A score for each run.
        self._no_draws = self.pilot = Draws(self.Z, np.empty(0), np.empty(0, bool))
        self._logits = np.empty(0)  # At the pilot draws.
        self.proposal: Tilts | None = None
        self._n_implied = 0

    def learn(self) -> None:
        new = self.space.intervals(self.proof.runs.X[len(self.Z) :])
        self.Z = np.vstack([self.Z, _representative(new)])
        for boundary in self.boundaries:
            boundary.learn(self.Z)

    def logit(self, Z: Floats) -> Floats:
        return self._logit_by_criterion(Z).max(axis=0)

    def _logit_by_criterion(self, Z: Floats) -> Floats:
        return np.array([boundary.logit(Z) for boundary in self.boundaries])

    def strata(self, Z: Floats) -> Ints:
        return logit_strata(self.logit(Z))

    def refresh(self, effort: int) -> None:
        """Rebuild the envelope for about `effort` draws, and draw a pilot sample."""
        self._enclose(effort)
        envelope = self.proof.envelope
        if envelope.mass < _NEGLIGIBLE:
            self.probability, self.undecided = envelope.sure, 0.0
            self.pilot, self._logits = self._no_draws, np.empty(0)
            return
        size = np.clip(effort // _DRAWS_PER_PILOT_DRAW, _LEAST_PILOT, _MAX_PILOT)
        if self.convex:  # Each draw then costs a linear programme.
            size *= np.sqrt(min(1, _FULL_PILOT_UP_TO / self.space.d))
        for _ in range(_MAX_AIMS):
            n_proposal = _PROPOSAL_SHARE * size
            process = self.proof.process(size - n_proposal, self.proposal, n_proposal)
            self._draw_pilot(process)
            if self._aim(process, n_proposal):
                break
        masses = 1 / self.pilot.intensity
        self.probability = envelope.sure + float(masses @ self.guesses())
        self.undecided = float(masses[self.pilot.undecided].sum())

    def _enclose(self, effort: int) -> None:
        proof, simplices = self.proof, []
        if all(claim.convex for claim in self.space.claims) and self.space.independent:
            masses = self.mass_at_stake(), proof.box_envelope.mass
            found = [search.improve(*masses) for search in self._simplices]
            simplices = [simplex for simplex in found if simplex is not None]
        boxes_matter = proof.box_envelope.mass < _BOXES_IN_REACH * proof.envelope.mass
        if self.convex and boxes_matter and self._n_implied < _MAX_IMPLIED:
            self._feed_boxes(max(_N_IMPLIED, effort // 50))
        proof.enclose(effort if boxes_matter else 0, simplices)

    def _feed_boxes(self, n: int) -> None:
        """Points of the open boxes that convexity decides are as good as runs."""
        if self.proof.box_envelope.mass > _NEGLIGIBLE:
            X = self.space.rows(self.proof.box_envelope.sample(n, self._rng), self._rng)
            for boundary in self.boundaries:
                self.proof.runs.add_implied(boundary.criterion, X)
            self._n_implied += n

    def _draw_pilot(self, process: PoissonProcess) -> None:
        self.pilot = process.sample(self._rng)
        sample = np.flatnonzero(self.pilot.undecided)
        sample = sample[:: 1 + len(sample) // _LEAST_PILOT]
        for boundary in self.boundaries:
            boundary.measure_error(
                self.pilot.Z[sample], 1 / self.pilot.intensity[sample]
            )
        Z, _, undecided = self.pilot
        self._each_logit = np.full((len(self.boundaries), len(Z)), np.inf)
        self._each_logit[:, undecided] = self._logit_by_criterion(Z[undecided])
        if len(self.boundaries) > 1:  # A known failure counts for the likeliest one.
            known = self._logit_by_criterion(Z[~undecided])
            likeliest = known == known.max(axis=0)
            self._each_logit[:, ~undecided] = np.where(likeliest, np.inf, known)
        self._logits = self._each_logit.max(axis=0)

    def guesses(self) -> Floats:
        """The chance that each pilot draw fails."""
        guesses = self.calibration.guesses()[logit_strata(self._logits), 1]
        return np.where(self.pilot.undecided, guesses, 1.0)

    def _aim(self, process: PoissonProcess, n_proposed: float) -> bool:
        """Refit the proposal. False if it has only got nearer to the failures."""
        if not (self.proof.runs.failed == 1).any():
            return True
        # The process drops proposed draws that are known to fail, unless it needs them.
        used = self.pilot.undecided | (self.proof.envelope.sure == 0)
        Z, logits = self.pilot.Z[used], self._each_logit[:, used]
        intensity = self.pilot.intensity[used]
        n_more = int(_AIMING_DRAWS_PER_INPUT * self.space.d - n_proposed)
        if n_more > 0:  # These need no labels, so they cost no linear programmes.
            untilted = Tilts(self.space, np.zeros((1, self.space.d)), np.zeros(1))
            source = self.proposal or untilted
            more = source.sample(n_more, self._rng)
            Z = np.vstack([Z, more])
            logits = np.hstack([logits, self._logit_by_criterion(more)])
            at_more = process.intensity(more, np.ones(n_more, bool))
            intensity = np.append(intensity, at_more)
            intensity += n_more * source.height(Z).clip(max=1 / _NEGLIGIBLE)
        found, reached = fit_to_failures(
            self.boundaries, Z, intensity, logits, self._rng
        )
        self.proposal = found or self.proposal
        return reached

    def seeds(self, n: int, failing_share: float) -> Floats:
        """Undecided points, by mass; a share by the mass that is expected to fail."""
        masses = self.pilot.undecided / self.pilot.intensity
        if not masses.any():
            return self.pilot.Z[:0]
        failing = masses * self.guesses()
        chances = (1 - failing_share) * masses / masses.sum()
        chances += failing_share * failing / max(failing.sum(), 1e-300)
        return self._rng.choice(self.pilot.Z, n, p=chances / chances.sum())

    def open_safe_masses(self) -> Floats:
        """The mass that each pilot draw stands for, if it should yet be proved safe."""
        return (self._logits < 0) / self.pilot.intensity

    def mass_at_stake(self) -> float:
        """What runs could still decide, or a small part of p if that is more."""
        return max(self.undecided, 1e-2 * self.probability, _NEGLIGIBLE)

    def rarity(self) -> float:
        """The scale of probability that matters now."""
        lower, upper = self.proof.sure_bounds()
        return float(np.clip(max(self.probability, lower) or upper, _NEGLIGIBLE, 0.05))

    def resolved(self) -> bool:
        """Whether the sure bounds all but meet, so that no run is worth its cost."""
        lower = self.proof.sure_bounds()[0]
        return self.proof.envelope.mass < max(_RESOLVED * lower, _NEGLIGIBLE)

    def surrogate_estimate(self) -> tuple[float, float]:
        """The mass that the surrogates expect to fail, and its sampling error."""
        masses = (self._logits > 0) / self.pilot.intensity
        error = float(np.hypot.reduce(masses, initial=0))
        return self.proof.envelope.sure + float(masses.sum()), error

    def expected_failures(self, rng: np.random.Generator) -> Floats:
        """A sample of the failures, as far as the surrogates know them."""
        Z, weights = self.pilot.Z, self.guesses() / self.pilot.intensity
        envelope = self.proof.envelope
        if isinstance(envelope, BoxEnvelope) and envelope.sure > 0:
            Z = np.vstack([Z, envelope.failing.sample(_N_FAILURES, rng)])
            weights = np.append(
                weights, np.full(_N_FAILURES, envelope.sure / _N_FAILURES)
            )
        weights = weights * (self.logit(Z) > 0)
        if not weights.any():
            return Z[:0]
        return rng.choice(Z, _N_FAILURES, p=weights / weights.sum())


def _representative(own: Boxes) -> Floats:
    """One finite score in each interval, for the surrogates to learn from."""
    lo, hi = (np.where(np.isinf(end), 7 * np.sign(end), end) for end in own)
    quarter = (hi - lo) / 4
    return np.clip(np.clip(0.0, lo + quarter, hi - quarter), -40, 40)
