"""A pilot sample of all that may fail. It plans runs and rounds, and is not counted."""

from typing import NamedTuple

import numpy as np

from skprae._proof.draws import Draws, PoissonProcess
from skprae._proof.proof import Proof
from skprae._proof.tilts import Tilts
from skprae._steering.counting.proposal import fit_to_failures, no_tilt
from skprae._steering.counting.track_record import TrackRecord, logit_strata
from skprae._steering.surrogates.boundaries import Surrogates
from skprae._typing import Floats

NEGLIGIBLE = 1e-280
_PROPOSAL_SHARE = 0.3
_MAX_REFITS = 4  # Of the proposal, for one pilot.
_N_FOR_ERRORS = 2000  # Draws at which the regressions' errors are taken.
_DRAWS_PER_INPUT = 50  # To fit a proposal. With fewer, noise in its centres builds up.


class Pilot(NamedTuple):
    draws: Draws
    logits: Floats  # Infinite where a draw is known to fail.
    guesses: Floats  # The chance that each draw fails.
    probability: float  # A guess at p.
    undecided_mass: float
    proposal: Tilts | None = None

    @classmethod
    def empty(cls, d: int, probability: float, undecided_mass: float) -> "Pilot":
        none = np.empty(0)
        draws = Draws(np.empty((0, d)), none, none.astype(bool))
        return cls(draws, none, none, probability, undecided_mass)

    @property
    def open_safe_masses(self) -> Floats:
        """The mass that each draw stands for, if it should yet be proved safe."""
        return (self.logits < 0) / self.draws.intensity

    @property
    def mass_at_stake(self) -> float:
        """What runs could still decide, or a small part of p if that is more."""
        return max(self.undecided_mass, 1e-2 * self.probability, NEGLIGIBLE)

    def starts(self, n: int, failing_share: float, rng: np.random.Generator) -> Floats:
        """Undecided points, by mass; a share by the mass that is expected to fail."""
        masses = self.draws.undecided / self.draws.intensity
        if not masses.any():
            return self.draws.Z[:0]
        failing = masses * self.guesses
        chances = (1 - failing_share) * masses / masses.sum()
        chances += failing_share * failing / max(failing.sum(), 1e-300)
        return rng.choice(self.draws.Z, n, p=chances / chances.sum())


def draw_pilot(
    proof: Proof,
    surrogates: Surrogates,
    track_record: TrackRecord,
    proposal: Tilts | None,
    size: float,
    rng: np.random.Generator,
    proposal_share: float = _PROPOSAL_SHARE,
) -> Pilot:
    """Draw about `size` points, and again while the proposal moves towards failure."""
    sure = proof.envelope.sure
    if proof.envelope.mass < NEGLIGIBLE:
        return Pilot.empty(proof.space.d, sure, 0.0)
    n_proposed = proposal_share * size
    n_more = max(int(_DRAWS_PER_INPUT * proof.space.d - n_proposed), 0)
    for _ in range(_MAX_REFITS):
        process = proof.process(size - n_proposed, proposal, n_proposed)
        draws = process.sample(rng)
        _measure_errors(surrogates, draws)
        logits = _logits(surrogates, draws)
        if not (proof.runs.failed == 1).any():
            break
        sample = _enlarged(surrogates, process, proposal, draws, logits, n_more, rng)
        fitted, reached = fit_to_failures(surrogates.boundaries, *sample, rng)
        proposal = fitted or proposal
        if reached:
            break
    logit, masses = logits.max(axis=0), 1 / draws.intensity
    guesses = np.where(
        draws.undecided, track_record.guesses()[logit_strata(logit), 1], 1.0
    )
    probability = sure + float(masses @ guesses)
    undecided_mass = float(masses @ draws.undecided)
    return Pilot(draws, logit, guesses, probability, undecided_mass, proposal)


def _measure_errors(surrogates: Surrogates, draws: Draws) -> None:
    rows = np.flatnonzero(draws.undecided)
    rows = rows[:: 1 + len(rows) // _N_FOR_ERRORS]
    for boundary in surrogates.boundaries:
        boundary.measure_error(draws.Z[rows], 1 / draws.intensity[rows])


def _logits(surrogates: Surrogates, draws: Draws) -> Floats:
    """By criterion. A known failure counts for the likeliest one."""
    Z, _, undecided = draws
    logits = np.full((len(surrogates.boundaries), len(Z)), np.inf)
    logits[:, undecided] = surrogates.logits(Z[undecided])
    if len(logits) > 1:
        known = surrogates.logits(Z[~undecided])
        logits[:, ~undecided] = np.where(known == known.max(axis=0), np.inf, known)
    return logits


def _enlarged(
    surrogates: Surrogates,
    process: PoissonProcess,
    proposal: Tilts | None,
    draws: Draws,
    logits: Floats,
    n_more: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Points, intensities and logits, with further draws that need no labels."""
    # The process drops proposed draws that are known to fail, unless it needs them.
    used = draws.undecided | (process.sure == 0)
    source = proposal or no_tilt(surrogates.space)
    more = source.sample(n_more, rng)
    Z = np.vstack([draws.Z[used], more])
    at_more = process.intensity(more, np.ones(n_more, bool))
    intensity = np.append(draws.intensity[used], at_more)
    if n_more:
        intensity += n_more * source.height(Z).clip(max=1 / NEGLIGIBLE)
    return Z, intensity, np.hstack([logits[:, used], surrogates.logits(more)])
