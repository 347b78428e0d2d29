"""The steps of the argument in doc/guarantees.rst, and the coverage that follows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import skprae
from skprae import problems
from skprae._proof.confidence_sequence import Ledger
from skprae._proof.draws import Draws, Process, fit_boost
from skprae._proof.envelope import build_envelope
from skprae._proof.labelling import N_SLICES, Pool
from skprae._proof.runs import FAILED, SAFE, UNDECIDED, Runs
from skprae._steering import Space
from skprae._steering.calibration import TrackRecord
from skprae._steering.classifier import Surrogate
from skprae._steering.plan import STAKE, Plan, labelling_rates
from skprae._steering.search import Search
from skprae.distributions._inputs import read_distribution
from skprae.problems._families import random_problem, weighted_sum

LAWS = [
    problems.two_modes(),
    problems.ball(),
    problems.two_tails(),
    problems.cantilever(),
    problems.mixture(),
    problems.laplace(),
    weighted_sum(np.array([1.0, -2.0]), 1e-5, correlation=0.9999),
]


def assert_rate_at_most(misses, rate):
    assert stats.binom.sf(np.sum(misses) - 1, len(misses), rate) > 1e-3


def explored(problem):
    X, y = skprae.explore(
        problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        budget=25 * len(problem.monotonic_cst) - 10,
        random_state=0,
    )
    space = Space(read_distribution(problem.distribution), problem.monotonic_cst)
    runs = Runs(space)
    runs.add(np.asarray(X), y.astype(float), None)
    return space, runs


@pytest.mark.parametrize("problem", LAWS, ids=lambda problem: problem.name)
def test_draws_weigh_the_failure_set_without_bias(problem):
    (space, runs), rng = explored(problem), np.random.default_rng(0)
    envelope = build_envelope(space, runs.hull, 4000)
    boost = fit_boost(space, runs.Z, np.ones(len(runs.Z)), rng)
    process = Process(envelope, boost, runs.hull, 40_000)
    Z, intensity, undecided = process.sample(rng)
    failed = problem.simulator(space.rows(Z, rng))
    weights = 1 / intensity[failed]
    error = abs(envelope.sure + weights.sum() - problem.probability)
    assert error < 4 * np.linalg.norm(weights) + 2e-4 * problem.probability
    assert failed[~undecided].all()
    assert intensity.min() >= process.floor


@pytest.mark.parametrize("kind", [1, -1, 0, "abs", "outward"])
@pytest.mark.parametrize(
    "marginal", [stats.gamma(3), stats.poisson(4)], ids=["pdf", "pmf"]
)
def test_a_run_decides_only_what_monotonicity_allows(kind, marginal):
    rng = np.random.default_rng(0)
    space = Space(read_distribution([marginal, stats.norm()]), [kind, -1], center=3)
    Z = rng.normal(0, 1.5, (400, 2))
    X = space.rows(Z, rng)
    U = space.oriented(X)
    for run in range(12):
        for label, sign in ((SAFE, 1), (FAILED, -1)):
            runs = Runs(space)
            runs.add(X[[run]], np.array([float(label)]), None)
            decided = runs.hull.label(Z) == label
            follows = (sign * U <= sign * U[run]).all(axis=1)
            decided[run] = follows[run]
            assert not (decided & ~follows).any()
            if kind != "abs":  # Atoms are not folded, which only decides less.
                assert (decided == follows).all()


@settings(derandomize=True, deadline=None)
@given(
    st.floats(0, 1 - 1e-4),
    st.floats(1e-6, 1e3),
    st.floats(1e-6, 0.99),
    st.floats(1, 1e6),
)
def test_no_label_can_ruin_a_bet(guess, lower_bet, upper_share, intensity):
    bets = np.array([lower_bet, upper_share * STAKE])  # The floor is 1.
    plan = Plan(bets, np.full((1, 2), guess), np.zeros(1))
    rate = labelling_rates(plan, np.array([intensity]))
    for label in (0, 1):
        weight = guess / intensity + (label - guess) / rate
        assert (bets * [1, -1] * weight >= -STAKE - 1e-9).all()


@pytest.mark.parametrize("guess", [0.0, 0.3, 0.95])
@pytest.mark.parametrize("slow_failures", [False, True])
def test_ledger_covers_whatever_the_guess(guess, slow_failures):
    """Uniform draws of which 30% fail, so no geometry is involved."""
    rng, misses = np.random.default_rng(0), []
    plan = Plan(np.array([6.0, 6.0]), np.full((1, 2), guess), np.array([25.0]))
    for _ in range(300):
        ledger = Ledger(0.6)
        pool = Pool(1, ledger, TrackRecord())
        for _ in range(3):
            n = rng.poisson(100)
            draws = Draws(rng.random((n, 1)), np.full(n, 100.0), np.ones(n, bool))
            first = ledger.open_round(plan.bets, 0.1, N_SLICES)
            pool.admit(draws, np.zeros(n, int), plan, first, rng)
        labels = np.where(pool.Z[:, 0] < 0.3, FAILED, SAFE)
        if slow_failures:
            labels[labels == FAILED] = UNDECIDED
        pool.settle(labels, np.zeros(len(pool), bool))
        lower, upper = ledger.interval()
        misses.append([lower > 0.4, upper < 0.4, upper > 0.9])
    assert_rate_at_most(np.array(misses)[:, 0], 0.2)
    assert_rate_at_most(np.array(misses)[:, 1], 0.2)
    assert_rate_at_most(np.array(misses)[:, 2], 0.05)  # Nor is it vacuous.


def test_the_series_of_bets_share_out_at_most_alpha():
    """A round whose wealth grows by e**100 shows its own series' threshold."""
    alphas, win = [], np.full((1, 2), 100.0)
    for k in range(60):
        ledger = Ledger(0.9)
        for _ in range(k):  # Earlier series are ruined, so only the last one speaks.
            ledger.enter(np.array([ledger.open_round(np.ones(2), 0, 1)]), -win, [0])
        ledger.enter(np.array([ledger.open_round(np.ones(2), 0, 1)]), win, [0])
        alphas.append(np.exp(ledger.interval()[0] - 100))
    assert 0.049 < sum(alphas) <= 0.05


