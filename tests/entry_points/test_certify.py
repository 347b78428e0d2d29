"""``certify`` on problems with known answers, awkward ones included."""

import numpy as np
import pytest
from scipy import stats

import skprae
from benchmarks.families import k_of_n, many_modes
from skprae import problems
from skprae.distributions import GaussianCopula
from skprae.distributions._laws import Gamma

Q = stats.norm.sf
N = stats.norm()


def run(simulator, distribution, signs, budget=200, **options):
    """At this confidence a miss is a fault, not bad luck."""
    options = {"confidence": 0.9999, "random_state": 0} | options
    result = skprae.certify(
        simulator, distribution, monotonic_cst=signs, budget=budget, **options
    )
    assert result.certified
    assert result.n_calls <= budget
    assert 0 <= result.hull_lower <= result.lower <= result.estimate
    assert result.estimate <= result.upper <= result.hull_upper <= 1
    return result


def solve(problem, budget, **options):
    simulator = problem.margin if "fails_above" in options else problem.simulator
    return run(
        simulator, problem.distribution, problem.monotonic_cst, budget, **options
    )


def assert_holds(result, p, ratio=3):
    """The ratio only catches a search gone astray. Widths are for the benchmarks."""
    assert result.lower <= p <= result.upper <= ratio * result.lower


@pytest.mark.parametrize(
    ("name", "budget", "ratio"),
    [
        ("sigmoid", 300, 3),
        ("two_modes", 300, 3),
        ("flood", 600, 6),
        ("cantilever", 400, 4),
        ("correlated", 300, 3),
        ("mixture", 300, 3),
        ("laplace", 300, 3),
        ("gamma", 100, 1.001),
        ("two_tails", 300, 1.001),
    ],
)
def test_bounds_are_tight(name, budget, ratio):
    problem = getattr(problems, name)()
    assert_holds(solve(problem, budget), problem.probability, ratio)


@pytest.mark.slow
def test_group_tests_label_more_draws_than_calls():
    # The undecided mass is over 1e4 p, so 3,000 plain draws could not get under 30 p.
    problem = problems.rp107()
    result = solve(problem, 3000, confidence=0.95)
    assert result.hull_upper > 1e4 * problem.probability
    assert result.upper < 20 * problem.probability
    assert result.lower > 0.2 * problem.probability


@pytest.mark.slow
def test_real_outcomes_give_valid_tight_bounds():
    problem = problems.flood()
    assert_holds(solve(problem, 500, fails_above=0), problem.probability)


def test_corners_are_learnt():
    problem = k_of_n(3, np.full(5, 2.0))
    assert_holds(solve(problem, 500), problem.probability)


@pytest.mark.slow
def test_a_hundred_inputs_give_valid_bounds():
    problem = many_modes(1, 100, 2.0)
    result = solve(problem, 50)
    assert 0 < result.lower <= problem.probability <= result.upper


def test_too_many_inputs_are_refused():
    with pytest.raises(ValueError, match="At most 100 inputs"):
        run(pytest.fail, [N] * 101, [1] * 101)


def test_rtol_stops_early():
    result = solve(problems.two_modes(), 5000, rtol=0.3)
    assert result.stop_reason == "rtol"
    assert result.n_calls < 1000
    assert_holds(result, problems.two_modes().probability, 1.3)


def test_earlier_runs_are_free_and_help():
    problem = problems.two_modes()
    first = solve(problem, 300)
    second = solve(problem, 20, X=first.X, y=first.y)
    assert len(second.X) == 320
    assert_holds(second, problem.probability)


@pytest.mark.parametrize(
    "distribution",
    [
        [N, N],
        [stats.uniform(), stats.beta(2, 3)],
        GaussianCopula([N, N], [[1, 0.5], [0.5, 1]]),
    ],
)
@pytest.mark.parametrize("signs", [[1, -1], ["abs", "outward"], [0, 0]])
@pytest.mark.parametrize("outcome", [False, True])
@pytest.mark.slow
def test_nothing_or_everything_fails(distribution, signs, outcome):
    result = run(lambda X: np.full(len(X), outcome), distribution, signs, 80)
    if outcome:
        assert result.upper == 1
        assert result.lower > 0.5
    else:
        assert result.lower == 0 < result.upper < (1 if 0 in signs else 1e-20)


