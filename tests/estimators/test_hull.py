import copy
import itertools
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.optimize import linprog
from sklearn.base import clone

from skprae import MonotoneHullClassifier
from skprae.exceptions import MonotonicityWarning

AT_LEAST_AS_BAD = {
    1: lambda a, b: a >= b,
    -1: lambda a, b: a <= b,
    0: lambda a, b: a == b,
    "abs": lambda a, b: abs(a) >= abs(b),
    "outward": lambda a, b: (b == 0) | ((a * b > 0) & (abs(a) >= abs(b))),
}


def no_safer(A, B, kinds):
    """By definition, for every row of A against every row of B."""
    columns = [AT_LEAST_AS_BAD[k](A[:, [j]], B[:, j]) for j, k in enumerate(kinds)]
    return np.all(columns, axis=0)


def ball_runs(n=300, seed=0):
    X = np.random.default_rng(seed).uniform(0, 1, size=(n, 3))
    return X, np.linalg.norm(X, axis=1) > 1


@pytest.mark.filterwarnings("ignore::skprae.exceptions.MonotonicityWarning")
@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.lists(st.sampled_from(list(AT_LEAST_AS_BAD)), min_size=1, max_size=4),
    st.integers(1, 60),
    st.sampled_from([0, 0.1]),
    st.integers(0, 1000),
)
def test_sets_and_conflicts_match_brute_force(kinds, n, noise, seed):
    rng = np.random.default_rng(seed)
    X, seeds, probes = (rng.integers(-3, 4, (m, len(kinds))) for m in (n, 3, 300))
    y = no_safer(X, seeds, kinds).any(axis=1) ^ (rng.random(n) < noise)
    hull = MonotoneHullClassifier(monotonic_cst=kinds).fit(X, y)

    clash = no_safer(X, X, kinds) & ~y[:, None] & y
    assert hull.certified_ == (not clash.any())
    assert clash[tuple(hull.conflicts_.T)].all()
    safe, failed = X[~y & ~clash.any(axis=1)], X[y & ~clash.any(axis=0)]
    outer = ~no_safer(safe, probes, kinds).any(axis=0)
    assert_array_equal(hull.predict_outer(probes), outer)
    inner = no_safer(probes, failed, kinds).any(axis=1)
    assert_array_equal(hull.predict_inner(probes), inner)
    for frontier in (hull.safe_frontier_, hull.failure_frontier_):
        assert no_safer(frontier, frontier, kinds).sum() == len(frontier)


@pytest.mark.parametrize("side", ["outer", "inner"])
def test_predict_and_decision_function_follow_side(side):
    hull = MonotoneHullClassifier(side=side).fit([[0], [2]], ["ok", "shut"])
    probes = [[-1], [1], [3]]
    middle = ("shut", 0.5) if side == "outer" else ("ok", -0.5)
    assert hull.predict(probes).tolist() == ["ok", middle[0], "shut"]
    assert hull.decision_function(probes).tolist() == [-1, middle[1], 1]


@pytest.mark.parametrize("max_frontier", [None, 5])
def test_partial_fit_gives_the_frontiers_of_one_fit(max_frontier):
    X, y = ball_runs()
    whole = MonotoneHullClassifier(max_frontier=max_frontier).fit(X, y)
    parts = MonotoneHullClassifier(max_frontier=max_frontier)
    for rows in np.split(np.arange(len(X)), [1, 2, 50, 200]):
        parts.partial_fit(X[rows], y[rows])
    assert_array_equal(parts.safe_frontier_, whole.safe_frontier_)
    assert_array_equal(parts.failure_frontier_, whole.failure_frontier_)


def test_partial_fit_numbers_conflicts_across_batches_and_warns_once():
    hull = MonotoneHullClassifier().fit([[0], [1], [5]], [0, 0, 1])
    with pytest.warns(MonotonicityWarning, match="row 4 is safe and row 2 failed"):
        hull.partial_fit([[0.5], [6]], [0, 0])
    with warnings.catch_warnings(action="error"):
        hull.partial_fit([[2]], [0])
    assert not hull.certified_
    assert hull.conflicts_.tolist() == [[4, 2]]
    assert hull.predict([[2], [3]]).tolist() == [0, 1]


