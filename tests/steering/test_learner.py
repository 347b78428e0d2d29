"""The active learner: with nothing claimed, and as the audit of claims."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import check_grad

from skprae import certify
from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae._steering.placing.candidates import Candidates
from skprae._steering.surrogates.gaussian_process import GaussianProcess
from skprae.distributions import GaussianCopula
from skprae.distributions._inputs import read_distribution
from skprae.exceptions import MonotonicityWarning
from tests.miss_rates import assert_rarely_misses

N, Q = stats.norm(), stats.norm.sf
SURE = {"confidence": 0.999, "random_state": 0}


def test_the_likelihood_of_ridges_has_the_right_gradient():
    F = np.random.default_rng(0).standard_normal((25, 3))
    model = GaussianProcess(3, flexible=True)
    model.fit(F, np.sin(F.sum(axis=1)), tune=False)
    theta = model._theta + np.where(np.arange(len(model._theta)) == 3, 8, 0)
    parts = (lambda t: model._misfit(t)[0]), (lambda t: model._misfit(t)[1])
    error = check_grad(*parts, theta, epsilon=1e-6)
    assert error < 1e-3 * np.linalg.norm(parts[1](theta))


def test_candidates_weigh_both_far_tails_of_a_joint_law():
    law = stats.multivariate_normal([5, 0], [[4, 1.6], [1.6, 1]])
    space = Space(read_distribution(law), [Claim.nothing(2)])
    rng = np.random.default_rng(0)
    Z, log_masses = Candidates(space, rng).draw(40_000)
    x = space.rows(Z, rng)[:, 1]
    for tail in (x > 4.5, x < -4.5):
        assert np.exp(log_masses) @ tail == pytest.approx(Q(4.5), rel=0.4)


def test_it_finds_mirror_modes_of_dependent_inputs_in_batches():
    inputs, p = GaussianCopula([N, N], [[1, 0.8], [0.8, 1]]), 2 * Q(2.5 / 0.4**0.5)
    result = certify(
        lambda X: abs(X[:, 0] - X[:, 1]),
        inputs,
        monotonic_cst=[0, 0],
        fails_above=2.5,
        budget=160,
        batch_size=16,
        **SURE,
    )
    assert result.estimate == pytest.approx(p, rel=0.15)
    assert 0.6 * p < result.lower < p < result.upper < 1


@pytest.mark.slow
def test_it_takes_criteria_a_discrete_input_and_crashes():
    def simulator(X):
        X = X.where(X["a"] > -3)
        return {"high": X["a"] + X["k"], "wide": abs(X["b"])}

    inputs = {"a": N, "b": N, "k": stats.randint(0, 2)}
    high, wide = (Q(4) + Q(3)) / 2, 2 * Q(3.5)
    p = high + wide * (1 - high - Q(3))
    result = certify(
        lambda X: X.assign(**simulator(X)),
        inputs,
        fails_above={"high": 4, "wide": 3.5},
        budget=150,
        on_error="bound",
        **SURE,
    )
    assert result.estimate == pytest.approx(p, rel=0.25)
    assert 0.3 * p < result.lower < p
    assert result.n_errors < 30


def test_pass_fail_outcomes_give_a_lower_bound():
    result = certify(lambda X: abs(X[:, 0]) > 3.5, [N, N], budget=250, **SURE)
    assert 0.5 * 2 * Q(3.5) < result.lower < 2 * Q(3.5)


@pytest.mark.slow
def test_a_lax_target_is_met_with_nothing_claimed():
    asked = {"fails_above": 4, "target": 0.1, "budget": 300, "random_state": 0}
    result = certify(lambda X: abs(X[:, 0]), [N, N], **asked)
    assert (result.verdict, result.stop_reason) == ("met", "target")


def test_the_audit_finds_a_mode_that_the_signs_deny():
    with pytest.warns(MonotonicityWarning):
        result = certify(
            lambda X: X[:, 1] + X[:, 0] ** 2,
            [N] * 6,
            monotonic_cst=[1] * 6,
            fails_above=9,
            budget=200,
            random_state=0,
        )
    assert not result.certified


@pytest.mark.slow
def test_bounds_without_claims_cover_a_random_simulator():
    rng, p = np.random.default_rng(0), 2 * Q(2.5 / 1.25**0.5)
    results = [
        certify(
            lambda X: abs(X[:, 0] + 0.5 * rng.standard_normal(len(X))) > 2.5,
            [N],
            budget=300,
            confidence=0.9,
            random_state=seed,
        )
        for seed in range(16)
    ]
    assert np.median([result.lower for result in results]) > 0.3 * p
    assert_rarely_misses([result.lower > p for result in results], 0.05)
    assert_rarely_misses([result.upper < p for result in results], 0.05)