@pytest.mark.parametrize("p", [0.5, 0.99])
@pytest.mark.parametrize("d", [1, 3])
def test_common_failures(p, d):
    level = stats.norm.isf(p) * np.sqrt(d)
    assert_holds(run(lambda X: X.sum(axis=1) >= level, [N] * d, [1] * d), p)


@pytest.mark.parametrize("budget", [1, 2, 3, 7, 15])
def test_tiny_budgets(budget):
    result = run(lambda X: X.sum(axis=1) > 1, [N, N], [1, 1], budget)
    assert result.lower <= Q(0.5**0.5) <= result.upper < 1


def test_constant_and_ignored_inputs():
    result = run(lambda X: X[:, 0] + X[:, 1] > 9, [N, 5.0, N], [1, 1, -1])
    assert_holds(result, Q(4))
    assert (result.X[:, 1] == 5).all()
    assert result.importances.to_numpy() == pytest.approx([1, 0, 0], abs=0.05)


def test_a_dict_of_signs_may_leave_out_constants_only():
    inputs = {"a": N, "c": 5.0}
    result = run(lambda X: X["a"] + X["c"] > 9, inputs, {"a": 1})
    assert_holds(result, Q(4), 1.001)
    scores = skprae.NormalScoreTransformer(inputs, monotonic_cst={"a": -1})
    assert scores.fit_transform(result.X)[:, 0] == pytest.approx(-result.X["a"])
    with pytest.raises(ValueError, match=r"no entry for \['a'\]"):
        run(pytest.fail, inputs, {"c": 1})


@pytest.mark.parametrize("level", [1, 3])
def test_all_inputs_constant(level):
    result = run(lambda X: X[:, 0] > level, [2.0, 7], [1, 1])
    assert result.n_calls == 1
    assert result.lower <= (level < 2) <= result.upper < result.lower + 1e-4


@pytest.mark.parametrize(
    ("marginal", "sign", "level", "p"),
    [
        (N, 1, 20, 2.753624e-89),
        (N, -1, -20, 2.753624e-89),
        (stats.lognorm(1), 1, np.exp(20), 2.753624e-89),
        (stats.lognorm(1), -1, np.exp(-20), 2.753624e-89),
        (stats.truncnorm(-1, np.inf), 1, 9, Q(9) / Q(-1)),
        (stats.uniform(2, 3), 1, 4.997, 1e-3),
        (stats.Normal(mu=1, sigma=2), 1, 9, Q(4)),
        (stats.truncate(stats.Normal(), lb=0), 1, 5, 2 * Q(5)),
        (stats.poisson(3), 1, 14.5, stats.poisson.sf(14, 3)),
        (stats.binom(30, 0.5), -1, 2.5, stats.binom.cdf(2, 30, 0.5)),
    ],
)
def test_one_input(marginal, sign, level, p):
    result = run(lambda X: sign * X[:, 0] > sign * level, [marginal], [sign])
    assert_holds(result, p, 1.001)
    assert result.stop_reason == "resolved"
    lo, hi = marginal.support()
    assert np.isfinite(result.X).all()
    assert lo <= result.X.min() <= result.X.max() <= hi


def test_mass_that_floats_cannot_resolve_stays_undecided():
    # Every value that the simulator can be given below 1 is safe; 1 itself has no mass.
    result = run(lambda X: X[:, 0] >= 1, [stats.uniform()], [1])
    assert result.lower == 0 < result.upper < 1e-6


def test_discrete_inputs_are_never_run_twice():
    result = run(lambda X: X.sum(axis=1) >= 25, [stats.poisson(3)] * 3, [1] * 3, 300)
    assert_holds(result, stats.poisson.sf(24, 9))
    assert len(np.unique(result.X, axis=0)) == len(result.X)


