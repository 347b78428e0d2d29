"""A target and its verdict, two limits, and named criteria."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

from skprae import Result, Study, certify

Q = stats.norm.sf
INPUTS = {"a": stats.norm(), "b": stats.norm()}
COMMON = {"budget": 60, "confidence": 0.999, "random_state": 0}
SUM = COMMON | {"monotonic_cst": [1, 1], "fails_above": 3 * np.sqrt(2)}
CRITERIA = COMMON | {
    "monotonic_cst": {"stress": {"a": 1, "b": 1}, "gap": [-1, -1]},
    "fails_above": {"stress": 3},
    "fails_below": {"gap": -2.5},
}
EITHER = 1 - (1 - Q(3)) * (1 - Q(2.5))


def total(X):
    return X["a"] + X["b"]


def responses(x):
    return {"gap": x["b"], "mass": 1.0 + 0 * x["a"], "stress": x["a"]}


def never(X):
    pytest.fail("A call was spent.")


@pytest.mark.parametrize(("target", "verdict"), [(0.05, "met"), (1e-6, "not met")])
def test_a_study_stops_at_its_verdict_and_the_report_leads_with_it(target, verdict):
    result = certify(total, INPUTS, target=target, **SUM | {"budget": 2000})
    assert (result.verdict, result.stop_reason) == (verdict, "target")
    assert result.n_calls < 300
    assert str(result).startswith(f"Verdict: {verdict}.")
    assert Result.from_json(result.to_json()).verdict == verdict
    assert_allclose(
        result.reliability_index, stats.norm.isf([result.upper, result.lower])
    )


def test_an_undecided_target_gets_a_forecast_marked_as_one():
    result = certify(total, INPUTS, target=1.01 * Q(3), **SUM)
    assert (result.verdict, result.stop_reason) == ("undecided", "budget")
    assert "Forecast, no guarantee" in str(result)
    assert replace(result, target=None).verdict is None
    assert replace(result, target=result.upper).verdict == "met"
    assert replace(result, target=result.lower).verdict == "undecided"
    for change in [{"stop_reason": None}, {"certified": False}]:
        assert replace(result, target=0.5, **change).verdict == "undecided"


def test_two_limits_bound_the_sum_of_both_tails():
    result = certify(total, INPUTS, fails_below=-2.5 * np.sqrt(2), **SUM)
    assert Q(3) < result.lower < Q(3) + Q(2.5) < result.upper < 0.05
    assert list(result.criteria.index) == ["above", "below"]
    assert result.criteria["share"].idxmax() == "below"
    assert result.criteria["n_failed"].sum() == result.y.sum()


@pytest.fixture(scope="module")
def named():
    return certify(lambda X: pd.DataFrame(responses(X)), INPUTS, **CRITERIA)


def test_named_criteria_bound_their_union(named):
    assert named.lower < EITHER < named.upper < 0.05
    assert_array_equal(named.y, (named.X["a"] > 3) | (named.X["b"] < -2.5))
    assert list(named.criteria.index) == ["stress", "gap"]
    assert_allclose(named.criteria["share"], [Q(3), Q(2.5)] / EITHER, atol=0.2)
    assert list(named.to_frame()) == ["a", "b", "failed", "stress", "gap"]
    assert "Assuming, of gap" in str(named)
    assert "Assumed for stress" in named._repr_html_()
    copy = Result.from_json(named.to_json())
    assert_frame_equal(copy.criteria, named.criteria)
    assert_frame_equal(copy.outcomes, named.outcomes)
    assert copy.monotonic_cst == {"stress": [1, 1], "gap": [-1, -1]}


def test_a_dict_a_row_and_a_checkpoint_give_the_same(named, tmp_path):
    settings = CRITERIA | {"vectorized": False, "checkpoint": tmp_path / "runs"}
    assert certify(responses, INPUTS, **settings).to_json() == named.to_json()
    assert certify(never, INPUTS, **settings).to_json() == named.to_json()


def test_ask_and_tell_give_the_same(named, tmp_path):
    study = Study(INPUTS, **CRITERIA)
    while not study.done:
        rows = study.ask()
        study.tell(rows.iloc[0], responses(rows.iloc[0]))
        study.tell(rows, pd.DataFrame(responses(rows))[::-1])
    study.save(tmp_path / "study.json")
    result = Study.load(tmp_path / "study.json", INPUTS).result()
    assert result.to_json() == named.to_json()


def test_earlier_runs_need_each_criterions_outcome(named):
    settings = CRITERIA | {"budget": 5, "X": named.X}
    result = certify(responses, INPUTS, y=named.outcomes, **settings)
    assert 0 < result.hull_lower < EITHER < result.hull_upper < 0.05
    with pytest.raises(ValueError, match="y lacks the criterion 'stress'"):
        certify(never, INPUTS, y=named.y, **settings)
    with pytest.raises(ValueError, match="which of two limits"):
        certify(never, INPUTS, X=named.X, y=named.y, fails_below=-4, **SUM)


def test_a_misspelt_criterion_is_refused_by_name_and_its_run_is_kept(tmp_path):
    calls = []

    def simulator(X):
        calls.append(len(X))
        return responses(X)

    settings = COMMON | {"monotonic_cst": [1, 1], "budget": 10}
    settings |= {"checkpoint": tmp_path / "runs", "on_error": "bound"}
    with pytest.raises(ValueError, match=r"'stres'.*'stress'") as caught:
        certify(simulator, INPUTS, fails_above={"stres": 3}, **settings)
    assert len(calls) == 1
    assert_array_equal(caught.value.outcomes["stress"], caught.value.X["a"])
    result = certify(simulator, INPUTS, fails_above={"stress": 3}, **settings)
    assert sum(calls) == result.n_calls == 10


def test_a_nan_in_one_criterion_leaves_the_others_usable():
    def simulator(X):
        return {"stress": X["a"], "gap": X["b"].where(X["a"] <= 3)}

    result = certify(simulator, INPUTS, **CRITERIA)
    assert result.outcomes["gap"].isna().any()
    assert result.n_errors == 0
    assert 0 < result.lower < EITHER < result.upper < 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fails_below": 0}, "both as dicts"),
        ({"fails_below": {"stress": 4}}, "every run would fail"),
        ({"fails_above": {"stress": "3"}}, r"fails_above\['stress'\]"),
        ({"monotonic_cst": {"stress": [1, 1]}}, "needed for 'gap'"),
        ({"monotonic_cst": {"stres": [1, 1], "gap": [1, 1]}}, r"\['stres'\]"),
        ({"convex": {"stres": True}}, r"\['stres'\], but the criteria"),
        ({"tolerance": {"gap": -1}}, "negative"),
    ],
)
def test_bad_criteria_are_named_before_any_call(options, message):
    with pytest.raises(ValueError, match=message):
        certify(never, INPUTS, **CRITERIA | options)


def test_convex_goes_by_criterion_or_by_input():
    def declared(convex):
        return Study(INPUTS, convex=convex, **CRITERIA).result().convex

    assert declared({"gap": True}) == {"stress": False, "gap": True}
    assert declared({"a": True, "b": True}) is True
