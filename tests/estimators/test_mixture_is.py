import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MaxAbsScaler,
    MinMaxScaler,
    RobustScaler,
    StandardScaler,
)

from skprae import (
    CertifiedReLUClassifier,
    DominatingPointMixtureIS,
    MonotoneHullClassifier,
    MonotoneOrienter,
    NormalScoreTransformer,
    explore,
    problems,
)
from skprae.distributions import Gamma, GaussianCopula
from skprae.exceptions import MonotonicityWarning

Q = stats.norm.sf
X = np.random.default_rng(0).uniform(-3, 7, (1500, 2))
Y, P = X.sum(axis=1) > 6, Q(6 / np.sqrt(2))


def lazy(monotonic_cst=None, **parameters):
    hull = MonotoneHullClassifier(monotonic_cst=monotonic_cst)
    defaults = {"estimator": hull, "n_samples": 4000, "confidence": 0.999}
    return DominatingPointMixtureIS(**{**defaults, "random_state": 0, **parameters})


def assert_brackets(model, p, factor):
    assert model.certified_
    assert p / factor < model.lower_bound_ <= p <= model.upper_bound_ < p * factor


def runs_of(problem, budget):
    settings = {"monotonic_cst": problem.monotonic_cst, "random_state": 0}
    return explore(problem.simulator, problem.distribution, budget=budget, **settings)


@pytest.fixture(scope="module")
def model():
    return lazy().fit(X, Y)


@pytest.mark.slow
def test_a_network_bounds_the_papers_first_example_within_a_factor_3():
    problem = problems.sigmoid()
    sampler = DominatingPointMixtureIS(CertifiedReLUClassifier(), random_state=0)
    pipeline = make_pipeline(NormalScoreTransformer(problem.distribution), sampler)
    pipeline.fit(*runs_of(problem, 1000))
    assert_brackets(sampler, 4.137394e-24, 3)
    points = pipeline[0].inverse_transform(sampler.dominating_points_)
    assert len(points) <= 20 and sampler.dominating_set_complete_
    for mode in ([7.189, 9.535], [9.535, 7.189]):
        assert np.linalg.norm(points - mode, axis=1).min() < 0.25


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("gamma", 1.3),
        ("correlated", 1.5),
        ("mixture", 1.5),
        ("two_tails", 1.3),
        ("two_modes", 2),
        ("cantilever", 8),
        ("laplace", 50),
    ],
)
@pytest.mark.slow
def test_the_lazy_learner_bounds_known_problems(name, factor):
    problem = getattr(problems, name)()
    model = lazy(problem.monotonic_cst, distribution=problem.distribution)
    assert_brackets(model.fit(*runs_of(problem, 500)), problem.probability, factor)


@pytest.mark.parametrize("name", ["sigmoid", "two_modes"])
def test_the_dominating_points_of_a_hull_are_proved_complete(name):
    problem = getattr(problems, name)()
    model = lazy(distribution=problem.distribution).fit(*runs_of(problem, 150))
    assert model.dominating_set_complete_
    assert_brackets(model, problem.probability, 20)


def test_one_point_for_two_modes_is_not_complete():
    runs, labels = [[-3.0], [3.1]], [0, 0]
    assert lazy(["outward"]).fit(runs, labels).dominating_set_complete_
    assert (
        not lazy(["outward"], max_points=1).fit(runs, labels).dominating_set_complete_
    )


def test_distances_go_through_the_pipeline():
    runs, normals = (
        np.random.default_rng(0).uniform(-6, 6, (4000, 2)),
        [stats.norm()] * 2,
    )
    scores = NormalScoreTransformer(normals, monotonic_cst=["abs", "abs"])
    pipeline = make_pipeline(scores, lazy()).fit(runs, np.hypot(*runs.T) > 5)
    assert_brackets(pipeline[-1], np.exp(-12.5), 2.5)


def test_a_copula_gives_the_same_bounds_directly_and_through_the_pipeline():
    copula = GaussianCopula([stats.lognorm(1), stats.lognorm(1)], -0.5)
    runs, p = np.exp(X * [1, -1]), Q(6 / np.sqrt(3))
    assert_brackets(lazy([1, -1], distribution=copula).fit(runs, Y), p, 4)
    scores = NormalScoreTransformer(
        copula, monotonic_cst=[1, -1], keep_correlation=True
    )
    sampler = lazy(distribution=scores.fit(runs).output_distribution_)
    assert_brackets(make_pipeline(scores, sampler).fit(runs, Y)[-1], p, 4)