def test_abs_on_a_skewed_input_about_a_given_centre():
    law = stats.gamma(9)
    result = run(lambda X: np.abs(X[:, 0] - 10) > 8, [law], ["abs"], center=10)
    assert_holds(result, law.sf(18) + law.cdf(2), 1.001)


def test_outward_in_two_inputs():
    def simulator(X):
        return (X[:, 0] > 3.5) | (X[:, 0] < -4) | (X[:, 1] < -3.7)

    p = 1 - (1 - Q(3.5) - Q(4)) * (1 - Q(3.7))
    assert_holds(run(simulator, [N, N], ["outward"] * 2, 300), p)


def test_a_free_discrete_input_is_searched_value_by_value():
    levels = np.array([4.0, 3.0, 5.0])

    def simulator(X):
        return X[:, 0] > levels[X[:, 1].astype(int)]

    result = run(simulator, [N, stats.randint(0, 3)], [1, 0], 300)
    assert_holds(result, Q(levels).mean())


def test_with_nothing_assumed_the_lower_bound_is_still_useful():
    problem = problems.product()
    result = run(problem.simulator, problem.distribution, [0, 0], 500)
    assert 0.1 * problem.probability < result.lower <= problem.probability
    assert problem.probability <= result.upper


@pytest.mark.parametrize("correlation", [-0.9, 0.9999])
def test_extreme_correlations(correlation):
    law = GaussianCopula([N, N], [[1, correlation], [correlation, 1]])
    level = 4 * np.sqrt(2 + 2 * correlation)
    assert_holds(run(lambda X: X.sum(axis=1) > level, law, [1, 1], 300), Q(4))


def test_a_law_of_the_users_own():
    class Exponentials:
        n_features = 2

        def cgf(self, s):
            return -np.log1p(-s).sum() if (s < 1).all() else np.inf

        def tilted_mean(self, s):
            return 1 / (1 - s)

        def sample_tilted(self, s, n_samples, rng):
            return rng.exponential(1 / (1 - s), (n_samples, 2))

    result = run(lambda X: X.sum(axis=1) > 30, Exponentials(), [1, 1], 300)
    assert_holds(result, 31 * np.exp(-30))
    assert result.X.min() > 0


@pytest.mark.parametrize("d", [1, 2, 6])
def test_runs_go_no_farther_into_failure_than_there_is_probability(d):
    result = run(lambda X: X.sum(axis=1) > 4.5 * np.sqrt(d), [N] * d, [1] * d, 300)
    assert result.X.max() < 7.5


def test_crashes_widen_the_bounds_and_decide_nothing():
    def simulator(X):  # The crashes hide safe inputs as well as failing ones.
        return np.where(X[:, 1] > 3, np.nan, X[:, 0] > 3)

    result = run(simulator, [N, N], [1, 1], 400, on_error="bound")
    assert result.n_errors
    assert 0.3 * Q(3) < result.lower <= Q(3)
    assert 2 * Q(3) - Q(3) ** 2 <= result.upper < 6 * Q(3)


def test_an_earlier_run_off_a_constant_decides_nothing():
    def simulator(X):
        return X[:, 0] + 3 * X[:, 1] > 4

    result = run(simulator, [N, stats.bernoulli(0)], [1, 1], X=[[1.5, 1]], y=[True])
    assert_holds(result, Q(4), 1.001)


def test_values_far_smaller_than_the_centre_do_not_tie():
    def simulator(X):
        return (X[:, 0] < 1e-9) | (X[:, 0] > 60)

    assert_holds(run(simulator, [stats.expon()], ["outward"]), 1e-9, 1.01)


@pytest.mark.parametrize("rare", [1e-13, 1e-20])
def test_a_rare_atom_of_a_free_input_keeps_its_mass(rare):
    law = stats.rv_discrete(values=([0, 1, 2], [0.5, rare, 0.5 - rare]))()
    result = run(lambda X: X[:, 0] == 1, [law], [0], 30)
    assert result.lower <= rare <= result.upper < 1e-11


