"""The steps of the argument in doc/guarantees.rst, and the coverage that follows."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import skprae
from benchmarks import families
from skprae import problems
from skprae._proof.claim import Claim, read_convex
from skprae._proof.confidence_sequence import ConfidenceSequence
from skprae._proof.constraints import orient, read_constraints
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._proof.labelling import STAKE, Plan, safe_rates
from skprae._proof.proof import Proof
from skprae._proof.runs import Evidence, Runs
from skprae._proof.space import Space
from skprae._steering import Goal, Search
from skprae._steering.counting.proposal import fit_proposal
from skprae._steering.surrogates.boundary import Boundary
from skprae.distributions._inputs import read_distribution
from tests.miss_rates import assert_rarely_misses

LAWS = [
    problems.two_modes(),
    problems.ball(),
    problems.two_tails(),
    problems.cantilever(),
    problems.mixture(),
    problems.laplace(),
    families.weighted_sum(np.array([1.0, -2.0]), 1e-5, correlation=0.9999),
]


def new_proof(problem, rng):
    inputs = read_distribution(problem.distribution)
    d, names = inputs.n_features, inputs.names
    kinds = tuple(read_constraints(problem.monotonic_cst, d, names))
    claim = Claim(kinds, read_convex(problem.convex, d, names), problem.tolerance)
    space = Space(inputs, [claim])
    return Proof(space, Runs(space.assumptions), 0.95, rng)


def run(proof, problem, X):
    margins = problem.margin(X)[:, None]
    proof.runs.add(X, 1.0 * (margins > 0), margins)


def scattered(space, n, rng):
    return np.clip(rng.normal(0, 3, (n, space.d)), *space.limits)


@pytest.mark.parametrize("problem", LAWS, ids=lambda problem: problem.name)
def test_draws_weigh_the_failure_set_without_bias(problem):
    rng = np.random.default_rng(0)
    proof = new_proof(problem, rng)
    X, y = skprae.explore(
        problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        budget=25 * len(problem.monotonic_cst) - 10,
        random_state=0,
    )
    X, space = np.asarray(X), proof.space
    run(proof, problem, X)
    proof.enclose(4000)
    failures = np.clip(space.intervals(X[y == 1]).lo, -8, 8)
    proposal = fit_proposal(space, failures, np.ones(len(failures)), rng)
    process = proof.process(34_000, proposal, 6000)
    Z, intensity, undecided = process.sample(rng)
    failed = problem.simulator(space.rows(Z, rng))
    weights = 1 / intensity[failed]
    error = abs(process.sure + weights.sum() - problem.probability)
    assert error < 4 * np.linalg.norm(weights) + 2e-4 * problem.probability
    assert failed[~undecided].all()
    assert intensity.min() >= process.floor


@pytest.mark.parametrize("kind", [1, -1, 0, "abs", "outward", "inward"])
@pytest.mark.parametrize(
    "marginal", [stats.gamma(3), stats.poisson(4)], ids=["pdf", "pmf"]
)
def test_a_run_decides_only_what_monotonicity_allows(kind, marginal):
    rng = np.random.default_rng(0)
    inputs = read_distribution([marginal, stats.norm()])
    space = Space(inputs, [Claim((kind, -1))], center=3)
    Z = rng.normal(0, 1.5, (400, 2))
    X = space.rows(Z, rng)
    U = orient(X, [kind, -1], 3.0)
    for row in range(12):
        for label, sign in ((SAFE, 1), (FAILED, -1)):
            proof = Proof(space, Runs(space.assumptions), 0.95, rng)
            proof.runs.add(X[[row]], np.full((1, 1), label), np.full((1, 1), np.nan))
            decided = proof.knowledge.label(Z) == label
            follows = (sign * U <= sign * U[row]).all(axis=1)
            decided[row] = follows[row]
            assert not (decided & ~follows).any()
            if kind != "abs":  # Atoms are not folded, which only decides less.
                assert (decided == follows).all()


@pytest.mark.parametrize("kind", [*families.CONVEX, *families.NEARLY_MONOTONE])
def test_what_runs_decide_is_what_the_simulator_says(kind):
    rng, n_decided = np.random.default_rng(0), np.zeros(2)
    draw = families.random_nearly_monotone_problem
    if kind in families.CONVEX:
        draw = families.random_convex_problem
    for _ in range(4):
        problem = draw(rng, kind)
        proof = new_proof(problem, rng)
        space = proof.space
        run(proof, problem, space.rows(scattered(space, 150, rng), rng))
        proof.runs.add_implied(0, space.rows(scattered(space, 100, rng), rng))
        Z = scattered(space, 3000, rng)
        labels = proof.knowledge.label(Z)
        decided = labels != UNDECIDED
        assert (labels == problem.simulator(space.rows(Z, rng)))[decided].all()
        assert not proof.runs.contradicted
        n_decided += np.bincount(labels[decided], minlength=2)
    assert n_decided.min() > 10


@settings(derandomize=True, deadline=None)
@given(
    st.floats(0, 1),
    st.floats(1e-6, 1e3),
    st.floats(1e-6, 0.99),
    st.floats(1, 1e6),
)
def test_no_label_can_ruin_a_bet(guess, lower_bet, upper_share, intensity):
    bets = np.array([lower_bet, upper_share * STAKE])  # The floor is 1.
    plan = Plan(bets, np.full((1, 2), guess), np.zeros(1))
    rate = safe_rates(plan, np.array([intensity]))
    for label in (0, 1):
        weight = guess / intensity + (label - guess) / rate
        assert (bets * [1, -1] * weight >= -STAKE - 1e-9).all()


def test_the_series_of_bets_share_out_at_most_alpha():
    """A round whose wealth grows by e**100 shows its own series' threshold."""
    alphas, win = [], np.full((1, 2), 100.0)
    for k in range(60):
        sequence = ConfidenceSequence(0.9)
        # Earlier series are ruined, so only the last one speaks.
        for gain in [-win] * k + [win]:
            sequence.enter(np.array([sequence.open_round(np.ones(2), 0, 1)]), gain)
        alphas.append(np.exp(sequence.interval()[0] - 100))
    assert 0.049 < sum(alphas) <= 0.05


