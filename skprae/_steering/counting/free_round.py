"""A round that makes no run: each draw is labelled by earlier runs, or not at all."""

import numpy as np

from skprae._proof.labelling import STAKE, Plan
from skprae._proof.proof import Proof
from skprae._proof.tilts import Tilts
from skprae._steering.counting.pilot import NEGLIGIBLE
from skprae._steering.counting.simplex_search import find_simplices
from skprae._steering.strategies.base import FULL_DRAWS_UP_TO

_N_DRAWS, _PILOT_SHARE = 50_000, 0.1  # From the envelope, and again from the proposal.
_EFFORT = 400_000
_MOST_STAKE = 0.6 * STAKE
# An undecided draw counts as safe for the lower bound, and as failed for the upper.
_GUESSES = np.array([[0.0, 1.0]])


def count_without_runs(
    proof: Proof, proposal: Tilts | None, rng: np.random.Generator
) -> None:
    proof.enclose(_EFFORT, find_simplices(proof))
    if proof.envelope.mass < NEGLIGIBLE:
        return
    n = _N_DRAWS * min(1, FULL_DRAWS_UP_TO / proof.space.d)
    process = proof.process(n, proposal, n)
    pilot = proof.process(_PILOT_SHARE * n, proposal, _PILOT_SHARE * n).sample(rng)
    weights = np.sqrt(_PILOT_SHARE) / pilot.intensity
    sides = weights[~pilot.undecided], weights
    spreads = np.array([np.hypot.reduce(side, initial=0) for side in sides])
    # The best bets for a sum that is nearly normal.
    bets = np.sqrt(2 * proof.picked.sequence.threshold) / spreads.clip(min=NEGLIGIBLE)
    bets = np.minimum(bets, [bets[0] * (spreads[0] > 0), _MOST_STAKE * process.floor])
    plan = Plan(bets, _GUESSES, np.zeros(1))
    proof.draw_round(process, plan, lambda Z: np.zeros(len(Z), np.intp))