def own_family(pmf, top=np.inf, **tails):
    def method(f):
        return lambda self, k: f(k)

    methods = {name: method(f) for name, f in {"_pmf": pmf, **tails}.items()}
    return type("Own", (stats.rv_discrete,), methods)(a=0, b=top)()


def far_mode(method, mean):
    near, far = (getattr(stats.poisson(m), method) for m in (2, mean))
    return lambda k: (1 - 1e-9) * near(k) + 1e-9 * far(k)


def far_atom(at):
    return own_family(lambda k: (k <= 1) * (0.5 - 5e-10) + (k == at) * 1e-9, at)


def tens(ratio):
    return own_family(lambda k: (k % 10 == 0) * (1 - ratio) * ratio ** (k / 10))


@pytest.mark.parametrize(
    ("law", "limit", "p"),
    [
        (far_atom(1000), 500, 1e-9),
        (tens(0.45), 295, 0.45**30),
        (own_family(far_mode("pmf", 2000)), 500, 1e-9),
        (
            own_family(
                far_mode("pmf", 1e6), _cdf=far_mode("cdf", 1e6), _sf=far_mode("sf", 1e6)
            ),
            500,
            1e-9,
        ),
    ],
)
def test_mass_behind_a_gap_in_a_pmf_is_kept(law, limit, p):
    result = run(lambda X: X[:, 0] > limit, [law], [1], 60)
    assert result.lower <= p <= result.upper < 1.01 * p


@pytest.mark.parametrize("top", [np.inf, 10**7])
@pytest.mark.parametrize("short", [2**-53, 1e-10])
def test_a_cdf_that_stops_short_of_one_proves_no_failure(short, top):
    law = own_family(
        lambda k: 0.5 ** (k + 1), top, _cdf=lambda k: (1 - short) * (1 - 0.5 ** (k + 1))
    )
    result = run(lambda X: X[:, 0] > 99, [law], [1], 100)
    assert result.lower <= 0.5**100 <= result.upper < 2 * short


@pytest.mark.parametrize(
    ("law", "p"), [(far_atom(10**6), 1e-9), (tens(0.999), 0.999**20_001)]
)
def test_mass_behind_a_gap_that_cannot_be_listed_is_not_lost(law, p):
    result = run(lambda X: X[:, 0] > 200_000, [law], [1], 40)
    assert result.lower <= p <= result.upper


@pytest.mark.parametrize("shape", [1e30, 1e36, 1e60])  # Past 1e34, all draws tie.
def test_a_tiltable_law_far_from_zero_is_refused(shape):
    with pytest.raises(ValueError, match="Subtract its mean"):
        run(pytest.fail, Gamma(shape), [1])
    model = skprae.DominatingPointMixtureIS(
        skprae.MonotoneHullClassifier(), distribution=Gamma(shape)
    )
    with pytest.raises(ValueError, match="Subtract its mean"):
        model.fit([[shape], [2 * shape]], [False, True])


def test_a_tiltable_law_with_atoms_is_refused():
    class Poisson:
        n_features = 1

        def cgf(self, s):
            return 3 * np.expm1(s[0])

        def tilted_mean(self, s):
            return 3 * np.exp(s)

        def sample_tilted(self, s, n_samples, rng):
            return rng.poisson(3 * np.exp(s), (n_samples, 1)).astype(float)

    with pytest.raises(ValueError, match="discrete inputs as"):
        run(pytest.fail, Poisson(), [1])


def test_mass_beyond_the_table_of_a_tiltable_law_stays_undecided():
    result = run(lambda X: X[:, 0] < 1e-150, Gamma(0.01), [-1], 50)
    assert result.lower <= stats.gamma(0.01).cdf(1e-150) <= result.upper


def test_a_larger_budget_does_not_redraw_a_resolved_study(tmp_path):
    law = GaussianCopula([stats.bernoulli(0.1)] * 2, [[1, 0.5], [0.5, 1]])
    results = [
        run(lambda X: X.all(axis=1), law, [1, 1], budget, checkpoint=tmp_path / "runs")
        for budget in (6, 10, 40)
    ]
    assert len({(result.lower, result.upper) for result in results}) == 1
