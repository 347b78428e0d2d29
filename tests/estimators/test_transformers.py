import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.base import clone

from skprae import MonotoneOrienter, NormalScoreTransformer
from skprae.distributions import GaussianCopula, MultivariateLaplace

NORMALS = [stats.norm(), stats.norm()]


def test_orienter_inverts_all_but_the_sign_of_a_distance():
    X = pd.DataFrame(
        np.random.default_rng(0).normal(size=(9, 5)), columns=list("abcde")
    )
    kinds = dict(zip("edcba", [0, "outward", "abs", -1, 1], strict=True))
    orienter = MonotoneOrienter(kinds, center={"c": 0.5, "d": -0.2})
    U = orienter.set_output(transform="pandas").fit_transform(X)
    assert list(U) == ["a", "b", "c", "d_above", "d_below", "e_up", "e_down"]
    assert_allclose(U["d_below"], (-0.2 - X["d"]).clip(lower=0))
    expected = X.assign(c=0.5 + abs(X["c"] - 0.5))
    assert_allclose(orienter.inverse_transform(U[U.columns[::-1]]), expected)


@pytest.mark.parametrize("center", [[1, 2, 3], np.nan, "median", {"z": 1}])
def test_a_bad_center_is_refused(center):
    with pytest.raises(ValueError, match="center"):
        MonotoneOrienter(center=center).fit(np.zeros((1, 2)))


@pytest.mark.parametrize(
    ("kind", "center"), [(1, None), (-1, None), ("abs", None), ("abs", 3.0)]
)
def test_scores_are_standard_normal_and_increase_towards_failure(kind, center):
    law = stats.gamma(2)
    X = law.ppf((np.arange(2000)[:, None] + 0.5) / 2000)
    scores = NormalScoreTransformer([law], monotonic_cst=[kind], center=center)
    z = scores.fit_transform(X)[:, 0]
    danger = abs(X[:, 0] - scores.center_) if kind == "abs" else kind * X[:, 0]
    assert stats.kstest(z, "norm").statistic < 2e-3
    assert (np.diff(z[np.argsort(danger)]) >= 0).all()
    assert_allclose(
        scores.transform(scores.inverse_transform(z[:, None]))[:, 0], z, atol=1e-6
    )


def test_far_tails_go_there_and_back():
    z = np.array([[-35.0, -35.0, 2.0], [35.0, 35.0, 35.0]])
    marginals = [stats.lognorm(1), stats.Normal(mu=1, sigma=2), stats.norm()]
    radius = -special.ndtri(special.ndtr(-z[:, 2]) / 2)
    X = np.column_stack([np.exp(z[:, 0]), 1 - 2 * z[:, 1], radius])
    scores = NormalScoreTransformer(marginals, monotonic_cst=[1, -1, "abs"]).fit(X)
    assert_allclose(scores.transform(X), z)
    assert_allclose(scores.inverse_transform(z), X)


def test_ends_of_the_support_get_finite_scores():
    z = NormalScoreTransformer([stats.uniform()]).fit_transform([[0.0], [1.0]])
    assert_array_equal(z, [[-37.5], [37.5]])


def test_named_inputs_follow_the_columns_and_constants_are_dropped():
    marginals = {"a": stats.norm(1, 2), "k": 7, "b": stats.norm(0, 10)}
    X = pd.DataFrame({"b": [10.0], "k": [7.0], "a": [5.0]})
    scores = NormalScoreTransformer(marginals, monotonic_cst={"a": 1, "b": -1, "k": 0})
    Z = scores.set_output(transform="pandas").fit_transform(X)
    assert Z.iloc[0].to_dict() == pytest.approx({"b": -1, "a": 2})
    assert_allclose(scores.inverse_transform(Z), X)


@pytest.mark.parametrize("kind", [1, -1, "abs"])
def test_an_atom_gets_a_score_that_leads_back_to_it(kind):
    X = np.arange(25.0)[:, None]
    scores = NormalScoreTransformer([stats.poisson(4)], monotonic_cst=[kind])
    with pytest.warns(UserWarning, match="input 0 is discrete"):
        back = scores.inverse_transform(scores.fit_transform(X))
    assert_array_equal(*(abs(x - 4) if kind == "abs" else x for x in (back, X)))


def test_kept_correlation_follows_the_signs():
    copula = GaussianCopula([stats.expon(), stats.uniform()], 0.7)
    scores = NormalScoreTransformer(
        copula, monotonic_cst=[1, -1], keep_correlation=True
    )
    Z = scores.fit_transform(copula.rvs(5000, random_state=0))
    assert_allclose(np.cov(Z.T), scores.output_distribution_.cov, atol=0.05)
    assert scores.output_distribution_.cov[0, 1] == -0.7


def test_new_style_marginals_survive_clone_and_pickle():
    gumbel = stats.make_distribution(stats.gumbel_r)()
    scores = NormalScoreTransformer([stats.Normal(mu=1, sigma=2), gumbel])
    twin = pickle.loads(pickle.dumps(clone(scores).fit([[0.0, 0.0]])))
    assert twin.distribution[0].median() == 1
    assert_allclose(twin.transform([[5.0, 0.0]]), [[2, special.ndtri(np.exp(-1))]])


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"distribution": NORMALS[:1]}, "2 features.*1 inputs"),
        (
            {"distribution": [stats.norm(), stats.expon()]},
            "input 1, outside the support",
        ),
        ({"distribution": [1, -1]}, "Every input is a constant"),
        ({"distribution": MultivariateLaplace(2)}, "not jointly normal"),
        ({"distribution": GaussianCopula(NORMALS, 0.5)}, "correlated"),
        (
            {"distribution": stats.multivariate_normal(cov=[[2, 1], [1, 2]])},
            "correlated",
        ),
        ({"monotonic_cst": [1]}, "1 entries"),
        ({"monotonic_cst": [1, "outward"]}, "no increasing normal column"),
        ({"monotonic_cst": [0, 1]}, "no increasing normal column"),
        (
            {
                "distribution": GaussianCopula(NORMALS, 0.5),
                "monotonic_cst": ["abs", 1],
                "keep_correlation": True,
            },
            "'abs' for the correlated input 0",
        ),
    ],
)
def test_scores_that_would_mislead_the_next_step_are_refused(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        NormalScoreTransformer(**parameters).fit([[1.0, -1.0]])
