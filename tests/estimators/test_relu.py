import itertools
import random
import warnings

import mip
import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from skprae import CertifiedReLUClassifier, MonotoneHullClassifier, problems
from skprae._deep_prae.training.batches import BatchSampler
from skprae.exceptions import MonotonicityWarning

DANGER = {
    1: lambda x: x,
    -1: lambda x: -x,
    0: np.cos,
    "abs": lambda x: abs(x) - 1,
    "outward": lambda x: np.maximum(x, -2 * x) - 1.5,
}


def make_runs(kinds, n=150, seed=0):
    X = np.random.default_rng(seed).uniform(-2, 2, size=(n, len(kinds)))
    X = np.where([kind == 0 for kind in kinds], X.round(), X)
    return X, sum(DANGER[k](x) for k, x in zip(kinds, X.T, strict=True)) > 0.3


def hard_probes(X, n=40_000):
    """Points made of the runs' coordinates, a hair off them, and far outside."""
    rng = np.random.default_rng(0)
    near = rng.permuted(np.tile(X, (n // len(X), 1)), axis=0)
    near = np.nextafter(near, rng.choice([-np.inf, np.inf], near.shape))
    far = rng.choice([-1, 1], near.shape) * 10 ** rng.uniform(-3, 30, near.shape)
    return np.vstack([X, near, np.where(rng.random(near.shape) < 0.4, far, near)])


def assert_encloses_hull(model, X, y, probes=None):
    probes = hard_probes(X) if probes is None else probes
    hull = MonotoneHullClassifier(monotonic_cst=model.monotonic_cst).fit(X, y)
    assert (model.predict_outer(probes) >= hull.predict_outer(probes)).all()
    assert (model.predict_inner(probes) <= hull.predict_inner(probes)).all()


def fit_both(X, y, **params):
    params = {"n_steps": 30, "random_state": 0, **params}
    return CertifiedReLUClassifier(**params).fit(X, y).calibrate_inner()


@pytest.mark.parametrize(
    "kinds", [[1], [1, -1], ["abs", -1, 1], ["outward", "outward", 1], [0, 1]], ids=str
)
@pytest.mark.parametrize(
    ("sizes", "monotone", "n_steps"),
    [((8,), True, 30), ((6, 6, 6), True, 30), ((8, 8), False, 60)],
)
@pytest.mark.slow
def test_sets_enclose_the_hull_everywhere(kinds, sizes, monotone, n_steps):
    X, y = make_runs(kinds)
    params = {"hidden_layer_sizes": sizes, "monotone": monotone, "n_steps": n_steps}
    model = fit_both(X, y, monotonic_cst=kinds, **params)
    assert model.calibration_outer_["status"] == "optimal"
    assert_encloses_hull(model, X, y)


@pytest.mark.parametrize("monotone", [True, False])
def test_every_corner_is_enclosed_and_one_touches(monotone):
    X, y = make_runs([1, 1, 1], n=40)
    model = fit_both(X, y, monotone=monotone, n_steps=100)
    for side, step in (("outer", np.inf), ("inner", -np.inf)):
        axes = [[-1e9, 1e9, *np.nextafter(x, step)] for x in X.T]
        corners = np.array(list(itertools.product(*axes)))
        assert_encloses_hull(model, X, y, corners)
        undecided = MonotoneHullClassifier().fit(X, y).decision_function(corners) == 0.5
        scores = model.set_params(side=side).decision_function(corners[undecided])
        assert abs(scores).min() < 1e-3


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("time_limit", [0, 1e-4, 3e-3])
@pytest.mark.parametrize("monotone", [True, False])
def test_a_tiny_time_limit_keeps_the_guarantee(time_limit, monotone):
    X, y = make_runs([1] * 4, n=500)
    params = {"hidden_layer_sizes": (8, 8), "monotone": monotone, "n_steps": 45}
    model = fit_both(X, y, time_limit=time_limit, **params)
    assert time_limit or model.calibration_outer_["status"] == "time_limit"
    assert_encloses_hull(model, X, y)


def test_the_margin_for_rounding_covers_a_huge_offset():
    X, y = make_runs([1, 1])
    assert_encloses_hull(fit_both(X + 1e13, y), X + 1e13, y)


@pytest.mark.parametrize(("scale", "shift"), [(1e-12, 0), (1e12, 0), (1e-3, 1e5)])
def test_units_change_neither_soundness_nor_tightness(scale, shift):
    X, y = make_runs([1, 1])
    moved = X * [scale, 1] + [shift, 0]
    model = fit_both(moved, y)
    assert_encloses_hull(model, moved, y)
    errors = (model.predict(moved) != y).mean()
    assert errors < (fit_both(X, y).predict(X) != y).mean() + 0.05


@pytest.mark.parametrize("kinds", [["outward", "outward"], ["abs", -1]], ids=str)
def test_both_sides_are_close_to_the_hull(kinds):
    (X, y), (probes, _) = make_runs(kinds, n=1000), make_runs(kinds, 5000, seed=1)
    model = fit_both(X, y, monotonic_cst=kinds, n_steps=300)
    hull = MonotoneHullClassifier(monotonic_cst=kinds).fit(X, y)
    assert model.predict_outer(probes).mean() < hull.predict_outer(probes).mean() + 0.1
    assert model.predict_inner(probes).mean() > hull.predict_inner(probes).mean() - 0.1


def test_a_constant_column_is_harmless_whatever_its_constraint():
    X, y = make_runs([1, 1])
    X = np.column_stack([X, np.full(len(X), 7.0)])
    for kind in (1, 0, "outward"):
        model = fit_both(X, y, monotonic_cst=[1, 1, kind])
        assert_encloses_hull(model, X, y)
        assert (model.predict(X) == y).mean() > 0.7


def test_a_staircase_too_large_to_list_is_still_enclosed():
    X = np.random.default_rng(0).normal(1, 1, size=(400, 10))
    y = problems.walk().simulator(X)
    assert_encloses_hull(fit_both(X, y), X, y)


def ten_input_runs(n=600):
    X = np.random.default_rng(0).normal(1, 1, size=(n, 10))
    return X, X.sum(axis=1) > 10


def test_a_larger_network_loses_less_against_the_hull_in_ten_dimensions():
    X, y = ten_input_runs()
    probes = np.random.default_rng(1).normal(size=(50_000, 10))
    hull = MonotoneHullClassifier().fit(X, y)
    with pytest.warns(ConvergenceWarning, match="larger hidden_layer_sizes") as caught:
        small = fit_both(X, y, hidden_layer_sizes=2)
    assert {warning.filename for warning in caught} == {__file__}
    with warnings.catch_warnings(action="error"):
        large = fit_both(X, y, hidden_layer_sizes=12)
    assert small.calibration_outer_["n_anchors"] == 4
    assert large.calibration_outer_["n_anchors"] <= 144 < len(hull.safe_frontier_)
    outer = [model.predict_outer(probes).mean() for model in (hull, large, small)]
    inner = [model.predict_inner(probes + 1.5).mean() for model in (hull, large, small)]
    assert outer[0] < outer[1] < min(1.3 * outer[0], outer[2] / 1.3)
    assert inner[0] > inner[1] > max(inner[0] / 2, 2 * inner[2])
    assert_encloses_hull(large, X, y)
    for side in ("outer", "inner"):
        large.set_params(side=side)
        probes = hard_probes(X, 2000)
        assert_array_equal(large.decision_function(probes) > 0, large.predict(probes))


def test_a_conflict_takes_its_run_out_of_the_min_max_layer():
    X, y = ten_input_runs(100)
    model = fit_both(X, y, n_steps=0)
    run = model._region("outer").anchors[:1]
    with pytest.warns(MonotonicityWarning):
        model.calibrate_outer(run, [True])
    assert model.predict_outer(run)[0]


def test_a_discrete_feature_with_no_constraint_is_close_to_the_hull():
    (X, y), (probes, _) = make_runs([0, 1, 1], 500), make_runs([0, 1, 1], 5000, seed=1)
    model = fit_both(X, y, monotonic_cst=[0, 1, 1])
    hull = MonotoneHullClassifier(monotonic_cst=[0, 1, 1]).fit(X, y)
    assert model.predict_outer(probes).sum() < hull.predict_outer(probes).sum() * 1.25
    assert model.predict_inner(probes).sum() > hull.predict_inner(probes).sum() / 1.25


@pytest.mark.parametrize("side", ["outer", "inner"])
def test_cbc_alone_agrees_with_the_cheap_proof(side, monkeypatch):
    X, y = make_runs([1, "abs"], n=60)
    model = fit_both(X, y, monotonic_cst=[1, "abs"], hidden_layer_sizes=6)
    cheap, calls, optimize = getattr(model, f"kappa_{side}_"), [], mip.Model.optimize
    monkeypatch.setattr(
        mip.Model, "optimize", lambda *a, **k: calls.append(1) or optimize(*a, **k)
    )
    getattr(model, f"calibrate_{side}")(method="mip")
    report = getattr(model, f"calibration_{side}_")
    assert report["status"] == "optimal"
    assert report["n_solves"] == len(calls) > 1
    assert getattr(model, f"kappa_{side}_") == pytest.approx(cheap, abs=1e-3)
    assert_encloses_hull(model, X, y)


@pytest.mark.parametrize("time_limit", [0, 0.1])
def test_cbc_cut_short_warns_and_keeps_the_guarantee(time_limit):
    X, y = ten_input_runs(100)
    model = fit_both(X, y, n_steps=0).set_params(time_limit=time_limit)
    with pytest.warns(ConvergenceWarning, match="CBC did not finish"):
        model.calibrate_outer(method="mip")
    assert model.calibration_outer_["status"] == "time_limit"
    assert_encloses_hull(model, X, y)
    with pytest.raises(ValueError, match="method must be"):
        model.calibrate_outer(X, y, method="cbc")
    assert model.n_samples_seen_ == len(X)


@pytest.mark.parametrize("kinds", [[1], [1, 1]])
def test_more_runs_tighten_a_side_without_training(kinds, monkeypatch):
    (X, y), (probes, _) = make_runs(kinds, n=400), make_runs(kinds, 5000, seed=1)
    model = fit_both(X[:12], y[:12])
    outer, inner = model.predict_outer(probes), model.predict_inner(probes)
    monkeypatch.delattr(BatchSampler, "draw")
    model.calibrate_outer(X[12:], y[12:]).calibrate_inner()
    assert_encloses_hull(model, X, y)
    assert (model.predict_outer(probes) <= outer).all()
    assert model.predict_outer(probes).sum() < outer.sum()
    assert (model.predict_inner(probes) >= inner).all()


def test_runs_of_the_missing_class_start_a_side():
    X, y = make_runs([1, 1])
    model = fit_both(X[y], y[y])
    assert model.predict(X).all()
    assert (model.calibrate_outer(X[~y], y[~y]).predict(X) == y).mean() > 0.7


def test_a_later_conflict_recalibrates_both_sides():
    X, y = make_runs([1, 1])
    model = fit_both(X, y)
    assert model.predict_inner([[1.8, 1.8]])[0]
    with pytest.warns(MonotonicityWarning):
        model.calibrate_outer([[1.8, 1.8]], [False])
    assert not model.certified_
    assert not model.predict_inner([[1.8, 1.8]])[0]


def test_an_uncalibrated_side_is_refused_also_after_a_refit():
    X, y = make_runs([1, 1])
    model = fit_both(X, y).fit(X, y)
    assert not hasattr(model, "kappa_inner_")
    with pytest.raises(NotFittedError, match="calibrate_inner"):
        model.predict_inner(X)
    with pytest.raises(ValueError, match="both X and y"):
        model.calibrate_inner(X)


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_one_seed_repeats_exactly_in_either_order_of_sides(seed):
    X, y = make_runs([1, 1, 1])
    params = {"monotone": False, "n_steps": 40}
    first = fit_both(X, y, random_state=seed(3), **params)
    second = fit_both(X, y, random_state=seed(3), side="inner", **params)
    second.calibrate_outer().set_params(side="outer")
    assert first.kappa_inner_ == second.kappa_inner_
    assert_array_equal(first.decision_function(X), second.decision_function(X))
    assert first.kappa_outer_ != fit_both(X, y, random_state=4, **params).kappa_outer_


def test_fit_is_quiet_and_leaves_global_state_alone(capfd):
    def state():
        legacy = np.random.get_state()  # noqa: NPY002
        generators = legacy[1].tolist(), legacy[2], random.getstate()
        return generators, torch.get_rng_state().tolist(), torch.get_num_threads()

    before = state()
    with torch.no_grad():
        fit_both(*make_runs([1, 1]), random_state=None)
    assert state() == before
    assert capfd.readouterr() == ("", "")


def test_scores_do_not_depend_on_the_batch():
    X, y = make_runs([1, 1, 1])
    model = fit_both(X, y)
    singly = [model.decision_function([row])[0] for row in X[:30]]
    assert_allclose(singly, model.decision_function(X)[:30], rtol=0, atol=1e-12)


def test_ctrl_c_during_training_is_not_swallowed(monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    monkeypatch.setattr(BatchSampler, "draw", interrupt)
    model = CertifiedReLUClassifier()
    with pytest.raises(KeyboardInterrupt):
        model.fit(*make_runs([1, 1]))
    with pytest.raises(NotFittedError):
        model.predict([[0, 0]])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("hidden_layer_sizes", value) for value in [(), (4, 0), 2.5, "8", None]],
        *[("n_steps", value) for value in [-1, 1.5, "many"]],
        *[("time_limit", value) for value in [-1, np.nan, "1"]],
        *[("lr", value) for value in [0, np.nan, "0.1"]],
        *[("callbacks", value) for value in ["disable", [print]]],
        ("optimizer", "adam"),
        ("monotone", "yes"),
        ("module", "mlp"),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        CertifiedReLUClassifier(**{name: value}).fit([[0], [1]], [0, 1])