def test_a_refused_batch_changes_nothing():
    hull = MonotoneHullClassifier(on_conflict="raise").fit([[1], [5]], [0, 1])
    with pytest.raises(ValueError, match="row 3 is safe and row 1 failed"):
        hull.partial_fit([[2], [6]], [0, 0])
    with pytest.raises(ValueError, match=r"Labels \[2\]"):
        hull.partial_fit([[2], [3]], [0, 2])
    assert hull.certified_
    assert hull.n_samples_seen_ == 2
    assert hull.safe_frontier_.tolist() == [[1]]


def test_partial_fit_takes_classes_for_a_first_batch_of_one_label():
    hull = MonotoneHullClassifier().partial_fit([[3]], ["b"], classes=["a", "b"])
    assert hull.predict_inner([[2], [4]]).tolist() == ["a", "b"]


def test_thinning_only_widens():
    (X, y), (probes, _) = ball_runs(), ball_runs(5000, seed=1)
    full = MonotoneHullClassifier().fit(X, y)
    thin = MonotoneHullClassifier(max_frontier=6).fit(X, y)
    assert len(thin.safe_frontier_) == len(thin.failure_frontier_) == 6
    outer, inner = full.predict_outer(probes), full.predict_inner(probes)
    assert (thin.predict_outer(probes) >= outer).all()
    assert (thin.predict_inner(probes) <= inner).all()
    assert (~thin.predict_outer(probes)).sum() > (~outer).sum() / 2


def test_thinning_hides_no_conflict():
    X, y = ball_runs()
    for run in MonotoneHullClassifier().fit(X, y).safe_frontier_[-5:]:
        thin = MonotoneHullClassifier(max_frontier=1, on_conflict="raise").fit(X, y)
        with pytest.raises(ValueError, match="contradict"):
            thin.partial_fit([run], [True])


def test_constraints_go_by_column_name():
    X = pd.DataFrame({"load": [1.0, 3.0], "strength": [3.0, 1.0]})
    hull = MonotoneHullClassifier(monotonic_cst={"strength": -1, "load": 1})
    probes = pd.DataFrame({"load": [0.0, 0.0], "strength": [4.0, 2.0]})
    assert hull.fit(X, [0, 1]).predict(probes).tolist() == [0, 1]


@pytest.mark.parametrize("value", [0, 2.5, True, float("nan")])
def test_bad_max_frontier_is_named(value):
    with pytest.raises(ValueError, match="max_frontier"):
        MonotoneHullClassifier(max_frontier=value).fit([[0], [1]], [0, 1])