class Exponential:
    n_features = 1

    def cgf(self, s):
        return -np.log1p(-s[0]) if s[0] < 1 else np.inf

    def tilted_mean(self, s):
        return 1 / (1 - s)

    def sample_tilted(self, s, n_samples, rng):
        return rng.exponential(1 / (1 - s), size=(n_samples, 1))


@pytest.mark.parametrize(
    ("distribution", "edge", "sign", "p"),
    [
        (Exponential(), 30, 1, np.exp(-30)),
        (Gamma(2), 30, 1, 31 * np.exp(-30)),
        (Gamma(2), 1e-3, -1, stats.gamma(2).cdf(1e-3)),
        ([stats.norm()], -35, -1, Q(35)),
        ([stats.lognorm(1)], np.exp(20), 1, 2.753624e-89),
        ([stats.t(2)], 1e6, 1, stats.t(2).sf(1e6)),
        ([stats.uniform()], 1 - 1e-5, 1, 1e-5),
        (None, -2, 1, Q(-2)),
    ],
)
def test_a_threshold_on_one_input(distribution, edge, sign, p):
    runs = edge + sign * abs(edge) * np.array([[-1e-9], [1e-9]])
    model = lazy([sign], distribution=distribution).fit(runs, [0, 1])
    assert_brackets(model, p, 2.5)


@pytest.mark.parametrize("kind", [1, 0])
def test_discrete_and_constant_inputs_are_measured_exactly(kind):
    marginals = [stats.poisson(2), stats.binom(3, 0.5), 0.1]
    runs = np.array([[a, b, 0.1] for a in range(20) for b in range(4)])
    p = stats.poisson(2).sf(12 + np.arange(4)) @ stats.binom(3, 0.5).pmf(np.arange(4))
    hull = MonotoneHullClassifier(monotonic_cst=[1, -kind, kind])
    model = lazy(estimator=make_pipeline(MinMaxScaler(), hull), distribution=marginals)
    assert_brackets(model.fit(runs, runs[:, 0] - runs[:, 1] > 12), p, 1.15)


def test_scores_of_a_discrete_input_give_valid_bounds():
    runs = np.arange(20.0)[:, None]
    pipeline = make_pipeline(NormalScoreTransformer([stats.poisson(2)]), lazy())
    with pytest.warns(UserWarning, match="discrete"):
        pipeline.fit(runs, runs[:, 0] > 9)
    assert_brackets(pipeline[-1], stats.poisson(2).sf(9), 4)


def test_bounds_cover_at_small_sample_sizes_with_a_mode_left_out():
    # The sets equal the failure set, so nothing but the statistics gives any room.
    runs, p = [[-3.0], [3.1], [-3 - 1e-9], [3.1 + 1e-9]], Q(3) + Q(3.1)
    model = lazy(["outward"], distribution=None, max_points=1).fit(runs, [0, 0, 1, 1])
    model.set_params(confidence=0.6)
    found = [
        model.estimate(lambda x: (x < -3) | (x > 3.1), 30, random_state=seed)
        for seed in range(150)
    ]
    assert len(model.dominating_points_) == 1
    assert np.mean([f.lower_bound <= p <= f.upper_bound for f in found]) >= 0.6
    assert np.mean([f.probability for f in found]) == pytest.approx(p, rel=0.1)


@pytest.mark.parametrize("estimator", [MonotoneHullClassifier(), None])
def test_runs_of_one_class_give_valid_bounds(estimator):
    safe = lazy(estimator=estimator).fit([[4.0, 4.0]], [False])
    assert safe.lower_bound_ == 0 and 2 * Q(4) - Q(4) ** 2 <= safe.upper_bound_
    failed = lazy(estimator=estimator).fit([[-4.0, -4.0]], [True])
    assert failed.upper_bound_ == 1 and failed.lower_bound_ <= Q(-4) ** 2


@pytest.mark.filterwarnings("ignore:The columns of X")
@pytest.mark.parametrize(
    ("marginal", "x"), [(stats.uniform(), 1.0), (stats.norm(), 50.0)]
)
def test_the_upper_bound_never_rounds_to_zero(marginal, x):
    assert 0 < lazy(distribution=[marginal]).fit([[x]], [0]).upper_bound_ < 1e-290


