"""Simulators as users write them: each is read rightly, or is told what to change."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import Result, Study, certify
from skprae._execution.job import MAX_CRASHES_AT_START
from skprae.exceptions import SimulatorError

NAMED = {"a": stats.norm(), "b": stats.norm()}
SOIL = stats.rv_discrete(values=(["rock", "sand", "clay"], [0.5, 0.3, 0.2]))
WEAKNESS = {"rock": 0.0, "sand": 0.5, "clay": 1.0}


def run(simulator, distribution=NAMED, **options):
    defaults = {
        "monotonic_cst": [1] * len(distribution),
        "fails_above": 3,
        "budget": 30,
        "random_state": 0,
    }
    return certify(simulator, distribution, **defaults | options)


def test_exit_is_a_crash():
    def simulator(x):
        return sys.exit(0) if x["a"] > 3.5 else x["a"]

    result = run(simulator, {"a": stats.norm()}, vectorized=False, on_error="bound")
    assert_array_equal(np.isnan(result.y), result.X["a"] > 3.5)
    assert "SystemExit" in str(result)
    with pytest.raises(SimulatorError, match=r"(?s)SystemExit.*return infinity"):
        run(simulator, {"a": stats.norm()}, vectorized=False)


def test_a_simulator_that_always_crashes_is_stopped_early():
    calls = []
    with pytest.raises(SimulatorError, match=r"(?s)KeyError: 'A'.*\['a', 'b'\]"):
        run(
            lambda x: calls.append(x) or x["A"],
            vectorized=False,
            on_error="bound",
            budget=500,
        )
    assert len(calls) == MAX_CRASHES_AT_START


def test_a_function_of_one_row_is_told_the_real_fix():
    with pytest.raises(SimulatorError, match="vectorized=False") as caught:
        run(lambda x: x[0] + x[1], [stats.norm()] * 2)
    assert "on_error" not in str(caught.value)


@pytest.mark.parametrize(
    ("distribution", "fix"),
    [(NAMED, r"\(\*\*x\)"), ([stats.norm()] * 2, r"\(\*x\)")],
)
def test_an_argument_for_each_input_is_told_the_real_fix(distribution, fix):
    with pytest.raises(TypeError, match=fix + " with vectorized=False"):
        run(lambda a, b: a + b, distribution)


def test_stderr_in_another_code_page_is_shown():
    def simulator(x):
        raise subprocess.CalledProcessError(1, "x", stderr="zu groß".encode("cp850"))

    with pytest.raises(SimulatorError, match="exit status 1: zu gro"):
        run(simulator, vectorized=False)


def test_one_row_has_integers_as_int_and_categories_by_name():
    def simulator(x):
        assert [type(value) for value in x.values()] == [float, int, str]
        return x["a"] + len(range(x["n"])) / 4 + WEAKNESS[x["soil"]]

    inputs = {"a": stats.norm(), "n": stats.poisson(2), "soil": SOIL}
    result = run(simulator, inputs, vectorized=False)
    assert result.X["n"].dtype == np.float64
    assert result.certified


@pytest.mark.slow
def test_a_new_style_normal_in_a_closure_reaches_workers_intact():
    law = stats.Normal(mu=0.0, sigma=2.0)
    result = run(
        lambda X: law.icdf(X[:, 0]), [stats.uniform()], fails_above=6, n_jobs=2
    )
    assert result.hull_lower < stats.norm.sf(3) < result.hull_upper


def test_an_openturns_function_gets_its_inputs_by_name():
    ot = pytest.importorskip("openturns")
    function = ot.SymbolicFunction(["b", "a"], ["a + 2 * b"])
    for vectorized in (True, False):
        result = run(function, vectorized=vectorized, budget=10)
        assert np.allclose(result.outcomes, result.X["a"] + 2 * result.X["b"])
    with pytest.raises(ValueError, match="same names"):
        run(ot.SymbolicFunction(["b", "c"], ["b + c"]))


def test_a_sorted_series_costs_one_run_more():
    calls = []

    def simulator(X):
        calls.append(len(X))
        return pd.DataFrame(X).sort_values(0, ascending=False).sum(axis=1)

    result = run(simulator, [stats.norm()] * 2, batch_size=8)
    assert np.allclose(result.outcomes, result.X.sum(axis=1))
    assert sum(calls) == result.n_calls + 1


def test_tables_have_categories_by_name():
    inputs = {"a": stats.norm(), "soil": SOIL}
    result = run(lambda X: X["a"] + X["soil"].map(WEAKNESS), inputs)
    copy = Result.from_json(result.to_json())
    for table in [result.X, copy.X, copy.to_frame(), copy.likeliest_failures]:
        assert set(table["soil"]) <= set(WEAKNESS)
    assert "Likeliest failure" in copy._repr_html_()
    study = Study(
        inputs, monotonic_cst=[1, 1], fails_above=3, budget=5, X=copy.X, y=copy.outcomes
    )
    assert set(study.ask()["soil"]) <= set(WEAKNESS)


def test_crashes_of_a_broken_simulator_do_not_stay_in_its_checkpoint(tmp_path):
    options = {"on_error": "bound", "checkpoint": tmp_path / "runs"}
    with pytest.raises(SimulatorError, match="All 16 runs"):
        run(lambda X: X["A"], **options)
    assert run(lambda X: X["a"], **options).n_errors == 0


def test_labels_with_a_threshold_that_they_cannot_pass_are_doubted():
    with pytest.warns(UserWarning, match="can never fail") as caught:
        result = run(lambda X: (X["a"] > 3).astype(int), fails_above=1)
    assert caught[0].filename == __file__
    assert "can never fail" in str(result)


def test_our_arithmetic_ignores_the_users_floating_point_setting():
    seen = []

    def simulator(X):
        seen.append(np.geterr()["under"])
        return X["a"] + X["b"]

    with np.errstate(all="raise"):
        result = run(simulator, fails_above=20)
        study = Study(NAMED, monotonic_cst=[1, 1], fails_above=20, budget=30)
        while not study.done:
            study.tell(study.ask(), simulator(study.ask()))
        assert "confidence" in str(study.result())
    assert set(seen) == {"raise"}
    assert result.to_json() == run(simulator, fails_above=20).to_json()


def test_crashes_and_not_the_threshold_are_blamed_for_a_high_estimate():
    result = run(lambda X: X["a"])
    crashed = replace(
        result,
        lower=0.0,
        estimate=0.6,
        upper=0.7,
        n_errors=1,
        errors={0: ""},
        stop_reason="budget",
    )
    assert "crashed runs stay undecided" in str(crashed)
    assert "direction of the threshold" not in str(crashed)


def test_a_useless_result_says_what_to_do():
    wide = run(lambda X: X.sum(axis=1) > 12, [stats.norm()] * 6, fails_above=None)
    assert all(word in str(wide) for word in ["budget", "real outcomes", "convex"])
    swapped = run(
        lambda X: X["a"], fails_above=None, fails_below=3, monotonic_cst=[-1, -1]
    )
    assert "direction of the threshold" in str(swapped)
