"""What release 0.3.0 wrote, in version 3 of the formats. Never regenerate its files."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import sklearn
from scipy import stats

import skprae

RELEASE = Path(__file__).parent / "data" / "release-0.3.0"
DISTRIBUTION = {"load": stats.norm(), "wind": stats.norm(), "dust": stats.norm()}
SETTINGS = {
    "monotonic_cst": {"load": 1, "wind": 1, "dust": "negligible"},
    "tolerance": 0.01,
    "within": 6,
    "fails_above": 5.0,
    "budget": 40,
    "random_state": 3,
}


def simulator(X):
    return X["load"] + X["wind"] + 1e-5 * X["dust"]


def stored(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def unpickle(name):
    path = RELEASE / f"pickles-sklearn-{sklearn.__version__}.pkl"
    if not path.exists():
        pytest.skip("Pickles are promised under the same scikit-learn only.")
    return pickle.loads(pickle.loads(path.read_bytes())[name])


def assert_keeps_all(plain, item):
    """Later formats may add fields, and must lose or change none."""
    if not isinstance(plain, dict):
        assert item == plain
        return
    for name in plain.keys() - {"format_version"}:
        assert_keeps_all(plain[name], item[name])


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("result", skprae.Result),
        ("conditional", skprae.Result),
        ("pbox", skprae.Result),
        ("model", skprae.Result),
        ("curve", skprae.CurveResult),
        ("design", skprae.DesignResult),
    ],
)
def test_a_saved_result_opens_whole(name, kind):
    result = kind.from_json(RELEASE / f"{name}.json")
    assert_keeps_all(stored(name), json.loads(result.to_json()))
    assert "bounds" in str(result)


def test_found_claims_are_kept():
    result = skprae.Result.from_json(RELEASE / "conditional.json")
    assert result.conditional.claims["monotonic_cst"] == {"load": 1, "wind": 1}


def test_a_checkpoint_opens_without_a_call(tmp_path):
    path = shutil.copy(RELEASE / "finished.sqlite", tmp_path)
    result = skprae.certify(pytest.fail, DISTRIBUTION, checkpoint=path, **SETTINGS)
    plain = stored("result")
    assert (result.lower, result.upper) == (plain["lower"], plain["upper"])
    assert result.X.to_numpy().tolist() == plain["X"]


def test_a_study_keeps_its_open_rows():
    study, rows = skprae.Study.load(RELEASE / "study.json", DISTRIBUTION), []
    while not study.done:
        rows += study.ask().to_numpy().tolist()
        study.tell(study.ask(), simulator(study.ask()))
    saved = stored("study")["X"]
    assert rows[0] in saved
    assert study.result().X.to_numpy().tolist()[: len(saved)] == saved
    assert study.result().n_calls == SETTINGS["budget"]


@pytest.mark.parametrize(
    "name", ["result", "conditional", "pbox", "model", "curve", "design", "under"]
)
def test_a_pickled_result_opens_whole(name):
    result, text, attributes = unpickle(name)
    assert_keeps_all(json.loads(text), json.loads(result.to_json()))
    assert all(hasattr(result, attribute) for attribute in attributes)
    assert "bounds" in str(result)


@pytest.mark.parametrize("name", ["study", "auto study"])
def test_a_pickled_study_keeps_its_open_rows(name):
    study, rows = unpickle(name)
    assert study.ask().to_numpy().tolist() == rows


@pytest.mark.parametrize(
    "name",
    ["tolerant hull", "named hull", "relu", "sampler", "real sampler", "relu sampler"],
)
def test_a_pickled_estimator_opens_whole(name):
    model, X, answer, attributes, bounds = unpickle(name)
    assert np.array_equal(model.predict(X), answer)
    assert all(hasattr(model[-1], attribute) for attribute in attributes)
    if bounds is not None:
        assert (model[-1].lower_bound_, model[-1].upper_bound_) == bounds
        assert model[-1].sample(50)[1].max() > 0


@pytest.mark.parametrize("name", ["box", "box of laws", "report"])
def test_another_pickle_opens_whole(name):
    item, attributes = unpickle(name)
    assert attributes
    assert all(hasattr(item, attribute) for attribute in attributes)
    assert repr(item)


@pytest.mark.skipif(not shutil.which("awk"), reason="The stored program runs awk.")
def test_a_pickled_program_still_runs():
    program, _ = unpickle("program")
    assert program({"load": 1.5, "wind": 2.0}) == 3.5
