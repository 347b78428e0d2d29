"""Convex tables, through the sampler."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MaxAbsScaler, StandardScaler

from skprae import DominatingPointMixtureIS, MonotoneHullClassifier, MonotoneOrienter

Q = stats.norm.sf


def sampler(*steps, convex=True, monotonic_cst=None, **parameters):
    hull = MonotoneHullClassifier(convex=convex, monotonic_cst=monotonic_cst)
    defaults = {"n_samples": 4000, "confidence": 0.999, "random_state": 0}
    return DominatingPointMixtureIS(
        make_pipeline(*steps, hull), **defaults | parameters
    )


def corners_of_a_plane(d, edge):
    """Far safe runs just under the plane ``sum(x) = edge``, and one failure."""
    safe = (edge - 0.01 + 6 * d) * np.eye(d) - 6
    return np.vstack([safe, np.full(d, (edge + 0.01) / d)]), [0] * d + [1]


def test_a_few_far_corners_bound_a_plane_in_eight_inputs():
    X, y = corners_of_a_plane(8, 5 * np.sqrt(8))
    model = sampler(StandardScaler()).fit(X, y)
    assert Q(5) / 2 < model.lower_bound_ < Q(5) < model.upper_bound_ < 2 * Q(5)
    assert model.dominating_points_[0] == pytest.approx(5 / np.sqrt(8), abs=0.02)
    twin = pickle.loads(pickle.dumps(model))
    assert_array_equal(twin.sample(20)[1], model.sample(20)[1])
    with pytest.warns(UserWarning, match="convex=True"):
        assert sampler(convex=False).fit(X, y).upper_bound_ > 0.9


def test_correlated_inputs_are_mixed_too():
    law, p = stats.multivariate_normal(cov=0.5 * np.eye(3) + 0.5), Q(10 / np.sqrt(6))
    model = sampler(distribution=law).fit(*corners_of_a_plane(3, 10))
    assert p / 2 < model.lower_bound_ < p < model.upper_bound_ < 2 * p


def test_logs_are_mixed_behind_a_scaler_that_keeps_them():
    X, y = corners_of_a_plane(3, 7)
    settings = {"convex": "log", "distribution": [stats.lognorm(1)] * 3}
    p = Q(7 / np.sqrt(3))
    model = sampler(MaxAbsScaler(), **settings).fit(np.exp(X), y)
    assert p / 2 < model.lower_bound_ < p < model.upper_bound_ < 2 * p
    with pytest.raises(ValueError, match="does not keep convexity in logs"):
        sampler(StandardScaler(), **settings).fit(np.exp(X), y)


def test_distances_from_an_orienter_are_mixed():
    runs, labels = [[1 + 6.0, 0], [1, 6.0], [1 + 3.01, 3.01]], [0, 0, 1]
    orienter = MonotoneOrienter(["abs", "abs"], center=[1, 0])
    model = sampler(orienter, distribution=[stats.norm(1), stats.norm()])
    model.fit(runs, labels)
    p = 1 - (1 - 2 * Q(6 / np.sqrt(2))) ** 2  # The diamond is a square, turned.
    assert p / 2 < model.lower_bound_ < p < model.upper_bound_ < 2 * p


def test_a_code_between_two_safe_codes_stays_undecided():
    laws = [stats.norm(), stats.binom(2, 0.1)]
    model = sampler(monotonic_cst=[1, 0], distribution=laws)
    model.fit([[5.0, 0], [5.0, 2]], [0, 0])
    assert model.upper_bound_ > 0.18 and model.predict([[0.0, 1]])[0]