@pytest.mark.parametrize(
    "steps",
    [
        [StandardScaler()],
        [RobustScaler(), "passthrough", MaxAbsScaler()],
        [MinMaxScaler((3, 9)), MonotoneOrienter()],
    ],
)
def test_scalers_leave_a_hull_unchanged(model, steps):
    scaled = lazy(estimator=make_pipeline(*steps, MonotoneHullClassifier())).fit(X, Y)
    assert_array_equal(scaled.predict(X + 0.1), model.predict(X + 0.1))
    assert_allclose(scaled.dominating_points_[0], model.dominating_points_[0], 1e-6)
    assert_brackets(scaled, P, 5)


def test_an_orienter_inside_the_estimator_keeps_its_centre():
    steps = MonotoneOrienter(["abs"], center=1.0), MonotoneHullClassifier()
    model = lazy(estimator=make_pipeline(*steps)).fit([[5.0], [5.001]], [0, 1])
    assert_brackets(model, Q(3) + Q(5), 1.15)


def test_a_frozen_network_is_not_trained_again_or_changed():
    network = CertifiedReLUClassifier((8,), n_steps=100, random_state=0)
    frozen = FrozenEstimator(make_pipeline(StandardScaler(), network).fit(X, Y))
    model = lazy(estimator=frozen).fit(X[:2], Y[:2])
    assert_array_equal(model.predict(X + 0.1), frozen.predict(X + 0.1))
    assert not hasattr(network, "kappa_inner_")
    assert 0 < model.lower_bound_ < P < model.upper_bound_ < 1e-2


def test_a_frozen_estimator_is_checked_against_the_new_runs():
    frame = pd.DataFrame(X, columns=["a", "b"])
    model = lazy(estimator=FrozenEstimator(MonotoneHullClassifier().fit(frame, Y)))
    with pytest.raises(ValueError, match="feature names"):
        model.fit(frame[["b", "a"]], Y)
    with pytest.warns(MonotonicityWarning, match="failed outside"):
        assert not model.fit(frame[:1] * 0, [True]).certified_


def test_a_contradiction_voids_the_bounds_and_warns_once():
    with pytest.warns(MonotonicityWarning) as caught:
        model = lazy().fit(np.vstack([X, [0, 0]]), [*Y, True])
    assert len(caught) == 1 and not model.certified_
    assert (model.lower_bound_, model.upper_bound_, model.score()) == (0, 1, 0)


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (LogisticRegression(), "LogisticRegression.*cannot be certified"),
        (make_pipeline(PCA(), MonotoneHullClassifier()), "PCA.*cannot be certified"),
        (
            make_pipeline(FunctionTransformer(np.exp), MonotoneHullClassifier()),
            "Function",
        ),
        (make_pipeline(MinMaxScaler(clip=True), MonotoneHullClassifier()), "clip=True"),
        (make_pipeline(NormalScoreTransformer(), MonotoneHullClassifier()), "in front"),
        (
            make_pipeline(
                MinMaxScaler(), MonotoneHullClassifier(monotonic_cst=[1, "outward"])
            ),
            "moves its centre",
        ),
        (
            make_pipeline(
                StandardScaler(), FrozenEstimator(MonotoneHullClassifier().fit(X, Y))
            ),
            "Freeze the whole",
        ),
    ],
)
def test_an_estimator_that_cannot_be_certified_is_refused(estimator, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        lazy(estimator=estimator).fit(X, Y)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"confidence": 95}, "confidence"),
        ({"confidence": np.nan}, "confidence"),
        ({"n_samples": 0}, "n_samples"),
        ({"max_points": 1.5}, "max_points"),
        ({"weights": "uniform"}, "weights"),
        ({"distribution": [stats.norm()]}, "one marginal for each"),
        ({"distribution": [stats.norm(), stats.expon()]}, "outside the support"),
        (
            {
                "distribution": stats.multivariate_normal(
                    cov=np.ones((2, 2)), allow_singular=True
                )
            },
            "not positive definite",
        ),
    ],
)
def test_a_refused_fit_names_the_cause_and_leaves_no_bound(model, parameters, cause):
    stale = copy.deepcopy(model).set_params(**parameters)
    with pytest.raises(ValueError, match=cause):
        stale.fit(X, Y)
    with pytest.raises(NotFittedError):
        stale.score()


