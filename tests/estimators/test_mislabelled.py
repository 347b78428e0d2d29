"""`max_mislabelled`, against brute force, with wrong labels where they do most harm."""

import itertools
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import (
    CertifiedReLUClassifier,
    DominatingPointMixtureIS,
    MonotoneHullClassifier,
)
from skprae._deep_prae.dominating.counting import RandomRows
from skprae._proof.dominance import DominanceIndex
from skprae.distributions._inputs import read_distribution
from skprae.exceptions import MonotonicityWarning

no_safer = runpy.run_path(str(Path(__file__).with_name("test_hull.py")))["no_safer"]
KINDS = st.lists(st.sampled_from([1, -1, 0, "abs", "outward"]), min_size=1, max_size=3)
pytestmark = pytest.mark.filterwarnings("ignore:The bounds")


def fewest_wrong(clash):
    """By trying every set of rows."""
    rows = np.flatnonzero(clash.any(axis=0) | clash.any(axis=1))
    for size in itertools.count():
        for blamed in itertools.combinations(rows, size):
            if not np.delete(np.delete(clash, blamed, 0), blamed, 1).any():
                return size


def spoiled_ball(k, d=3, n=400):
    """The k deepest failures are called safe, and the k safest rows failed."""
    X = np.random.default_rng(0).uniform(0, 1, (n, d))
    radius = np.linalg.norm(X, axis=1)
    y, order = radius > 1, radius.argsort()
    return X, [y ^ np.isin(np.arange(n), rows) for rows in (order[-k:], order[:k])]


@pytest.mark.filterwarnings("ignore::skprae.exceptions.MonotonicityWarning")
@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(KINDS, st.integers(0, 3), st.integers(0, 3), st.integers(0, 1000))
def test_sets_and_suspects_match_brute_force(kinds, k, n_flipped, seed):
    rng = np.random.default_rng(seed)
    X, seeds, probes = (rng.integers(-2, 3, (m, len(kinds))) for m in (30, 3, 200))
    y = no_safer(X, seeds, kinds).any(axis=1) ^ (np.arange(30) < n_flipped)
    hull = MonotoneHullClassifier(monotonic_cst=kinds, max_mislabelled=k)
    whole = seed % 2
    for rows in np.array_split(np.arange(30), 1 if whole else 3):
        hull.partial_fit(X[rows], y[rows])

    clash = no_safer(X, X, kinds) & ~y[:, None] & y
    assert hull.certified_ == (fewest_wrong(clash) <= k)
    if whole:
        assert len(hull.suspects_) == fewest_wrong(clash)
        assert not np.delete(
            np.delete(clash, hull.suspects_, 0), hull.suspects_, 1
        ).any()
    if hull.certified_:
        outer = no_safer(X[~y], probes, kinds).sum(axis=0) <= k
        assert_array_equal(hull.predict_outer(probes), outer)
        inner = no_safer(probes, X[y], kinds).sum(axis=1) > k
        assert_array_equal(hull.predict_inner(probes), inner)
        assert (no_safer(X[~y], hull.safe_frontier_, kinds).sum(axis=0) > k).all()
        assert (no_safer(hull.failure_frontier_, X[y], kinds).sum(axis=1) > k).all()


def test_counts_are_exact_across_many_words_of_the_index():
    rng = np.random.default_rng(0)
    points, probes = rng.integers(0, 30, (3000, 3)), rng.integers(15, 30, (300, 3))
    counts = (points >= probes[:, None]).all(axis=2).sum(axis=1)
    for count in (2, 7, 100):
        assert_array_equal(
            DominanceIndex(points).covers(probes, count), counts >= count
        )


@pytest.mark.parametrize(
    "model",
    [
        MonotoneHullClassifier(max_frontier=20),
        MonotoneHullClassifier(convex=True),
        CertifiedReLUClassifier(8, side="best", n_steps=20, random_state=0),
    ],
    ids=["thinned", "convex", "network"],
)
def test_what_builds_on_the_frontiers_trusts_no_wrong_row(model):
    X, tables = spoiled_ball(k=3)
    probes = np.vstack([X, np.random.default_rng(1).uniform(0, 1, (1000, 3))])
    truth = np.linalg.norm(probes, axis=1) > 1
    for y in tables:
        assert model.set_params(max_mislabelled=3).fit(X, y).certified_
        outer, inner = model.predict_outer(probes), model.predict_inner(probes)
        assert (inner <= truth).all()
        assert (truth <= outer).all()
        assert inner.sum() > truth.sum() / 5
        assert (~outer).sum() > (~truth).sum() / 5


