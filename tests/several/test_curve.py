"""A band over several distributions, from one set of runs."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skprae import CurveResult, certify_curve
from skprae._steering.several.member import Member
from skprae.exceptions import CheckpointError, MonotonicityWarning
from tests.miss_rates import assert_rarely_misses

MEANS = [0.0, 0.5, 1.0]
TRUTH = stats.norm(MEANS, np.sqrt(2)).sf(4)
SETTINGS = {"monotonic_cst": [1, 1], "fails_above": 4, "random_state": 0}


def total(X):
    return np.asarray(X).sum(axis=1)


def shifted(mean):
    return [stats.norm(mean), stats.norm()]


def never_run(X):
    raise AssertionError("A call was spent.")


def curve_of(simulator=total, at=shifted, values=MEANS, budget=60, **settings):
    return certify_curve(simulator, at, values, budget=budget, **SETTINGS | settings)


def covers(curve, truth=TRUTH):
    return bool(
        ((curve.table["lower"] <= truth) & (truth <= curve.table["upper"])).all()
    )


@pytest.fixture(scope="module")
def curve():
    return curve_of(budget=90, confidence=0.999)


def test_the_band_holds_the_true_curve_and_is_of_use(curve):
    table = curve.table
    assert covers(curve) and table.index.tolist() == MEANS
    assert (table["upper"] < 4 * table["lower"]).all()
    assert 80 < table["n_calls"].sum() <= curve.n_calls == len(curve.X) == 90
    assert curve.overall.upper == table["upper"].max()
    assert "99.9% bounds, all at once" in repr(curve)
    assert "all at once" in curve._repr_html_()


def test_json_and_pickle_keep_the_table_and_the_runs(curve, tmp_path):
    curve.to_json(tmp_path / "curve.json")
    for copy in (
        CurveResult.from_json(tmp_path / "curve.json"),
        pickle.loads(pickle.dumps(curve)),
    ):
        pd.testing.assert_frame_equal(copy.table, curve.table)
        np.testing.assert_array_equal(copy.X, curve.X)
        assert repr(copy) == repr(curve)


def test_each_value_has_its_share_of_the_error_rate_and_its_own_stream(monkeypatch):
    proofs, start = [], Member.__init__

    def spy(member, *arguments):
        start(member, *arguments)
        threshold = member.proof.picked.sequence.threshold
        proofs.append((2 * np.exp(-threshold), member.proof._rng.random()))

    monkeypatch.setattr(Member, "__init__", spy)
    curve_of(at=lambda _: shifted(0), budget=1, confidence=0.7)
    error_rates, draws = zip(*proofs, strict=True)
    assert error_rates == pytest.approx([0.1] * 3) and len(set(draws)) == 3


@pytest.mark.slow
def test_the_band_covers_all_values_at_once():
    curves = [curve_of(values=[0, 1], budget=32, random_state=k) for k in range(16)]
    assert_rarely_misses([not covers(one, TRUTH[[0, 2]]) for one in curves], 0.05)


def test_named_distributions_get_a_verdict_each_and_may_list_inputs_in_any_order():
    laws = {
        "calm": {"a": stats.norm(-2), "b": 0},
        "storm": {"b": 1.5, "a": stats.norm()},
    }
    curve = curve_of(at=laws, values=None, target=1e-4)
    assert curve.table["verdict"].to_dict() == {"calm": "met", "storm": "not met"}
    assert covers(curve, stats.norm.sf([6, 2.5])) and set(curve.X["b"]) == {0, 1.5}
    assert curve.stop_reason == "target"


def test_a_contradiction_between_the_runs_of_two_values_voids_all():
    with pytest.warns(MonotonicityWarning):
        curve = curve_of(
            lambda X: X[:, 0] - X[:, 1], lambda c: [stats.norm(), c], target=1e-5
        )
    assert not curve.certified and "NOT CERTIFIED" in repr(curve)
    assert (curve.table[["lower", "upper"]] == [0, 1]).all(axis=None)
    assert (curve.table["verdict"] == "undecided").all()


@pytest.mark.slow
def test_convexity_a_tolerance_two_criteria_and_crashes_go_together():
    def simulator(X):
        outcomes = pd.DataFrame({"sum": total(X), "first": X[:, 0]})
        return outcomes.where(np.tile(X[:, 1:] > -3, 2))

    curve = curve_of(
        simulator,
        values=MEANS[:2],
        budget=50,
        fails_above={"sum": 4, "first": 7},
        convex=True,
        tolerance=0.01,
        on_error="bound",
        confidence=0.999,
    )
    assert curve.certified and covers(curve, TRUTH[:2])
    assert list(curve.outcomes) == ["sum", "first"]


def test_one_range_serves_all_values_and_each_adds_its_own_mass_outside():
    curve = curve_of(values=[0, 1], budget=24, within={"x0": (None, 2)})
    assert curve.X[:, 0].max() <= 2 and covers(curve, TRUTH[[0, 2]])
    assert (curve.table["upper"] >= stats.norm.sf([2, 1])).all()
    assert curve.overall.mass_outside == pytest.approx(stats.norm.sf(1), rel=1e-3)


@pytest.mark.slow
def test_with_nothing_claimed_every_value_gets_a_lower_bound():
    curve = curve_of(
        values=MEANS[1:], budget=100, monotonic_cst="auto", confidence=0.99
    )
    assert covers(curve, TRUTH[1:]) and (curve.table["lower"] > 0).all()


def test_an_interrupted_curve_resumes_to_the_same_result(tmp_path):
    settings = {"values": MEANS[:2], "budget": 30, "batch_size": 6}
    calls = []

    def interrupted(X):
        calls.extend(X)
        if len(calls) > 18:
            raise KeyboardInterrupt
        return total(X)

    with ThreadPoolExecutor(2) as workers:
        whole = curve_of(**settings, executor=workers)
    settings["checkpoint"] = tmp_path / "runs.sqlite"
    with pytest.raises(KeyboardInterrupt):
        curve_of(interrupted, **settings)
    resumed = curve_of(**settings)
    assert resumed.overall.restarts == ()
    pd.testing.assert_frame_equal(resumed.table, whole.table)
    pd.testing.assert_frame_equal(curve_of(never_run, **settings).table, whole.table)
    with pytest.raises(CheckpointError, match="another distribution"):
        curve_of(never_run, lambda mean: shifted(1.01 * mean), **settings)
    longer = curve_of(**settings | {"budget": 36})
    assert longer.n_calls == 36 and longer.overall.restarts == ()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"values": None}, "values must be a list"),
        ({"values": []}, "empty"),
        ({"values": [1, 1.0]}, "repeat"),
        ({"values": [0, np.nan]}, "Each of values"),
        ({"at": shifted(0)}, "must be a function"),
        ({"at": {"calm": shifted(0)}}, "leave values out"),
        ({"at": lambda x: shifted(0) + [1.0] * (x > 0)}, "the same inputs"),
        ({"monotonic_cst": ["abs", 1]}, "Give center"),
        (
            {"at": lambda c: {"a": stats.norm(), "c": c}, "monotonic_cst": {"a": 1}},
            "The constant 'c' takes other values",
        ),
    ],
)
def test_bad_arguments_are_refused_before_any_call(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        curve_of(never_run, **settings)
