"""Files of the second format open, and files of the first become such files."""

import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sklearn
from scipy import stats

from skprae import Result, Study, certify

DATA = Path(__file__).parents[1] / "data"
# The files of format 2 were written from these. Never write them again.
INPUTS = {
    "load": stats.lognorm(0.3),
    "soil": stats.rv_discrete(values=(["rock", "clay"], [0.7, 0.3])),
}
SETTINGS = {
    "monotonic_cst": {"stress": [1, 1], "gap": [-1, 0]},
    "fails_above": {"stress": 3.0},
    "fails_below": {"gap": 0.4},
    "convex": {"gap": ["log", True]},
    "tolerance": {"stress": 0.01},
    "on_conflict": "continue",
    "target": 1e-3,
    "budget": 24,
    "random_state": 0,
}


def simulator(X):
    return {"stress": X["load"] + 0.5 * (X["soil"] == "clay"), "gap": X["load"]}


def assert_has_the_settings(result):
    assert result.monotonic_cst == SETTINGS["monotonic_cst"]
    assert result.convex == {"stress": False, "gap": ["log", True]}
    assert result.tolerance == {"stress": 0.01, "gap": 0}
    assert (result.on_conflict, result.target) == ("continue", 1e-3)
    assert list(result.criteria.index) == ["stress", "gap"]
    assert result.outcomes["stress"].tolist() == simulator(result.X)["stress"].tolist()


def test_a_result_opens():
    result = Result.from_json(DATA / "result-v2.json")
    assert_has_the_settings(result)
    assert result.upper == json.loads((DATA / "result-v2.json").read_text())["upper"]


def test_a_checkpoint_opens_without_a_call(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v2.sqlite", tmp_path)
    result = certify(pytest.fail, INPUTS, checkpoint=path, **SETTINGS)
    stored = Result.from_json(DATA / "result-v2.json")
    assert_has_the_settings(result)
    assert (result.lower, result.upper) == (stored.lower, stored.upper)
    assert result.X.equals(stored.X)


def test_a_study_opens_and_continues():
    study = Study.load(DATA / "study-v2.json", INPUTS)
    before = study.result()
    while not study.done:
        study.tell(study.ask(), simulator(study.ask()))
    assert_has_the_settings(study.result())
    assert study.result().X.iloc[: before.n_calls].equals(before.X)
    assert study.result().n_calls > before.n_calls > 0


def test_a_result_of_the_first_format_has_the_defaults_of_newer_fields():
    results = [Result.from_json(DATA / "result-v1.json")]
    path = DATA / "release-0.1.0" / f"result-sklearn-{sklearn.__version__}.pkl"
    if path.exists():
        results.append(pickle.loads(path.read_bytes()))
    for result in results:
        assert (result.convex, result.tolerance) == (False, 0)
        assert result.verdict is result.criteria is None
        assert result.reliability_index[0] < result.reliability_index[1]
        assert str(Result.from_json("\ufeff" + result.to_json())) == str(result)


def test_a_checkpoint_of_the_first_format_is_upgraded_when_it_is_written(tmp_path):
    path = shutil.copy(DATA / "checkpoint-v1.sqlite", tmp_path)
    inputs = {"load": stats.norm(10, 3), "strength": stats.norm(25, 4)}
    settings = {"monotonic_cst": [1, -1], "fails_above": 0, "batch_size": 16}
    settings |= {"confidence": 0.999, "on_error": "bound", "checkpoint": path}
    for budget, version in [(80, 1), (90, 3), (90, 3)]:
        result = certify(
            lambda X: X["load"] - X["strength"], inputs, budget=budget, **settings
        )
        assert result.n_calls == budget
        with closing(sqlite3.connect(path)) as db:
            assert db.execute("PRAGMA user_version").fetchone() == (version,)


def test_a_study_is_saved_where_permissions_cannot_be_set(tmp_path, monkeypatch):
    def refuse(*args, **options):
        raise PermissionError

    study, path = Study.load(DATA / "study-v2.json", INPUTS), tmp_path / "study.json"
    study.save(path)
    study.tell(study.ask(), simulator(study.ask()))
    monkeypatch.setattr(Path, "chmod", refuse)
    study.save(path)
    assert repr(Study.load(path, INPUTS)) == repr(study)
