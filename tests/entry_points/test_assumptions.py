"""Convexity, a tolerance, and what is left once runs contradict the assumptions."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import Result, Study, certify, explore
from skprae.exceptions import CheckpointError, MonotonicityWarning

INPUTS = {"a": stats.norm(), "b": stats.norm()}
RIGHT = {"monotonic_cst": [1, -1], "fails_above": 4, "budget": 80, "random_state": 0}
# Under the wrong signs this run proves so much that any failure found refutes them.
RESTATED = RIGHT | {"X": [[15.0, 24.0]], "y": [3.0]}
WRONG = RESTATED | {"monotonic_cst": [1, 1]}
TRUTH = stats.norm.sf(4 / np.hypot(1, 0.5))


def difference(X):
    return X["a"] - 0.5 * X["b"]


def never(X):
    pytest.fail("A call was spent.")


def finish(study, simulator=difference):
    while not study.done:
        rows = study.ask()
        study.tell(rows, simulator(rows))
    return study.result()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": -0.1}, "cannot be negative"),
        ({"tolerance": np.inf}, "finite"),
        ({"tolerance": 0.1, "fails_above": None}, "pass/fail"),
        ({"tolerance": {"a": 0.1}}, "criteria have no names"),
        ({"convex": "yes"}, "convex must be"),
        ({"convex": {"a": True}}, r"no entry for \['b'\]"),
        ({"on_conflict": "ignore"}, "on_conflict"),
        ({"target": 0}, "target"),
        ({"target": 5}, "between 0 and 1"),
    ],
)
def test_bad_option_is_named_before_any_call(options, message):
    with pytest.raises(ValueError, match=message):
        certify(never, INPUTS, **RIGHT | options)


def test_assumptions_are_stated_and_kept(tmp_path):
    inputs = {"a": stats.lognorm(0.5), "b": stats.norm()}
    settings = RIGHT | {"convex": {"a": "log", "b": True}, "tolerance": 0.01}
    settings |= {"budget": 20, "checkpoint": tmp_path / "runs"}
    result = certify(difference, inputs, **settings)
    for copy in [result, Result.from_json(result.to_json())]:
        assert (copy.convex, copy.tolerance) == (["log", True], 0.01)
        assert "convex with a in logarithms" in str(copy)
        assert "tolerance of 0.01" in str(copy)
        assert "deterministic" not in str(copy)
    assert certify(never, inputs, **settings).to_json() == result.to_json()
    with pytest.raises(CheckpointError, match=r"tolerance=0\.01, not 0\.0"):
        certify(never, inputs, **settings | {"tolerance": 0})


def test_a_failed_average_of_safe_runs_refutes_convexity():
    X, y = [[4, 0], [0, 4], [1.9, 1.9]], [False, False, True]
    with pytest.warns(MonotonicityWarning, match=r"average of the safe runs \[0, 1\]"):
        result = certify(
            never, INPUTS, monotonic_cst=[1, 1], convex=True, budget=9, X=X, y=y
        )
    assert (result.certified, result.lower, result.upper) == (False, 0, 1)
    assert np.all(result.conflicts[0, 0] >= result.conflicts[0, 1])


def assert_keeps_the_runs(result, before):
    assert_array_equal(result.X[: len(before.X)], before.X)
    assert_array_equal(result.outcomes, difference(result.X))
    assert result.certified
    assert result.n_calls <= result.budget
    assert 0 < result.hull_lower < TRUTH < result.hull_upper < 1e-2


@pytest.mark.slow
def test_restating_from_a_checkpoint_keeps_every_run(tmp_path):
    path, calls = tmp_path / "runs", []
    with pytest.warns(MonotonicityWarning, match="the same checkpoint"):
        before = certify(difference, INPUTS, checkpoint=path, **WRONG)
    result = certify(
        lambda X: calls.append(len(X)) or difference(X),
        INPUTS,
        checkpoint=path,
        **RESTATED,
    )
    assert_keeps_the_runs(result, before)
    assert sum(calls) == result.n_calls - before.n_calls
    assert certify(never, INPUTS, checkpoint=path, **RESTATED).upper == result.upper
    with pytest.raises(CheckpointError, match="monotonic_cst"):
        certify(never, INPUTS, checkpoint=path, **WRONG)


def test_restating_a_saved_study_keeps_every_run(tmp_path):
    study, path = Study(INPUTS, **WRONG), tmp_path / "study.json"
    with pytest.warns(MonotonicityWarning, match=r"study\.restate"):
        before = finish(study)
    study.save(path)
    study = Study.load(path, INPUTS)
    with pytest.raises(ValueError, match="negative"):
        study.restate(monotonic_cst=[1, -1], tolerance=-1)
    assert study.done
    study.restate(monotonic_cst=[1, -1])
    rows = study.ask()
    study.tell(rows, difference(rows))
    study.save(path)
    result = finish(Study.load(path, INPUTS))
    assert_keeps_the_runs(result, before)
    assert result.to_json() == finish(study).to_json()
    assert not result.restarts


def test_restating_with_no_budget_left_gives_what_the_runs_prove():
    study = Study(INPUTS, **RIGHT | {"budget": 20})
    before = finish(study)
    study.restate(convex=True)
    result = study.result()
    assert (result.n_calls, result.stop_reason) == (20, "budget")
    assert result.hull_lower < TRUTH < result.hull_upper < 1
    assert_array_equal(result.X, before.X)


def test_continuing_gives_numbers_that_are_not_certified():
    settings = WRONG | {"budget": 150, "on_conflict": "continue", "confidence": 0.999}
    with pytest.warns(MonotonicityWarning):
        result = certify(difference, INPUTS, **settings)
    assert (result.certified, result.hull_lower, result.hull_upper) == (False, 0, 1)
    assert 0 < result.lower < TRUTH < result.upper
    assert replace(result, target=result.upper).verdict == "undecided"
    assert replace(result, target=result.lower / 2).verdict == "not met"
    assert (result.history["hull_upper"] == 1).all()
    assert "NOT CERTIFIED" in str(result).splitlines()[0]
    assert "Assuming nothing" in str(result)
    assert "Sure bounds" not in str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_bounds_are_void_as_soon_as_a_part_of_a_batch_contradicts():
    study = Study(INPUTS, batch_size=8, on_conflict="continue", **RIGHT)
    while study.result().upper > 0.1:
        study.tell(study.ask(), difference(study.ask()))
    record = study._engine.record
    record.X[-1] = [-9, 9]  # Safer than every safe run.
    study.tell([len(record.X) - 1], [5.0])
    with pytest.warns(MonotonicityWarning):
        result = study.result()
    assert (result.certified, result.lower, result.upper) == (False, 0, 1)


def test_explore_hands_on_real_outcomes_and_labels_are_idle_under_a_tolerance():
    settings = RIGHT | {"budget": 10, "tolerance": 0.1}
    X, y, outcomes = explore(difference, INPUTS, return_outcomes=True, **settings)
    assert_array_equal(y, outcomes > 4)
    assert_array_equal(outcomes, difference(X))
    with pytest.warns(UserWarning, match="prove nothing") as caught:
        certify(difference, INPUTS, X=X, y=y, **settings)
    assert caught[0].filename == __file__


def test_a_noisy_row_is_run_each_time_that_it_is_asked():
    rng, inputs = np.random.default_rng(0), {"n": stats.binom(10, 0.2)}
    settings = {"fails_above": 6, "tolerance": 0.7, "budget": 60, "random_state": 0}
    study = Study(inputs, monotonic_cst=[1], **settings)
    result = finish(study, lambda X: X["n"] + rng.uniform(-0.3, 0.3, len(X)))
    assert result.certified
    assert result.X.duplicated().any()
    assert len(set(result.outcomes)) == result.n_calls


def test_rounded_rows_stay_in_the_report():
    study = Study(INPUTS, batch_size=16, **RIGHT)
    rows = study.ask().round(2)
    with pytest.warns(UserWarning, match="rounded"):
        study.tell(rows, difference(rows))
    assert "came back rounded" in str(pickle.loads(pickle.dumps(study)).result())
