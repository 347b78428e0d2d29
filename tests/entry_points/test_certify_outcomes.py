"""What certify and explore accept from a simulator, and what they refuse."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import certify, explore
from skprae._execution import progress_bar
from skprae.exceptions import MonotonicityWarning, SimulatorError

NORMALS = [stats.norm(), stats.norm()]
NAMED = {"a": stats.norm(), "b": stats.norm()}


def fails(X):
    return np.asarray(X).sum(axis=-1) > 3


def run(simulator, distribution=NORMALS, **options):
    defaults = {
        "monotonic_cst": [1, 1],
        "budget": 40,
        "batch_size": 10,
        "random_state": 0,
    }
    return certify(simulator, distribution, **defaults | options)


def never(X):
    pytest.fail("A call was spent.")


def scribbles(X):
    failed = fails(X)
    X[:] = 99.0
    return failed


@pytest.fixture(scope="module")
def plain():
    return run(fails)


@pytest.mark.parametrize(
    ("simulator", "options"),
    [
        (lambda X: fails(X).astype(int), {}),
        (lambda X: fails(X).astype(float)[:, None], {}),
        (lambda X: fails(X).tolist(), {}),
        (lambda x: x[0] + x[1] > 3, {"vectorized": False}),
        (lambda X: X["a"] + X["b"] > 3, {"distribution": NAMED}),
        (lambda X: X.sort_values("a").sum(axis=1) > 3, {"distribution": NAMED}),
        (lambda x: x["a"] + x["b"] > 3, {"distribution": NAMED, "vectorized": False}),
        (scribbles, {}),
        (scribbles, {"vectorized": False}),
        (scribbles, {"distribution": NAMED}),
    ],
)
def test_form_of_simulator_does_not_change_the_result(plain, simulator, options):
    result = run(simulator, **options)
    assert_array_equal(result.X, plain.X)
    assert_array_equal(result.y, fails(plain.X))
    assert (result.lower, result.upper) == (plain.lower, plain.upper)
    assert isinstance(result.X, pd.DataFrame) == ("distribution" in options)


@pytest.mark.parametrize(("sign", "name"), [(1, "fails_above"), (-1, "fails_below")])
def test_threshold_is_strict_and_real_outcomes_are_kept(sign, name):
    result = run(lambda X: sign * np.ceil(X.sum(axis=1)), **{name: sign * 3})
    assert_array_equal(result.y, fails(result.X))
    assert_array_equal(result.outcomes, sign * np.ceil(result.X.sum(axis=1)))


def test_infinite_outcomes_are_outcomes():
    result = run(lambda X: np.where(fails(X), np.inf, -np.inf), fails_above=0)
    assert_array_equal(result.y, fails(result.X))


@pytest.mark.parametrize("on_error", ["raise", "bound"])
@pytest.mark.parametrize(
    ("simulator", "options", "message"),
    [
        (lambda X: X.sum(axis=1) - 3, {}, "fails_above= or fails_below="),
        (lambda X: np.full(len(X), -1), {}, "such as -1"),
        (fails, {"fails_above": 3}, "holds booleans"),
        (lambda X: X > 3, {}, "shape"),
        (lambda X: X.sum() > 3, {}, "vectorized=False"),
        (lambda x: x > 3, {"vectorized": False}, "shape"),
        (lambda X: ["ok"] * len(X), {}, "'ok'"),
    ],
)
def test_unreadable_output_is_refused_at_the_first_call(
    simulator, options, message, on_error
):
    calls = []
    with pytest.raises(ValueError, match=message):
        run(lambda X: calls.append(X) or simulator(X), on_error=on_error, **options)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget"),
        ({"budget": 2.5}, "budget"),
        ({"budget": 10**9}, "at most"),
        ({"confidence": 95}, "confidence"),
        ({"confidence": np.nan}, "confidence"),
        ({"rtol": 0}, "rtol"),
        ({"batch_size": 0}, "batch_size"),
        ({"fails_above": 0, "fails_below": 1}, "every run would fail"),
        ({"fails_above": np.nan}, "fails_above"),
        ({"on_error": "ignore"}, "on_error"),
        ({"monotonic_cst": None}, "monotonic_cst"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"executor": "threads"}, "executor"),
        ({"executor": object(), "n_jobs": 2}, "not both"),
        ({"vectorized": "no"}, "vectorized"),
        ({"random_state": -1}, "random_state"),
        ({"checkpoint": True}, "checkpoint"),
        ({"X": [[0, 0]]}, "both X and y"),
        ({"X": [[0, 0]], "y": [0, 1]}, "shape"),
        ({"X": [[0, 0]], "y": [np.nan]}, "row 0"),
        ({"X": [[0, 0]], "y": [0.5]}, "fails_above"),
        ({"X": [[4, 4]], "y": [1.0], "fails_above": 3}, "labels or real"),
    ],
)
def test_bad_argument_is_named_before_any_call(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(never, **options)


@pytest.mark.parametrize("kind", ["y", "outcomes"])
def test_earlier_runs_are_free_and_not_repeated(kind):
    first = run(lambda X: X.sum(axis=1), NAMED, fails_above=3)
    seen = []
    second = run(
        lambda X: seen.append(X) or X.sum(axis=1),
        NAMED,
        fails_above=3,
        X=first.X[["b", "a"]],
        y=getattr(first, kind),
    )
    assert second.n_calls == sum(map(len, seen)) <= 40
    assert_array_equal(second.X, pd.concat([first.X, *seen]))
    assert_array_equal(second.y, fails(second.X))
    assert not second.X.duplicated().any()


def test_contradiction_voids_the_bounds_and_names_the_runs():
    X, y = [[1.5, 1.25], [0.5, 0.25]], [False, True]
    with pytest.warns(MonotonicityWarning, match="X= and y=") as caught:
        result = run(fails, NAMED, X=X, y=y)
    assert caught[0].filename == __file__
    for text in [str(caught[0].message), str(result)]:
        assert "run 1 failed, yet run 0 was safe" in text
        assert "a from 0.5 to 1.5" in text and "b from 0.25 to 1.25" in text
    assert (result.certified, result.lower, result.upper) == (False, 0, 1)
    assert (result.hull_lower, result.hull_upper) == (0, 1)
    assert_array_equal(result.conflicts[0], X)


@pytest.mark.filterwarnings("error::skprae.exceptions.MonotonicityWarning")
def test_contradiction_turned_into_an_error_still_carries_the_runs():
    with pytest.raises(MonotonicityWarning) as caught:
        run(fails, X=[[1, 1], [0, 0]], y=[False, True])
    assert_array_equal(caught.value.y[:2], [False, True])


def test_explore_returns_labelled_runs_in_the_users_form():
    X, y = explore(
        lambda x: x["a"] + x["b"],
        NAMED,
        monotonic_cst=[1, 1],
        budget=30,
        fails_above=3,
        vectorized=False,
        random_state=0,
    )
    assert list(X.columns) == ["a", "b"]
    assert len(X) <= 30
    assert y.dtype == bool
    assert_array_equal(y, fails(X))


def test_seed_of_an_unseeded_result_repeats_it():
    first = run(fails, random_state=None)
    assert run(fails, random_state=first.seed).to_json() == first.to_json()


def raises_far_out(X):
    if (X[:, 0] > 3.5).any():
        raise ZeroDivisionError("the mesh collapsed")
    return X[:, 0] > 3


CRASHING = [
    (raises_far_out, True),
    (lambda X: np.where(X[:, 0] > 3.5, np.nan, X[:, 0] > 3), True),
    (lambda X: np.ma.masked_where(X[:, 0] > 3.5, X[:, 0] > 3), True),
    (lambda x: None if x[0] > 3.5 else x[0] > 3, False),
]


def test_crashes_are_bounded_alike_however_they_show():
    options = {"on_error": "bound", "budget": 200, "confidence": 0.999}
    results = [run(f, vectorized=flag, **options) for f, flag in CRASHING]
    for result in results:
        assert result.lower <= 1.349898e-3 <= result.upper < 1e-2
        assert result.n_errors == np.sum(result.X[:, 0] > 3.5) > 0
        assert_array_equal(np.isnan(result.y), result.X[:, 0] > 3.5)
        assert_array_equal(result.X, results[0].X)
    assert "the mesh collapsed" in str(results[0])


def test_crash_counts_as_failed_above_and_as_safe_below():
    """Between 1 and 2 the truth is unknown, so both ends must stay possible."""
    result = run(
        lambda X: np.where(abs(X[:, 0] - 1.5) < 0.5, np.nan, X[:, 0] >= 2),
        on_error="bound",
        budget=200,
        confidence=0.999,
    )
    assert result.lower <= stats.norm.sf(2) < stats.norm.sf(1) <= result.upper


@pytest.mark.parametrize(("simulator", "vectorized"), CRASHING)
def test_crash_raises_with_its_input_and_every_run(simulator, vectorized):
    with pytest.raises(SimulatorError, match="on_error='bound'") as caught:
        run(simulator, vectorized=vectorized, budget=200)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.input[0] > 3.5
    assert str(error.input.tolist()) in str(error)
    assert len(error.X) > 0
    assert_array_equal(error.y, error.X[:, 0] > 3)


def test_crash_of_a_program_shows_its_last_words():
    def simulator(x):
        raise subprocess.CalledProcessError(3, "solver", stderr=b"step 1\nbad \xff\n")

    with pytest.raises(SimulatorError, match="exit status 3: bad "):
        run(simulator, vectorized=False)


def test_ctrl_c_carries_every_finished_run():
    done = []

    def simulator(x):
        if len(done) == 25:
            raise KeyboardInterrupt
        done.append(x)
        return fails(x)

    with pytest.raises(KeyboardInterrupt) as caught:
        run(simulator, vectorized=False, on_error="bound")
    assert_array_equal(caught.value.X, done)


@pytest.mark.parametrize(
    ("terminal", "wanted"), [(True, True), (True, False), (False, True)]
)
def test_bar_shows_bounds_in_a_terminal_only(monkeypatch, terminal, wanted):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress_bar, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress_bar, "_REDRAW_SECONDS", 0)
    run(fails, progress=wanted)
    assert ("p in " in stream.getvalue()) == bool(stream.getvalue())
    assert bool(stream.getvalue()) == (terminal and wanted)
