"""Convexity, tolerances and several limits in the audit by itself."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import Study, certify, check_monotonicity, problems
from skprae.exceptions import MonotonicityWarning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
N, POSITIVE, COUNT = stats.norm(), stats.lognorm(0.3), stats.binom(12, 0.1)


def check(simulator, inputs, **options):
    options = {"budget": 120, "random_state": 0} | options
    report = check_monotonicity(simulator, inputs, **options)
    assert len(report.X) <= options["budget"]
    return report


def refuted(*problem, **options):
    with pytest.warns(MonotonicityWarning, match=r"X=report\.X") as caught:
        report = check(*problem, **options)
    assert caught[0].filename == __file__
    assert report.refuted and str(report).startswith("Refuted")
    return report


@pytest.mark.parametrize("signs", [[1, 1], None])
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.slow
def test_two_inputs_both_above_3_are_not_convex(signs, real):
    def simulator(X):
        return X.min(axis=1) if real else X.min(axis=1) > 3

    limit = {"fails_above": 3} if real else {}
    options = {"monotonic_cst": signs, "convex": True, "budget": 300}
    report = refuted(simulator, [N, N], **options, **limit)
    assert report.convexity["verdict"].to_dict() == {"inputs": "refuted"}
    assert (report.conflicts[:, 1] > 3).all()


@pytest.mark.parametrize(
    ("simulator", "inputs", "signs", "threshold"),
    [
        (lambda X: X.sum(axis=1), [N, N, 0.1], [1, 1, 1], 5),
        (lambda X: (X**2).sum(axis=1), [N, N], ["abs", "outward"], 16),
        (lambda X: np.maximum(X[:, 0], -X[:, 1]), [N, N], None, 3),
        (lambda X: X[:, 0] - X[:, 1], [COUNT, COUNT], [1, -1], 4),
        (lambda X: X.sum(axis=1), [COUNT, N], [0, 1], 6),
        (lambda X: np.where(X.sum(axis=1) > 5, np.inf, 0), [N, N], [1, 1], 1),
    ],
)
@pytest.mark.slow
def test_a_true_claim_of_convexity_survives(simulator, inputs, signs, threshold):
    options = {"monotonic_cst": signs, "fails_above": threshold, "convex": True}
    report = check(simulator, inputs, **options)
    assert str(report).startswith("No contradiction found")
    assert report.convexity.loc["inputs", "verdict"] == "survived"
    assert report.suggested_tolerance == 0


def test_convexity_is_not_probed_where_nothing_fails():
    report = check(lambda X: X[:, 0] > np.inf, [N], convex=True, budget=30)
    assert report.convexity["verdict"].tolist() == ["not probed"]
    assert "says little" in str(report).splitlines()[0]


@pytest.mark.slow
def test_a_product_is_convex_in_logs_and_each_limit_has_its_verdict():
    problem = lambda X: X.prod(axis=1), [POSITIVE] * 2
    options = {"monotonic_cst": [1, 1], "fails_above": 4, "fails_below": 0.25}
    assert not check(*problem, convex="log", **options).refuted
    report = refuted(*problem, convex=True, budget=400, **options)
    assert report.suggested_cst == [1, 1]
    verdicts = report.convexity["verdict"]
    assert verdicts[verdicts != "survived"].index.tolist() == [("above", "inputs")]


# Whether labels clash too is up to the search.
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_weak_wrong_sign_is_never_passed_as_clean():
    problem = lambda X: X @ [1, -1e-4], [N, N]
    options = {"monotonic_cst": [1, 1], "fails_above": 3}
    report = check(*problem, **options)
    assert str(report).startswith(("In doubt", "Refuted"))
    assert dict(report.notes)["Signs that look wrong"] == "x1"
    assert report.suggested_cst == [1, -1]
    assert 1e-4 < report.suggested_tolerance < 3e-3
    covered = check(*problem, tolerance=0.01, **options)
    assert str(covered).startswith("Not refuted: outcomes go against the sign of x1")
    assert (covered.suggested_cst, covered.suggested_tolerance) == ([1, 1], 0.01)


@pytest.mark.slow
def test_noise_within_the_tolerance_is_not_refuted():
    noisy = problems.noisy(random_state=0)
    options = {"monotonic_cst": [1, 1, 1], "fails_above": 0, "convex": True}
    report = check(noisy.margin, noisy.distribution, tolerance=0.6, **options)
    assert not report.refuted and report.suggested_cst == [1, 1, 1]
    options |= {"tolerance": 0.01, "budget": 200}
    assert (
        refuted(noisy.margin, noisy.distribution, **options).suggested_tolerance > 0.3
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_switch_inside_an_inputs_usual_range_is_found():
    def simulator(X):
        return X @ [3, 1] - 0.8 * (X[:, 1] > 0.5)

    report = check(simulator, [N, N], monotonic_cst=[1, 1], fails_above=12)
    assert dict(report.notes)["Signs that look wrong"] == "x1"


def test_a_solvers_jitter_gives_a_tolerance_and_costs_no_sign():
    def simulator(X):
        return X @ [1, -1] + 1e-3 * np.sin(1e7 * X.sum(axis=1))

    report = check(simulator, [N, N], fails_above=4, budget=300)
    assert report.suggested_cst == [1, -1]
    assert 0 < report.suggested_tolerance <= 2 * 2e-3


def test_named_criteria_get_their_own_signs_and_hand_their_runs_to_certify():
    def simulator(X):
        return {"stress": X.load + X.heat, "gap": X.heat - X.load}

    inputs = {"load": N, "heat": N}
    limits = {"fails_above": {"stress": 5}, "fails_below": {"gap": -5}}
    report = check(simulator, inputs, **limits)
    assert str(report).startswith("Nothing was declared")
    signs = {"stress": {"load": 1, "heat": 1}, "gap": {"load": 1, "heat": -1}}
    assert report.suggested_cst == signs
    runs = {"X": report.X, "y": report.outcomes, "budget": 1}
    result = certify(simulator, inputs, monotonic_cst=signs, **runs, **limits)
    assert result.certified
    assert_array_equal(result.y[:-1], report.y)


def test_a_misspelt_criterion_is_refused_with_its_run():
    with pytest.raises(ValueError, match="stress") as caught:
        check(lambda X: {"stres": X[:, 0]}, [N], fails_above={"stress": 3})
    assert (
        caught.value.outcomes["stres"].tolist() == caught.value.X[:, 0].tolist() != []
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"tolerance": 0.1}, "pass/fail"), ({"convex": "logs"}, "convex must be")],
)
def test_a_bad_option_is_named_before_any_call(options, cause):
    with pytest.raises(ValueError, match=cause):
        check(pytest.fail, [N], **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("declared", [None, [1, 1, 1]])
@pytest.mark.parametrize(
    "simulator",
    [
        lambda X: X @ [3, 1, 1] - 0.8 * (X[:, 1] > 0.5),
        lambda X: X.sum(axis=1) * 2 + 0.6 * np.sin(6 * X[:, 2]),
        lambda X: 3 * X[:, 0] + X[:, 1] - 0.2 * (X[:, 2] - 1) ** 2,
    ],
)
@pytest.mark.slow
def test_no_suggested_sign_is_disputed_by_the_notes(simulator, declared):
    report = check(simulator, [N] * 3, monotonic_cst=declared, fails_above=12)
    named = dict(report.notes).get("Signs that look wrong", "")
    assert declared or not named
    for j, kind in enumerate(report.suggested_cst):
        assert kind != 1 or f"x{j}" not in named
    runs = {"X": report.X, "y": report.outcomes, "fails_above": 12, "budget": 1}
    study = Study([N] * 3, monotonic_cst=report.suggested_cst, **runs)
    assert "Signs that look wrong" not in dict(study.result().notes)