@pytest.mark.parametrize(
    ("weights", "least", "most"), [("mass", 0, 0.05), ("equal", 0.25, 0.4)]
)
def test_weights_set_the_share_of_the_rarer_mode(weights, least, most):
    model = lazy(["outward"], weights=weights).fit([[-4.0], [5.0]], [0, 0])
    assert least < np.mean(model.sample(2000)[0] > 0) < most


def test_estimate_closes_the_gap_between_the_sets(model):
    found = model.estimate(lambda x: 6 - x.sum(axis=1), 10_000, fails_below=0)
    assert found.certified and found.n_calls == len(found.X) <= 10_000
    assert found.probability == pytest.approx(P, rel=4 * found.relative_error)
    assert (
        model.lower_bound_
        < found.lower_bound
        < P
        < found.upper_bound
        < model.upper_bound_
    )


def test_estimate_notices_a_failure_where_none_should_be(model):
    with pytest.warns(MonotonicityWarning):
        found = model.estimate(lambda x: x.sum(axis=1) > 5)
    assert found.upper_bound == 1 and P < found.lower_bound < Q(5 / np.sqrt(2))


@pytest.mark.parametrize(
    ("simulator", "cause"),
    [
        (lambda x: x[:, 0], "fails_above= or fails_below="),
        (lambda x: x > 0, "one outcome a row"),
        (lambda x: x[:, 0] * np.nan, "NaN"),
    ],
)
def test_estimate_never_guesses_what_an_outcome_means(model, simulator, cause):
    with pytest.raises(ValueError, match=cause):
        model.estimate(simulator, 10)


def test_estimate_reads_an_index_and_a_mask(model):
    plain = model.estimate(lambda x: x.sum(axis=1), 200, fails_above=6)
    ranked = model.estimate(
        lambda x: pd.Series(x.sum(axis=1)).sort_values(), 200, fails_above=6
    )
    assert_array_equal(ranked.y, plain.y)
    with pytest.raises(ValueError, match="masked"):
        model.estimate(lambda x: np.ma.masked_greater(x[:, 0], 4), 200, fails_above=6)


def test_estimate_keeps_to_its_calls_where_the_envelope_is_thinned():
    law, p = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]), Q(6 / np.sqrt(3))
    model = lazy(distribution=law, confidence=0.8).fit(X, Y)
    found = [
        model.estimate(lambda x: x.sum(axis=1) > 6, 12, random_state=seed)
        for seed in range(100)
    ]
    assert max(f.n_calls for f in found) == 12
    assert np.mean([f.lower_bound <= p <= f.upper_bound for f in found]) >= 0.8
    assert np.mean([f.probability for f in found]) == pytest.approx(p, rel=0.2)


def test_a_law_of_the_users_keeps_its_whole_values():
    class Poisson(Exponential):
        def cgf(self, s):
            return 3 * np.expm1(s[0])

        def tilted_mean(self, s):
            return 3 * np.exp(s)

        def sample_tilted(self, s, n_samples, rng):
            return rng.poisson(3 * np.exp(s), (n_samples, 1)).astype(float)

    model = lazy(distribution=Poisson()).fit([[14.0], [15.0]], [0, 1])
    assert_brackets(model, stats.poisson(3).sf(14), 1.5)
    assert not (model.sample(500)[0] % 1).any()


def test_the_users_floating_point_settings_do_not_reach_the_sampler():
    with np.errstate(all="raise"):
        model = lazy().fit([[30.0], [30.1], [0.0]], [0, 1, 0])
        assert model.estimate(lambda x: x > 30.05, 100).upper_bound > Q(30.05)


def test_one_seed_repeats_and_a_pickle_draws_the_same(model):
    assert clone(model).fit(X, Y).upper_bound_ == model.upper_bound_
    assert_allclose(
        pickle.loads(pickle.dumps(model)).sample(50)[1], model.sample(50)[1]
    )


def test_a_clone_keeps_a_fitted_gaussian_mixture():
    model = lazy(distribution=problems.mixture().distribution)
    assert_array_equal(clone(model).distribution.means_, model.distribution.means_)
