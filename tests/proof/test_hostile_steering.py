"""Steering that tries to make the proof miss. Coverage holds, or the proof refuses."""

import numpy as np
import pytest
from scipy import stats

from skprae._proof.claim import Claim
from skprae._proof.labelling import STAKE, Plan
from skprae._proof.proof import Proof
from skprae._proof.runs import Runs
from skprae._proof.simplex import Simplex
from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae.distributions._inputs import read_distribution
from tests.miss_rates import assert_rarely_misses

INPUTS = read_distribution([stats.norm()] * 2)
LEVEL, NOISE = 1.0, 0.5
CLAIMS = {
    "monotone": Claim((1, 1)),
    "convex": Claim((1, 1), (True, True)),
    "noisy": Claim((1, 1), None, 2 * NOISE),
}
# 22 misses on one side fail, as a bound that misses half the time does in 96% of seeds.
CONFIDENCE, N_REPEATS = 0.6, 56


def probability(claim):
    noise = [-NOISE, NOISE] if claim.tolerance else [0.0]
    return stats.norm(0, np.sqrt(2)).sf(LEVEL - np.array(noise)).mean()


def run(proof, X, rng):
    noise = proof.runs.needs_fresh_runs * rng.choice([-NOISE, NOISE], len(X))
    margins = (X.sum(axis=1) + noise - LEVEL)[:, None]
    proof.runs.add(X, 1.0 * (margins > 0), margins)


def started(claim, rng):
    space = Space(INPUTS, [claim])
    proof = Proof(space, Runs(space.assumptions), CONFIDENCE, rng)
    run(proof, np.array([[-2.0, -2.0], [3.0, 3.0], [-3.0, 1.0], [1.0, -3.0]]), rng)
    proof.enclose(100)
    return proof


def expected_to_fail(Z):
    return 1 * (Z.sum(axis=1) > LEVEL)


def study(claim, attack, rng):
    """The best bounds at any time, as a study that stops when it likes would report."""
    proof, seen = started(claim, rng), []
    for _ in range(2):
        away = Tilts(proof.space, np.array([[-2.0, 1.0]]), np.zeros(1))
        process = proof.process(100, away, 100)
        bets, guesses, rates = np.full(2, 20.0), np.array([[0.0], [1.0]]), np.zeros(2)
        if attack == "opposite guesses":
            guesses = 1 - guesses
        elif (
            attack == "flattering guesses"
        ):  # Each bound is told what it wants to hear.
            guesses = np.array([[1.0, 0.0]] * 2)
        elif attack == "extreme stakes":
            bets = np.array([1e9, (1 - 1e-9) * STAKE * process.floor])
        elif attack == "tiny stakes":
            bets = np.full(2, 2.0)
        plan = Plan(bets, np.broadcast_to(guesses, (2, 2)), rates)
        proof.draw_round(process, plan, expected_to_fail)
        draws = np.arange(len(proof.picked))
        if attack == "failures never return":
            draws = draws[expected_to_fail(proof.picked.Z) == 0]
        proof.reserve(draws, len(proof.runs) + np.arange(len(draws)))
        X = proof.space.rows(proof.picked.Z[draws], rng)
        if attack == "safer rows are run instead":
            X -= 0.5
        run(proof, X, rng)
        proof.settle()
        proof.enclose(100)
        seen.append(proof.confidence_bounds())
    return np.max(seen, axis=0)[0], np.min(seen, axis=0)[1]


ATTACKS = [
    "none",
    "opposite guesses",
    "flattering guesses",
    "extreme stakes",
    "tiny stakes",
    "failures never return",
    "safer rows are run instead",
]


@pytest.mark.parametrize(
    ("name", "attack"),
    [(name, attack) for name in ["monotone", "noisy"] for attack in ATTACKS]
    + [("convex", attack) for attack in ATTACKS[::3]],
)
def test_coverage_holds(name, attack):
    claim, rng = CLAIMS[name], np.random.default_rng(0)
    lower, upper = np.array([study(claim, attack, rng) for _ in range(N_REPEATS)]).T
    p = probability(claim)
    for misses in (lower > p, upper < p):
        assert_rarely_misses(misses, (1 - CONFIDENCE) / 2)
    if attack == "none":  # Nor are the bounds vacuous.
        assert np.median(upper / lower) < 3


@pytest.mark.parametrize(
    ("bets", "guess", "rate"),
    [
        ([1, 1e6], 0.5, 1),
        ([-1, 1], 0.5, 1),
        ([np.inf, 1], 0.5, 1),
        ([1, np.nan], 0.5, 1),
        ([1, 1], 1.1, 1),
        ([1, 1], -0.1, 1),
        ([1, 1], 0.5, -1),
    ],
)
def test_a_plan_that_could_break_the_bound_is_refused(bets, guess, rate):
    proof = started(CLAIMS["monotone"], np.random.default_rng(0))
    plan = Plan(np.array(bets, float), np.full((2, 2), guess), np.full(2, rate))
    with pytest.raises(ValueError, match=r"bet|guess"):
        proof.draw_round(proof.process(100, None, 0), plan, expected_to_fail)
    assert proof.picked.sequence.interval() == (0, 1)


@pytest.mark.parametrize("trick", ["an old run", "one run for two", "a second run"])
def test_a_noisy_draw_gets_one_fresh_run(trick):
    proof = started(CLAIMS["noisy"], np.random.default_rng(0))
    plan = Plan(np.ones(2), np.zeros((2, 2)), np.full(2, 50.0))
    proof.draw_round(proof.process(100, None, 0), plan, expected_to_fail)
    new = len(proof.runs)
    proof.reserve(np.array([0]), np.array([new]))
    draw, number = {
        "an old run": (1, 0),
        "one run for two": (1, new),
        "a second run": (0, new + 1),
    }[trick]
    with pytest.raises(ValueError, match="one run of its own"):
        proof.reserve(np.array([draw]), np.array([number]))


def test_a_simplex_that_is_not_proved_safe_is_not_used():
    proof = started(CLAIMS["convex"], np.random.default_rng(0))
    base = np.full(2, -2.0)
    proof.enclose(100, [Simplex(base, base, np.full(2, 50.0))])
    assert proof.envelope is proof.box_envelope
    assert proof.sure_bounds()[1] > probability(CLAIMS["convex"])
