from functools import partial

import numpy as np
import pytest
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

import skprae
from skprae import problems
from skprae.baselines import cross_entropy, monte_carlo, multilevel_splitting
from skprae.distributions._laws import Gamma
from skprae.exceptions import SimulatorError

ADAPTIVE = [cross_entropy, multilevel_splitting]
ALL = [monte_carlo, *ADAPTIVE]
NORMALS = [stats.norm(), stats.norm()]


def first(X):
    return X[:, 0]


def on(method, problem, **options):
    return method(problem.margin, problem.distribution, fails_above=0, **options)


@pytest.mark.parametrize("name", ["gamma", "correlated", "mixture", "laplace"])
@pytest.mark.parametrize(
    "method",
    [cross_entropy, partial(cross_entropy, n_components=3), multilevel_splitting],
    ids=["one Gaussian", "three Gaussians", "splitting"],
)
@pytest.mark.slow
def test_mean_estimate_is_the_true_probability(method, name):
    problem = getattr(problems, name)()
    options = {"budget": 15_000, "batch_size": 1000}
    results = [on(method, problem, **options, random_state=s) for s in range(8)]
    ratios = [result.estimate / problem.probability for result in results]
    assert abs(np.mean(ratios) - 1) < 5 * stats.sem(ratios)
    assert 0.6 < np.mean(ratios) < 1.6


@pytest.mark.parametrize("method", ALL)
def test_apparent_error_matches_the_spread_on_an_easy_problem(method):
    results = [
        method(first, NORMALS, budget=3000, fails_above=2, random_state=seed)
        for seed in range(40)
    ]
    ratios = np.array([result.estimate for result in results]) / special.ndtr(-2)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)
    apparent = np.mean([result.relative_error for result in results])
    assert apparent == pytest.approx(ratios.std(), rel=0.35)


def test_two_gaussians_follow_two_modes():
    def run(n_components):
        return cross_entropy(
            lambda X: np.abs(X[:, 0]),
            NORMALS,
            budget=30_000,
            n_components=n_components,
            fails_above=6,
            random_state=0,
        )

    two = run(2)
    assert two.estimate / (2 * special.ndtr(-6)) == pytest.approx(1, abs=0.08)
    assert two.relative_error < run(1).relative_error


def test_monte_carlo_takes_a_law_with_no_density():
    result = monte_carlo(
        first, Gamma([2.0]), budget=25_000, fails_above=3, random_state=0
    )
    assert result.estimate == pytest.approx(4 * np.exp(-3), rel=0.05)
    with pytest.raises(TypeError, match="needs a density"):
        cross_entropy(pytest.fail, Gamma([2.0]), budget=100, fails_above=3)


@pytest.mark.parametrize("method", ALL)
def test_every_run_is_returned_and_feeds_a_certified_method(method):
    flood, seen = problems.flood(), []

    def freeboard(X):
        seen.append(X.to_numpy(copy=True))
        margin = flood.margin(X)
        X[:] = 0
        return -margin

    result = method(
        freeboard, flood.distribution, budget=1234, fails_below=0, random_state=0
    )
    assert not result.certified and str(result).startswith("Uncertified")
    assert result.n_calls == len(result.X) <= 1234
    np.testing.assert_array_equal(result.X, np.concatenate(seen))
    np.testing.assert_array_equal(result.y, flood.simulator(result.X))
    np.testing.assert_array_equal(result.outcomes, -flood.margin(result.X))
    hull = skprae.MonotoneHullClassifier(monotonic_cst=flood.monotonic_cst)
    assert hull.fit(result.X, result.y).certified_


@pytest.mark.parametrize("method", ALL)
def test_one_seed_repeats_row_by_row(method):
    options = {"budget": 500, "fails_above": 2, "random_state": 3}
    whole = method(first, NORMALS, **options)
    single = method(lambda x: x[0], NORMALS, vectorized=False, **options)
    np.testing.assert_array_equal(whole.X, single.X)
    assert whole.estimate == single.estimate


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("simulator", [first, lambda X: np.zeros(len(X))])
def test_unreached_failure_warns_within_budget(method, simulator):
    with pytest.warns(ConvergenceWarning, match="had not reached failure"):
        result = method(simulator, NORMALS, budget=555, fails_above=99, random_state=0)
    assert (result.estimate, result.relative_error) == (0, np.inf)
    assert not result.converged and result.n_calls <= 555


@pytest.mark.parametrize("method", ADAPTIVE)
def test_discrete_outcomes_with_many_ties(method):
    counts = [stats.poisson(1), stats.poisson(2)]
    results = [
        method(
            lambda X: X.sum(axis=1),
            counts,
            budget=10_000,
            fails_above=11,
            random_state=s,
        )
        for s in range(8)
    ]
    mean = np.mean([result.estimate for result in results])
    assert mean == pytest.approx(stats.poisson.sf(11, 3), rel=0.3)


@pytest.mark.parametrize("method", ALL)
def test_certain_failure_gives_one(method):
    result = method(first, NORMALS, budget=2000, fails_above=-99, random_state=0)
    assert result.estimate == pytest.approx(1, abs=0.03)


def test_a_crash_carries_the_finished_runs():
    def fragile(X):
        return np.where(X[:, 0] > 4, np.nan, X[:, 0])

    with pytest.raises(SimulatorError) as caught:
        cross_entropy(fragile, NORMALS, budget=2000, fails_above=5, random_state=0)
    assert caught.value.input[0] > 4 and len(caught.value.X) > 200
    np.testing.assert_array_equal(caught.value.outcomes, caught.value.X[:, 0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"budget": 0}, "budget"),
        ({"budget": 5}, "less than one batch"),
        ({"batch_size": 3}, "batch_size"),
        ({"elite_fraction": np.nan}, "elite_fraction"),
        ({"n_components": 0}, "n_components"),
        ({"fails_above": None}, "needs fails_above"),
        ({"fails_below": 0}, "not both"),
        ({"random_state": "x"}, "random_state"),
    ],
)
def test_bad_arguments_cost_no_call(options, cause):
    with pytest.raises(ValueError, match=cause):
        cross_entropy(
            pytest.fail, NORMALS, **{"budget": 500, "fails_above": 1, **options}
        )