@pytest.mark.slow
def test_the_hull_loads_neither_torch_nor_mip():
    code = (
        "import sys, skprae;"
        "skprae.MonotoneHullClassifier().fit([[0], [1]], [0, 1]).predict([[2]]);"
        "assert not {'torch', 'skorch', 'mip'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def below_a_mixture(point, runs, kinds):
    """By scipy's own linear programme."""
    signs, free = np.array(kinds), np.array(kinds) == 0
    return (
        linprog(
            np.zeros(len(runs)),
            A_ub=-(runs * signs).T,
            b_ub=-point * signs,
            A_eq=np.vstack([runs.T[free], np.ones(len(runs))]),
            b_eq=np.append(point[free], 1),
        ).status
        == 0
    )


def in_a_cone(point, safe, tip, kinds):
    return below_a_mixture(tip, np.vstack([safe, point]), kinds)


@pytest.mark.parametrize("kinds", [[1, 1, 1], [1, -1, 0]], ids=str)
@pytest.mark.parametrize("convex", [True, "log", [True, "log", "log"]], ids=str)
@pytest.mark.slow
def test_convex_sets_match_a_second_solver(kinds, convex):
    rng, logged = np.random.default_rng(0), np.broadcast_to(convex, 3) == "log"
    V, probes = rng.normal(size=(25, 3)), rng.normal(size=(30, 3))
    y = V @ kinds + (V[:, 2] ** 2 / 4 if 0 in kinds else V.max(axis=1)) > 0.5
    hull = MonotoneHullClassifier(monotonic_cst=kinds, convex=convex)
    hull.fit(np.where(logged, np.exp(V), V), y)
    scores = hull.decision_function(np.where(logged, np.exp(probes), probes))
    safe = [below_a_mixture(v, V[~y], kinds) for v in probes]
    failed = [any(in_a_cone(v, V[~y], tip, kinds) for tip in V[y]) for v in probes]
    assert_array_equal(scores == -1, safe)
    assert_array_equal(scores == 1, failed)
    assert set(scores) == {-1, 0.5, 1}


@pytest.mark.parametrize("max_frontier", [None, 6])
@pytest.mark.parametrize("kind", [1, "abs", "outward"])
def test_convex_sets_lie_between_the_monotone_ones_and_the_truth(kind, max_frontier):
    rng = np.random.default_rng(0)
    X, probes = np.split(rng.uniform(0 if kind == 1 else -1, 1, (900, 3)), [300])
    y, truth = (np.linalg.norm(rows, axis=1) > 1 for rows in (X, probes))
    plain = MonotoneHullClassifier(monotonic_cst=[kind] * 3, max_frontier=max_frontier)
    convex = clone(plain).set_params(convex=True).fit(X, y)
    plain.fit(X, y)
    inner = [model.predict_inner(probes) for model in (plain, convex)]
    outer = [model.predict_outer(probes) for model in (convex, plain)]
    for smaller, larger in itertools.pairwise([*inner, truth, *outer]):
        assert (smaller <= larger).all()
        assert smaller.sum() < larger.sum()


def test_convex_partial_fit_gives_the_sets_of_one_fit():
    (X, y), (probes, _) = ball_runs(), ball_runs(500, seed=1)
    parts = MonotoneHullClassifier(convex=True)
    for rows in np.split(np.arange(len(X)), [1, 2, 50, 200]):
        parts.partial_fit(X[rows], y[rows])
    whole = pickle.loads(pickle.dumps(clone(parts).fit(X, y)))
    assert_array_equal(parts.decision_function(probes), whole.decision_function(probes))


@pytest.mark.parametrize("max_frontier", [None, 1])
def test_a_failure_between_safe_runs_refutes_convexity_for_good(max_frontier):
    hull = MonotoneHullClassifier(convex=True, max_frontier=max_frontier)
    hull.fit([[0, 4], [-1, -1], [4, 0]], [0, 0, 0])
    cause = r"row 3 failed, .* safe rows \[0, 2\]"
    strict = copy.deepcopy(hull).set_params(on_conflict="raise")
    with pytest.raises(ValueError, match=cause):
        strict.partial_fit([[1.5, 1.5]], [1])
    assert (strict.certified_, strict.n_samples_seen_) == (True, 3)

    with pytest.warns(MonotonicityWarning, match=cause) as caught:
        hull.partial_fit([[1.5, 1.5]], [1])
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        hull.partial_fit([[-2, 0]], [0])
    assert not hull.certified_
    assert hull.conflicts_.tolist() == [[0, 3], [2, 3]]
    assert hull.decision_function([[1, 1], [1.5, 1.5]]).tolist() == [0.5, 1]


def test_logs_claim_nothing_at_or_below_zero():
    X = pd.DataFrame({"a": [1.0, 4.0, -1.0], "b": [4.0, 1.0, 9.0]})
    hull = MonotoneHullClassifier(convex={"b": "log", "a": "log"}).fit(X, [0, 0, 0])
    probes = pd.DataFrame({"a": [1.9, 2.1, 0.0, -2.0], "b": [2.0, 2.0, 5.0, 8.0]})
    with warnings.catch_warnings(action="error"):
        assert hull.predict(probes).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("value", ["yes", 1, [True], [True, False], {"a": True}])
def test_bad_convex_is_named(value):
    with pytest.raises(ValueError, match="convex"):
        MonotoneHullClassifier(convex=value).fit([[0, 0], [1, 1]], [0, 1])