slow = partial(pytest.param, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("draw", "setting"),
    [
        (families.random_problem, "plain"),
        slow(families.random_problem, "rtol"),
        slow(families.random_problem, "wrong surrogate"),
        slow(families.random_convex_problem, "real"),
        slow(families.random_convex_problem, "real, wrong surrogate"),
        slow(families.random_nearly_monotone_problem, "real"),
    ],
)
def test_certify_covers_random_problems(draw, setting, monkeypatch):
    """5 misses in 16 fail. That catches 96% of bounds that miss half the time."""
    if "wrong" in setting:
        learn = Boundary.learn
        monkeypatch.setattr(
            Boundary, "learn", lambda self, Z: learn(self, Z[:, ::-1] + 0.7)
        )
    rng, misses, from_draws = np.random.default_rng(len(setting)), [], []
    for _ in range(16):
        problem, real = draw(rng), "real" in setting
        result = skprae.certify(
            problem.margin if real else problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            convex=real and problem.convex,
            tolerance=problem.tolerance,
            fails_above=0 if real else None,
            budget=int(rng.integers(60, 100 if real else 150)),
            batch_size=8 if real else None,
            rtol=1.0 if setting == "rtol" else None,
            random_state=rng,
        )
        assert result.certified
        assert result.hull_lower <= problem.probability <= result.hull_upper
        misses.append(not result.lower <= problem.probability <= result.upper)
        from_draws.append(result.upper < result.hull_upper)
    assert_rarely_misses(misses, 0.05)
    assert np.mean(from_draws) >= 0.5  # Sure bounds alone could not miss.


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (problems.sigmoid(), {"budget": 1000}),
        (problems.two_modes(), {"budget": 1000}),
        (problems.two_modes(), {"budget": 400, "convex": True}),
    ],
)
@pytest.mark.slow
def test_a_narrow_interval_shows_no_bias(problem, options):
    """Small budgets give intervals too wide to show an error of a few percent."""
    result = skprae.certify(
        problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        confidence=0.9999,
        random_state=0,
        **options,
    )
    assert result.lower < problem.probability < result.upper < 1.08 * result.lower


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "wrong"), [(0.999, "met"), (1.001, "not met")])
def test_wrong_verdicts_are_as_rare_as_stated(factor, wrong):
    problem = families.weighted_sum(np.ones(3), 0.05)
    verdicts = [
        skprae.certify(
            problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            target=factor * problem.probability,
            budget=80,
            random_state=seed,
        ).verdict
        for seed in range(13)
    ]
    # 4 in 13 fail, as a verdict that is wrong half the time does in 95% of seeds.
    assert_rarely_misses([verdict == wrong for verdict in verdicts], 0.025)


def test_earlier_runs_change_the_draws_of_the_same_seed():
    # The questions would differ anyway, through the surrogate, so look at the source.
    space = Space(read_distribution([stats.norm()] * 2), [Claim((1, 1))])
    outcomes = np.zeros((1, 1)), np.full((1, 1), np.nan)
    first, again, other = (
        Search(space, Evidence(np.full((1, 2), x), *outcomes), Goal(30, seed=0))._rng
        for x in (-3.0, -3.0, -3.1)
    )
    assert first.random() == again.random() != other.random()
