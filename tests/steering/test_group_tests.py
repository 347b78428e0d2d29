"""The surrogate's derivatives, and the runs that it places."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from skprae._steering.placing.group_tests import Moves, group_tests
from skprae._steering.surrogates.classifier import Classifier, _jacobian, _values

D = 3


def test_the_jacobian_matches_finite_differences():
    rng = np.random.default_rng(0)
    surrogate, Z = Classifier(D, 4.0, rng), rng.normal(0, 2, (20, D))
    theta = rng.normal(0, 0.5, len(surrogate._theta))
    expected = approx_fprime(theta, lambda t: _values(Z, surrogate._unpack(t)), 1e-7)
    J = _jacobian(Z, surrogate._unpack(theta))
    assert_allclose(J, expected, atol=1e-5)


@pytest.mark.parametrize("two_sided", [False, True])
def test_group_tests_stay_on_their_side_and_cover_the_earliest_draws(two_sided):
    rng = np.random.default_rng(0)
    outward, neither = (np.arange(D) == 0) & two_sided, np.zeros(D, bool)

    def folded(Z):
        return np.where(outward, np.abs(Z), Z)

    Z = rng.normal(0.5, 1, (1500, D))
    margin = folded(Z).sum(axis=1) - 2
    surrogate = Classifier(D, 4.0, rng)
    surrogate.fit(Z[:300], 1.0 * (margin[:300] > 0), margin[:300], 20)
    f = surrogate(Z)
    assert np.mean((f > 0) == (margin > 0)) > 0.95

    moves = Moves(
        np.full(D, -6.0), np.full(D, 6.0), np.zeros(D), outward, neither, neither
    )
    room, worth = 0.9 * np.abs(f), np.ones(len(Z))
    seeds, tests = group_tests(Z, f, room, worth, 30, moves, surrogate.weights)
    assert (surrogate(tests) * f[seeds] > 0).all()
    beyond = (folded(Z)[:, None] - folded(tests)) * np.sign(f[seeds])[:, None]
    same_side = (np.sign(Z)[:, None] == np.sign(Z[seeds])) | ~outward
    covered = ((beyond >= -1e-5) & same_side).all(axis=2).any(axis=1)
    assert covered[: seeds[-1] + 1].all()
    assert covered.sum() > 10 * len(tests)