def test_one_wrong_label_is_named_alone():
    X, (y, _) = spoiled_ball(k=1)
    wrong = int(np.linalg.norm(X, axis=1).argmax())
    with pytest.warns(MonotonicityWarning, match=rf"rows \[{wrong}\].*max_mislabelled"):
        hull = MonotoneHullClassifier().fit(X, y)
    assert hull.suspects_.tolist() == [wrong]
    assert len(hull.conflicts_) > 100


def test_failures_between_proved_points_refute_convexity_beyond_the_allowance():
    X, y = [[0, 4], [0, 4], [4, 0], [4, 0], [1, 2], [2, 1]], [0, 0, 0, 0, 1, 1]
    hull = MonotoneHullClassifier(convex=True, max_mislabelled=1)
    assert hull.fit(X[:5], y[:5]).certified_
    assert hull.suspects_.tolist() == [4]
    with pytest.warns(MonotonicityWarning, match="contradict convex"):
        assert not hull.partial_fit(X[5:], y[5:]).certified_


def test_the_allowance_cannot_change_between_batches():
    hull = MonotoneHullClassifier().fit([[0], [1]], [0, 1])
    with pytest.raises(ValueError, match="max_mislabelled was 0"):
        hull.set_params(max_mislabelled=1).partial_fit([[2]], [1])


@pytest.mark.parametrize("value", [-1, 0.01, True, None])
def test_a_bad_allowance_is_named(value):
    with pytest.raises(ValueError, match="max_mislabelled"):
        MonotoneHullClassifier(max_mislabelled=value).fit([[0], [1]], [0, 1])


@pytest.mark.parametrize("says_failed", [False, True])
def test_bounds_survive_wrong_labels_that_no_conflict_reveals(says_failed):
    X = np.array([*np.linspace(0, 2.9, 30), *np.linspace(3.1, 6, 30)])[:, None]
    y, p = X[:, 0] > 3, stats.norm.sf(3)
    y[slice(27, 30) if says_failed else slice(30, 33)] = says_failed
    for k in (2, 3):
        hull = MonotoneHullClassifier(max_mislabelled=k)
        model = DominatingPointMixtureIS(hull, n_samples=2000, random_state=0).fit(X, y)
        assert (model.lower_bound_ < p < model.upper_bound_) == (k == 3)
    fourths = np.sort(X[y, 0])[3], np.sort(X[~y, 0])[-4]
    bounds = model.lower_bound_, model.upper_bound_
    assert bounds == pytest.approx(stats.norm.sf(fourths), rel=0.15)


def test_the_sampler_keeps_its_bounds_through_conflicts_that_are_allowed():
    X = np.random.default_rng(0).uniform(-3, 6, (1500, 2))
    y = X.sum(axis=1) > 5
    y[X.sum(axis=1).argsort()[[0, -1]]] ^= True
    hull = MonotoneHullClassifier(max_mislabelled=2)
    with warnings.catch_warnings(action="error"):
        model = DominatingPointMixtureIS(hull, n_samples=2000, random_state=0).fit(X, y)
    p = stats.norm.sf(5 / np.sqrt(2))
    assert p / 20 < model.lower_bound_ < p < model.upper_bound_ < 20 * p


def test_counting_flips_the_worst_labels_for_each_side():
    X = np.random.default_rng(0).normal(size=(300, 6))
    hull = MonotoneHullClassifier(max_mislabelled=4)
    model = DominatingPointMixtureIS(
        hull, sampled_from="distribution", n_samples=500, random_state=0
    ).fit(X, X.sum(axis=1) > np.sort(X.sum(axis=1))[-21])
    fewest, most = (stats.binomtest(k, 300).proportion_ci(0.9525) for k in (16, 24))
    assert model.lower_bound_ == pytest.approx(fewest.low)
    assert model.upper_bound_ == pytest.approx(most.high)


def test_weighted_counting_survives_wrong_labels_on_the_heaviest_rows():
    laws = (read_distribution([stats.norm(mean)]) for mean in (0, 3))
    table, p, lowers = RandomRows(*laws), stats.norm.sf(3), []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.normal(3, size=(2000, 1))
        failed = X[:, 0] > 3
        failed[X[:, 0].argsort()[:30]] = True
        lowers.append([table.bounds(X, failed, k, None, 1e-4, rng)[0] for k in (0, 30)])
    trusting, wary = np.transpose(lowers)
    assert np.median(trusting) > p
    assert p / 3 < wary.min() <= wary.max() < p