@pytest.mark.parametrize("setting", ["plain", "rtol", "wrong surrogate"])
def test_certify_covers_random_problems(setting, monkeypatch):
    if setting == "wrong surrogate":
        fit = Surrogate.fit
        monkeypatch.setattr(
            Surrogate, "fit", lambda self, Z, *rest: fit(self, Z[:, ::-1] + 0.7, *rest)
        )
    rng, misses = np.random.default_rng(len(setting)), []
    for _ in range(20):
        problem = random_problem(rng)
        result = skprae.certify(
            problem.simulator,
            problem.distribution,
            monotonic_cst=problem.monotonic_cst,
            budget=int(rng.integers(20, 150)),
            confidence=0.8,
            rtol=1.0 if setting == "rtol" else None,
            random_state=rng,
        )
        assert result.certified
        assert result.hull_lower <= problem.probability <= result.hull_upper
        misses.append(not result.lower <= problem.probability <= result.upper)
    assert_rate_at_most(misses, 0.2)


@pytest.mark.parametrize("problem", [problems.sigmoid(), problems.two_modes()])
def test_a_narrow_interval_shows_no_bias(problem):
    """Small budgets give intervals too wide to show an error of a few percent."""
    result = skprae.certify(
        problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        budget=1000,
        confidence=0.9999,
        random_state=0,
    )
    assert result.lower < problem.probability < result.upper < 1.08 * result.lower


def test_earlier_runs_change_the_draws_of_the_same_seed():
    # The questions would differ anyway, through the surrogate, so look at the source.
    space = Space(read_distribution([stats.norm()] * 2), [1, 1])
    first, again, other = (
        Search(space, np.full((1, 2), x), np.zeros(1), None, budget=30, seed=0)._rng
        for x in (-3.0, -3.0, -3.1)
    )
    assert first.random() == again.random() != other.random()
