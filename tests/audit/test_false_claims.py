"""The audit, inside ``certify`` and as ``check_monotonicity``."""

import warnings

import numpy as np
import pytest
from scipy import stats

import skprae
from skprae import problems
from skprae._audit.schedule import Schedule
from skprae.exceptions import MonotonicityWarning, SimulatorError

N = stats.norm()
FALSE_CLAIMS = {
    "product": (lambda X: X[:, 0] * X[:, 1] > 3, [1, 1]),
    "difference": (lambda X: X[:, 0] - X[:, 1] > 4, [1, 1]),
    "one of five": (lambda X: X @ [1, 1, -1, 1, 1] > 8, [1] * 5),
    "a weak one of five": (lambda X: X @ [1, 1, -0.3, 1, 1] > 8, [1] * 5),
    "not symmetric": (lambda X: (X[:, 0] > 4) | (X[:, 0] < -3.5), ["abs"]),
    "the other tail": (lambda X: np.abs(X[:, 0]) > 4, [1]),
}


@pytest.mark.parametrize("name", FALSE_CLAIMS)
@pytest.mark.slow
def test_certify_catches_a_false_claim(name):
    simulator, signs = FALSE_CLAIMS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MonotonicityWarning)
        results = [
            skprae.certify(
                simulator,
                [N] * len(signs),
                monotonic_cst=signs,
                budget=1000,
                random_state=seed,
            )
            for seed in range(10)
        ]
    assert sum(not result.certified for result in results) >= 9


def test_a_contradiction_voids_the_bounds_and_keeps_the_runs():
    simulator, signs = FALSE_CLAIMS["difference"]
    with pytest.warns(MonotonicityWarning, match="contradict"):
        result = skprae.certify(
            simulator, [N, N], monotonic_cst=signs, budget=1000, random_state=0
        )
    assert (result.lower, result.upper, result.stop_reason) == (0, 1, "contradiction")
    safe, failed = result.conflicts[0]
    assert (safe >= failed).all()
    assert simulator(result.conflicts[0]).tolist() == [False, True]
    assert len(result.X) == result.n_calls < 1000


@pytest.mark.parametrize(
    ("name", "signs"),
    [
        ("product", ["outward"] * 2),
        ("difference", [1, -1]),
        ("one of five", [1, 1, -1, 1, 1]),
    ],
)
@pytest.mark.slow
def test_check_refutes_and_corrects_a_false_claim(name, signs):
    simulator, claim = FALSE_CLAIMS[name]
    with pytest.warns(MonotonicityWarning):
        report = skprae.check_monotonicity(
            simulator, [N] * len(claim), monotonic_cst=claim, random_state=0
        )
    assert report.refuted
    assert "Refuted" in str(report)
    assert report.suggested_cst == signs


@pytest.mark.parametrize("name", ["cantilever", "ball", "two_tails", "laplace"])
@pytest.mark.slow
def test_check_upholds_a_true_claim(name):
    problem = getattr(problems, name)()
    report = skprae.check_monotonicity(
        problem.simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        budget=500,
        random_state=0,
    )
    assert not report.refuted
    assert report.suggested_cst == problem.monotonic_cst
    assert len(report.X) <= 500


def test_real_outcomes_suggest_signs_when_nothing_fails():
    report = skprae.check_monotonicity(
        lambda X: X @ [1, -1], [N, N], fails_above=1e3, budget=60, random_state=0
    )
    assert not report.y.any()
    assert report.suggested_cst == [1, -1]


@pytest.mark.parametrize("budget", [1, 2, 3, 11])
def test_check_keeps_to_a_tiny_budget(budget):
    report = skprae.check_monotonicity(
        lambda X: X[:, 0] > 1,
        [N, 2.0],
        monotonic_cst=[1, 1],
        budget=budget,
        random_state=0,
    )
    assert 1 <= len(report.X) <= budget


def test_a_crash_in_check_carries_the_finished_runs():
    with pytest.raises(SimulatorError) as caught:
        skprae.check_monotonicity(
            lambda X: np.where(X[:, 0] > 2, np.nan, 0.0),
            [N],
            monotonic_cst=[1],
            random_state=0,
        )
    assert len(caught.value.X)
    assert caught.value.X.max() <= 2


def test_a_wrong_sign_is_caught_before_the_search_goes_far_out():
    simulator, signs = FALSE_CLAIMS["difference"]
    with pytest.warns(MonotonicityWarning):
        result = skprae.certify(
            simulator, [N, N], monotonic_cst=signs, budget=1000, random_state=0
        )
    assert np.abs(result.X).max() < 9


def off_diagonal(X):
    return X[:, 0] - (X[:, 1:] ** 2).sum(axis=1)


def with_fresh_noise(rng):
    return lambda X: X[:, 0] + 0.3 * rng.normal(size=len(X))


RIPPLED = problems.rippled()
HIDDEN_FAULTS = {
    "off the diagonal": lambda rng: (
        off_diagonal,
        [1] + [-1] * 4,
        {"fails_above": 3.5},
    ),
    "noise": lambda rng: (with_fresh_noise(rng), [1], {"fails_above": 4}),
    "wrong side": lambda rng: (lambda X: X.sum(axis=1), [1] * 5, {"fails_below": 9}),
    "weak wrong sign": lambda rng: (
        lambda X: X @ [1, -0.5],
        [1, 1],
        {"fails_above": 4},
    ),
    "both above 3": lambda rng: (
        lambda X: X.min(axis=1),
        [1, 1],
        {"fails_above": 3, "convex": True},
    ),
    "too small a tolerance": lambda rng: (
        RIPPLED.margin,
        [1] * 5,
        {"fails_above": 0, "tolerance": RIPPLED.tolerance / 10},
    ),
}


@pytest.mark.filterwarnings("ignore::skprae.exceptions.MonotonicityWarning")
@pytest.mark.parametrize("name", HIDDEN_FAULTS)
@pytest.mark.slow
def test_the_audit_looks_before_a_study_ends(name):
    """benchmarks/targets.py measures the rates on more seeds."""
    n_refuted = 0
    for seed in range(5):
        simulator, signs, options = HIDDEN_FAULTS[name](np.random.default_rng(seed))
        result = skprae.certify(
            simulator,
            [N] * len(signs),
            monotonic_cst=signs,
            budget=500,
            random_state=seed,
            **options,
        )
        n_refuted += not result.certified
    assert n_refuted >= 4


def test_checks_along_inputs_take_nothing_from_a_pass_fail_audit(monkeypatch):
    counts, choose = [], Schedule._from_sources

    def counted(self, n):
        counts.append(max(n, 0))
        return choose(self, n)

    monkeypatch.setattr(Schedule, "_from_sources", counted)
    skprae.certify(
        lambda X: X.sum(axis=1) > 9,
        [N] * 15,
        monotonic_cst=[1] * 15,
        budget=300,
        random_state=0,
    )
    assert sum(counts) >= 0.08 * 300
