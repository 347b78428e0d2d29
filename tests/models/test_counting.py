"""The level and the width of the counts, and the way from scores to rows."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.mixture import GaussianMixture
from sklearn.neural_network import MLPRegressor

from skprae import certify_model
from skprae._models import assessment, tilting
from skprae._models.quantile_table import QuantileTable
from skprae._steering.counting import proposal
from skprae.distributions import Gamma, GaussianCopula
from skprae.distributions._marginal import Marginal
from tests.miss_rates import assert_rarely_misses

NORMALS = [stats.norm()] * 2
Q = stats.norm.sf


def absolute_value():
    """relu(x0) + 0.9 relu(-x0), which fails on both sides."""
    model = MLPRegressor(hidden_layer_sizes=(2,)).partial_fit([[0.0, 0.0]], [0.0])
    model.coefs_ = [np.array([[1.0, -1.0], [0, 0]]), np.array([[1.0], [0.9]])]
    model.intercepts_ = [np.zeros(2), np.zeros(1)]
    return model


def two_modes(X):
    """The second mode gives no sign of itself."""
    return np.where(X[:, 1] < -3, 9.0, X[:, 0])


CASES = {
    "plain": (lambda: lambda X: X[:, 0] > 0.5, None, Q(0.5)),
    "hidden mode": (lambda: two_modes, 3, 2 * Q(3) - Q(3) ** 2),
    "network": (absolute_value, 5, Q(5) + Q(5 / 0.9)),
}


def misses(case, n_repeats):
    make, limit, p = CASES[case]
    model = make()
    options = {"fails_above": limit, "confidence": 0.8, "budget": 60_000, "rtol": 0.2}
    results = [
        certify_model(model, NORMALS, random_state=seed, **options)
        for seed in range(n_repeats)
    ]
    assert np.median([r.upper / p for r in results]) < 1.4
    return [not r.lower <= p <= r.upper for r in results]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_bounds_hold_at_their_level(case):
    assert_rarely_misses(misses(case, 56), 0.2)


@pytest.mark.slow
def test_tilts_that_point_the_wrong_way_cost_no_coverage(monkeypatch):
    def astray(space, *args):
        return tilting.Tilts(space, np.array([[3.0, 3.0]]), np.zeros(1))

    monkeypatch.setattr(proposal, "fit_proposal", astray)
    monkeypatch.setattr(assessment, "is_plain_better", lambda *args: False)
    assert_rarely_misses(misses("hidden mode", 56), 0.2)


@pytest.mark.parametrize("limit", [0.0, 2.0, 3.5])
@pytest.mark.parametrize("pattern", ["smooth", "scattered"])
def test_the_width_is_near_that_of_clopper_pearson(pattern, limit):
    def fails(X):
        return X[:, 0] > limit if pattern == "smooth" else 1e6 * X[:, 0] % 1 < Q(limit)

    n = 500_000
    result = certify_model(fails, NORMALS, budget=n, rtol=None, random_state=0)
    plain = stats.binomtest(round(n * Q(limit)), n).proportion_ci()
    assert np.log(result.upper / result.lower) < 1.3 * np.log(plain.high / plain.low)


def test_tilts_that_rest_on_a_few_failures_are_not_bet_on():
    def fails(X):
        return 1e6 * X[:, 0] % 1 < 5e-4

    for seed in range(4):
        result = certify_model(fails, NORMALS * 5, budget=300_000, random_state=seed)
        assert len(result.history) == 1


MIXTURE = GaussianMixture(2, random_state=0).fit(
    np.random.default_rng(0).normal(size=(60, 2)) + np.repeat([[0], [4]], 30, axis=0)
)
SPREADS = np.sqrt(MIXTURE.covariances_.sum(axis=(1, 2)))
LAWS = {
    "marginals": ([stats.expon(), stats.gamma(2)], 9, stats.gamma(3).sf(9)),
    "discrete": ([stats.poisson(2), stats.poisson(1)], 8, stats.poisson(3).sf(8)),
    "constant": ([stats.lognorm(1), 2], 22, stats.lognorm(1).sf(20)),
    "constants": ([1, 2], 2.5, 1.0),
    "tiltable": (Gamma([1, 2]), 9, stats.gamma(3).sf(9)),
    "copula": (GaussianCopula(NORMALS, [[1, 0.5], [0.5, 1]]), 10, Q(10 / 3**0.5)),
    "mixture": (
        MIXTURE,
        16,
        MIXTURE.weights_ @ Q((16 - MIXTURE.means_.sum(1)) / SPREADS),
    ),
}


@pytest.mark.filterwarnings("ignore:Nothing is proved")
@pytest.mark.parametrize("law", LAWS)
def test_any_distribution_gives_its_closed_form(law):
    distribution, limit, p = LAWS[law]
    model = LinearRegression().fit([[0, 0], [1, 0], [0, 1]], [0, 1, 1])
    options = {"confidence": 0.9999, "rtol": 0.3, "random_state": 0}
    for one in [model] if p < 1e-5 else [model, lambda X: X.sum(axis=1)]:
        result = certify_model(one, distribution, fails_above=limit, **options)
        assert result.lower <= p <= result.upper <= 1.3 * result.lower


def test_mass_that_a_marginal_leaves_in_doubt_counts_for_the_upper_bound_alone():
    class Inconsistent(stats.rv_continuous):
        def _pdf(self, x):
            return stats.norm.pdf(x)

        def _cdf(self, x):
            return stats.norm.cdf(x / 1.2)

    with pytest.warns(UserWarning, match="in doubt"):
        result = certify_model(
            lambda X: X[:, 0] > 2, [Inconsistent()()], budget=20_000, random_state=0
        )
    assert result.lower <= Q(2) < Q(2 / 1.2) <= result.upper


@pytest.mark.parametrize(
    "law",
    [
        stats.uniform(3, 2),
        stats.triang(0.3),
        stats.t(2),
        stats.gamma(0.2),
        stats.lognorm(3),
    ],
    ids=lambda law: law.dist.name,
)
def test_the_table_of_quantiles_is_within_the_resolution(law):
    marginal, z = Marginal(law), np.random.default_rng(0).uniform(-10, 10, 20_000)
    x = QuantileTable(marginal)(z)
    assert (marginal.from_scores(z - 1e-8) <= x).all()
    assert (x <= marginal.from_scores(z + 1e-8)).all()


def test_memory_does_not_grow_with_the_draws():
    peaks = []
    for budget in (500_000, 4_000_000):
        tracemalloc.start()
        certify_model(lambda X: X[:, 0] > 0, NORMALS, budget=budget, rtol=None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize(
    "backend", ["threading", pytest.param("loky", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("case", ["plain", "network"])
def test_workers_do_not_change_the_result(case, backend):
    from joblib import parallel_config

    make, limit, _ = CASES[case]
    options = {"fails_above": limit, "budget": 900_000, "rtol": None, "random_state": 3}
    alone = certify_model(make(), NORMALS, **options)
    with parallel_config(backend=backend):
        shared = certify_model(make(), NORMALS, n_jobs=2, **options)
    assert shared.to_json() == alone.to_json()
