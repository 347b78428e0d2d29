"""How a result is shown and stored, and that files of every format still open."""

import json
import pickle
import shutil
from dataclasses import fields, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal, assert_equal
from scipy import stats

from skprae import Result, Study, certify
from skprae._outcomes.criterion import Criterion
from skprae._questions import question_of

DATA = Path(__file__).parents[1] / "data"
INPUTS = {"load": stats.norm(10, 3), "strength": stats.norm(25, 4)}
SETTINGS = {
    "monotonic_cst": [1, -1],
    "budget": 80,
    "fails_above": 0,
    "on_error": "bound",
    "batch_size": 16,
    "confidence": 0.999,
    "random_state": 0,
}
HOSTILE = '<img src=x onerror="alert(1)"> & $x$'
show_interval = question_of(Criterion()).show_bounds


def overload(X):
    excess = X.iloc[:, 0] - X.iloc[:, 1]
    return excess.mask(excess < -20, -np.inf).mask(excess > 2)


@pytest.fixture(scope="module")
def result():
    inputs = dict(zip([HOSTILE, "é"], INPUTS.values(), strict=True))
    return certify(overload, inputs, X=[[40, 1]], y=[None], **SETTINGS)


@settings(derandomize=True, max_examples=300, database=None)
@given(st.floats(0, 1))
def test_printed_bounds_are_rounded_outwards_and_only_just(p):
    low, high = map(float, show_interval(p, p).split(" to "))
    assert low <= p <= high <= 1
    assert high - low <= 1.01e-3 * p + 1e-323


def test_text_states_the_assumption_and_each_kind_of_number(result):
    text = str(result)
    for words in ["99.9% confidence", "Estimate", "Sure bounds", "monotone", "Crashed"]:
        assert words in text
    assert show_interval(result.lower, result.upper) in text
    assert "no monotonicity" in str(replace(result, monotonic_cst=[0, 0]))


def test_notebook_table_keeps_names_and_errors_as_text(result):
    table = ElementTree.fromstring(replace(result, errors={0: "<b>"})._repr_html_())
    assert HOSTILE in {cell.text for cell in table.iter("th")}
    assert "<b>" in {cell.text for cell in table.iter("td")}
    assert not list(table.iter("img"))


def test_frame_holds_every_run(result):
    frame = result.to_frame()
    assert list(frame) == [HOSTILE, "é", "failed", "outcome", "error"]
    assert_array_equal(frame["outcome"], overload(frame))
    assert_array_equal(frame["failed"].isna(), frame["error"].notna())
    assert frame["failed"].sum() == (overload(frame) > 0).sum()


def test_likeliest_failures_are_failed_runs_by_density(result):
    failures = result.X[result.y == 1]
    distance = (((failures - [10, 25]) / [3, 4]) ** 2).sum(axis=1)
    assert result.likeliest_failures.equals(failures.loc[distance.nsmallest(10).index])


def assert_same(a, b):
    for field in fields(Result):
        x, y = getattr(a, field.name), getattr(b, field.name)
        assert type(x) is type(y), field.name
        if isinstance(x, (pd.DataFrame, pd.Series)):
            assert x.equals(y), field.name
        else:
            assert_equal(x, y, err_msg=field.name)


@pytest.mark.filterwarnings("ignore::skprae.exceptions.MonotonicityWarning")
@pytest.mark.parametrize("kind", ["full", "empty", "contradicted"])
def test_json_and_pickle_keep_every_field(result, kind, tmp_path):
    if kind != "full":
        runs = {"X": [[0], [1]], "y": [1, 0]} if kind == "contradicted" else {}
        result = Study([stats.norm()], monotonic_cst=[1], budget=5, **runs).result()
    text = result.to_json(tmp_path / "result.json")
    json.loads(text, parse_constant=pytest.fail)
    assert_same(Result.from_json(text), result)
    assert_same(Result.from_json(str(tmp_path / "result.json")), result)
    assert_same(pickle.loads(pickle.dumps(result)), result)
    ElementTree.fromstring(result._repr_html_())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 3', '"format_version": 4', "newer format"),
        ('"upper"', '"other"', "lacks 'upper'"),
        ('"y": [', '"y": [0, ', "damaged"),
        ("}", "", "damaged"),
    ],
)
def test_bad_json_is_refused(result, old, new, message):
    with pytest.raises(ValueError, match=message):
        Result.from_json(result.to_json().replace(old, new))


# The files in data/ were written from INPUTS, SETTINGS and `overload` by the release
# that introduced their format. Never write them again: add files for a new format.


def test_stored_result_opens():
    result, plain = (
        Result.from_json(DATA / "result-v1.json"),
        json.loads((DATA / "result-v1.json").read_text()),
    )
    assert (result.lower, result.upper) == (plain["lower"], plain["upper"])
    assert (result.n_calls, result.seed, result.monotonic_cst) == (80, 0, [1, -1])
    assert_array_equal(result.outcomes, overload(result.X))


def test_stored_checkpoint_opens_whole_and_continues(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v1.sqlite", tmp_path)
    stored = Result.from_json(DATA / "result-v1.json")
    opened = certify(pytest.fail, INPUTS, checkpoint=path, **SETTINGS)
    # These come from the call, and the first format had no place for them.
    newer = dict.fromkeys(["distribution_details", "environment", "discrete"])
    assert_same(replace(opened, **newer), stored)
    result = certify(overload, INPUTS, checkpoint=path, **SETTINGS | {"budget": 150})
    assert result.X.iloc[:80].equals(stored.X)
    assert 0 < result.lower <= stats.norm.sf(3) <= result.upper


def test_stored_study_opens_and_continues():
    study = Study.load(DATA / "study-v1.json", INPUTS)
    before = study.result()
    assert 0 < before.n_calls < 80
    while not study.done:
        study.tell(study.ask(), overload(study.ask()))
    result = study.result()
    assert result.X.iloc[: before.n_calls].equals(before.X)
    assert result.lower <= stats.norm.sf(3) <= result.upper < 1
