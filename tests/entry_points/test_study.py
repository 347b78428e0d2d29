"""Ask and tell: in any order, in parts, through files and days apart."""

import copy
import io
import json
import os
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import Study, certify
from skprae._questions import probability
from skprae._questions.engine import Engine
from skprae._steering import Search
from skprae.exceptions import MonotonicityWarning, SimulatorError

NORMALS = [stats.norm(), stats.norm()]
NAMED = {"a": stats.norm(), "b": stats.norm()}
SETTINGS = {"monotonic_cst": [1, 1], "budget": 60, "batch_size": 12, "random_state": 0}


def fails(X):
    return np.asarray(X).sum(axis=1) > 3


def start(distribution=NORMALS, **options):
    return Study(distribution, **SETTINGS | options)


def finish(study, n_batches=np.inf):
    while not study.done and (n_batches := n_batches - 1) >= 0:
        rows = study.ask()
        study.tell(rows, fails(rows))
    return study


def reload(study, path, distribution=NORMALS):
    study.save(path)
    return Study.load(path, distribution)


@pytest.fixture(scope="module")
def expected():
    return certify(fails, NORMALS, **SETTINGS)


@pytest.fixture(scope="module")
def under_way():
    """Named inputs, and an open batch with both outcomes whose ids are not from 0."""
    study = finish(start(NAMED, budget=200), 8)
    while len(rows := study.ask()) < 6 or len(set(fails(rows))) < 2:
        finish(study, 1)
    return pickle.dumps(study)


@pytest.fixture
def study(under_way):
    return pickle.loads(under_way)


def told(study):
    """Labels by id, without the replay that `result` would start."""
    return study._engine.record.outcomes


def test_any_order_and_parts_with_exits_between_equal_certify(expected, tmp_path):
    study, rng = start(), np.random.default_rng(0)
    while not study.done:
        rows = rng.permutation(study.ask())[:7]
        study = reload(study, tmp_path / "study.json")
        study.tell(rows, fails(rows))
        study.result()
    assert study.result().to_json() == expected.to_json()
    assert study.ask().shape == (0, 2)


def test_pickle_keeps_the_parameters_of_new_style_marginals():
    study = finish(start([stats.Normal(mu=1, sigma=2)] * 2), 2)
    twins = [pickle.loads(pickle.dumps(study)), copy.deepcopy(study), study]
    assert len({finish(twin).result().to_json() for twin in twins}) == 1


def test_asking_again_gives_the_open_rows_as_a_copy(study):
    rows = study.ask()
    scratch = study.ask()
    scratch.iloc[:] = 0.0
    study.tell(rows.iloc[::2], fails(rows.iloc[::2]))
    pd.testing.assert_frame_equal(study.ask(), rows.iloc[1::2])
    assert rows.index.name == "id"


def test_bounds_ignore_a_batch_whose_failures_are_slow(study):
    before, rows = study.result(), study.ask()
    quick = rows[~fails(rows)]
    study.tell(quick, fails(quick))
    after = study.result()
    assert (after.lower, after.upper) == (before.lower, before.upper)
    assert after.n_calls == len(after.X) == before.n_calls + len(quick)
    assert after.stop_reason is None


def test_result_before_any_run_claims_nothing():
    result = start().result()
    assert (result.lower, result.upper, result.n_calls) == (0, 1, 0)
    assert "not finished" in str(result)


def test_part_of_a_batch_can_void_the_certificate():
    study = start([stats.norm()], monotonic_cst=[1])
    rows = np.sort(study.ask(), axis=0)
    assert len(rows) > 2
    study.tell(rows[[0, -1]], [True, False])
    with pytest.warns(MonotonicityWarning):
        result = study.result()
    assert (result.certified, result.lower, result.upper) == (False, 0, 1)


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(**options)))


TRIPS = {
    "csv": through_csv,
    "no ids": lambda t: through_csv(t, index=False),
    "no ids, 9 digits": lambda t: through_csv(t, index=False, float_format="%.9g"),
    "4 digits": lambda t: through_csv(t, float_format="%.4g"),
    "3 decimals": lambda t: through_csv(t, float_format="%.3f"),
    "single precision": lambda t: t.astype({"a": "f4", "b": "f4"}),
    "ids only": lambda t: through_csv(t[["failed"]]),
    "float ids": lambda t: t.reset_index().astype({"id": float}),
    "all text": lambda t: t.reset_index().astype(str).map(str.upper),
    "headers": lambda t: t.reset_index().rename(columns={"id": "\ufeffID ", "a": " A"}),
    "columns moved": lambda t: t[["failed", "b", "a"]].assign(note="x"),
    "empty line": lambda t: pd.read_csv(io.StringIO(t.to_csv() + ",,,\n")),
    "lines repeated": lambda t: pd.concat([t, t.iloc[:2]]),
}


@pytest.mark.parametrize("trip", TRIPS)
def test_rows_are_recognised_after_a_trip(study, trip):
    rows = study.ask()
    table = TRIPS[trip](rows.assign(failed=fails(rows)).iloc[::-1])
    study.tell(table, table["failed"])
    assert_array_equal(told(study)[rows.index], fails(rows))


def test_single_rows_and_bare_ids_can_be_told(study):
    rows = study.ask()
    y = pd.Series(fails(rows), rows.index)
    study.tell(rows.index[0], y.iloc[0])
    study.tell(rows.iloc[1], y.iloc[1])
    study.tell(rows.iloc[2].to_dict(), y.iloc[2])
    study.tell(rows.to_numpy()[3], y.iloc[3])
    study.tell(rows.index[4:], y.iloc[4:])
    study.tell(rows, y.iloc[::-1])
    study.tell([], [])
    assert_array_equal(told(study)[rows.index], y)


def test_input_may_be_named_id():
    study = start({"id": stats.norm(), "failed": stats.norm()})
    rows = study.ask()
    study.tell(through_csv(rows), fails(rows))
    assert list(study.result().to_frame()) == ["id", "failed", "failed_"]


def last_cell(table, column, value):
    return table.assign(**{column: [*table[column].iloc[:-1], value]})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.assign(id=np.roll(t["id"], 1)), "sorted apart"),
        (lambda t: t.assign(id=range(len(t))), "sorted apart"),
        (lambda t: t.rename(columns={"a": "b", "b": "a"}), "was asked"),
        (lambda t: last_cell(t, "id", 10**6), "id 1000000"),
        (lambda t: last_cell(t, "id", -1), "id -1"),
        (lambda t: last_cell(t, "id", 1.5), "id 1.5"),
        (lambda t: last_cell(t, "id", np.nan), "id nan"),
        (lambda t: last_cell(t, "a", np.inf), "was asked"),
        (lambda t: last_cell(t, "a", "1,5"), "decimal mark"),
        (lambda t: last_cell(t, "a", 77.0).drop(columns="id"), "never asked"),
        (lambda t: t.drop(columns=["id", "a"]), "needs the column 'id'"),
        (lambda t: last_cell(t, "failed", "pass"), "'pass'"),
        (lambda t: last_cell(t, "failed", 0.3), "fails_above"),
        (lambda t: last_cell(t, "failed", ""), "not been run"),
        (lambda t: last_cell(t, "failed", np.nan), "not been run"),
        (lambda t: pd.concat([t, t.assign(failed=True)]), "cannot be changed"),
    ],
)
def test_bad_table_is_refused_whole(study, spoil, message):
    rows = study.ask()
    table = spoil(rows.assign(failed=fails(rows)).reset_index())
    with pytest.raises((ValueError, SimulatorError), match=message):
        study.tell(table, table["failed"])
    assert study.ask().equals(rows)


def test_outcomes_in_another_order_than_their_rows_are_not_guessed(study):
    table = study.ask().reset_index().assign(failed=fails(study.ask()))
    with pytest.raises(ValueError, match="different orders"):
        study.tell(table.iloc[::-1], table["failed"])


def test_real_outcome_may_be_repeated_rounded_but_not_changed():
    study = start(fails_above=1.0)
    row = study.ask()[0]
    study.tell(row, 1 + 1e-9)
    study.tell(row, 1 + 2e-9)
    for changed in [1.0, 1.1, np.nan]:
        with pytest.raises(ValueError, match="cannot be changed"):
            study.tell(row, changed)


def test_crash_can_be_mended_until_the_next_batch_is_asked(study):
    rows = study.ask()
    y = fails(rows)
    study.tell(rows, [None, None, *y[2:]], on_error="bound")
    study.tell(rows.iloc[0], y[0])
    assert list(study.result().errors) == [rows.index[1]]
    with pytest.raises(ValueError, match="told as a crash"):
        study.tell(rows.iloc[1], y[1])


@pytest.mark.parametrize("n_batches", [0, 2, np.inf])
def test_raised_budget_replays(n_batches, tmp_path):
    study = finish(start(), n_batches)
    study.extend(100)
    loaded = reload(finish(study, 1), tmp_path / "study.json")
    result = finish(study).result()
    assert finish(loaded).result().to_json() == result.to_json()
    assert 60 < result.n_calls <= result.budget == 100
    with pytest.raises(ValueError, match="only be raised"):
        study.extend(99)


def test_search_that_ctrl_c_left_halfway_is_rebuilt(expected, monkeypatch):
    study, observe = start(), Search.observe
    study.tell(study.ask(), fails(study.ask()))

    def interrupted(*arguments):
        observe(*arguments)
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(Search, "observe", interrupted)
    with pytest.raises(KeyboardInterrupt):
        study.ask()
    assert finish(study).result().to_json() == expected.to_json()


def test_open_rows_outlive_a_change_of_search(study, monkeypatch):
    def search(space, evidence, goal):
        return Search(space, evidence, replace(goal, seed=goal.seed + 1))

    monkeypatch.setattr(probability, "Search", search)
    rows = study.ask()
    assert study.result().upper < 1
    study.tell(rows, fails(rows))
    result = study.result()
    assert result.restarts == (result.n_calls,) == (rows.index[-1] + 1,)
    assert_array_equal(result.X.iloc[rows.index], rows)


def test_save_does_not_overwrite_runs_that_the_study_lacks(study, tmp_path):
    path, twin, rows = tmp_path / "study.json", copy.copy(study), study.ask()
    study.tell(rows.iloc[:1], fails(rows.iloc[:1]))
    study.save(path)
    for other in [twin, start(NAMED, budget=200)]:
        with pytest.raises(FileExistsError):
            other.save(path)
    twin.save(path, overwrite=True)
    assert Study.load(path, NAMED).ask().equals(rows)


def test_failed_save_leaves_the_old_file(study, tmp_path, monkeypatch):
    def full(_):
        raise OSError("No space left on device")

    study.save(path := tmp_path / "study.json")
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        finish(study, 1).save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def of_another_law(plain):
    plain["setup"]["fingerprint"].reverse()
    plain["setup"]["descriptions"][0] = "expon()"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plain: plain.update(format_version=4), "newer format"),
        (lambda plain: plain.update(format="skprae result"), "holds a skprae result"),
        (lambda plain: plain.pop("outcomes"), "damaged"),
        (lambda plain: plain["X"].pop(), "damaged"),
        (lambda plain: plain["outcomes"].__setitem__(0, None), "damaged"),
        (of_another_law, "another distribution"),
    ],
)
def test_load_refuses_a_bad_file(study, tmp_path, change, message):
    study.save(path := tmp_path / "study.json")
    plain = json.loads(path.read_text())
    change(plain)
    path.write_text(json.dumps(plain))
    with pytest.raises(ValueError, match=message):
        Study.load(path, NAMED)


def test_equal_dicts_in_another_order_are_the_same_study(tmp_path):
    path = tmp_path / "study.json"
    inputs = {"a": stats.norm(), "b": stats.norm(1, 2)}
    settings = {"monotonic_cst": [1, 1], "budget": 20, "random_state": 0}
    first = Study(inputs, fails_above={"u": 3, "v": 4}, **settings)
    first.tell([0], [{"u": 1, "v": 2}])
    first.save(path)
    loaded = Study.load(path, dict(reversed(inputs.items())))
    assert loaded.ask().equals(first.ask())
    with pytest.raises(ValueError, match="another distribution"):
        Study.load(path, {"b": inputs["a"], "a": inputs["b"]})
    swapped, second = (
        Study(inputs, fails_above={"v": 4, "u": 3}, **settings) for _ in range(2)
    )
    swapped.tell([0], [{"u": 2, "v": 1}])
    with pytest.raises(FileExistsError):
        swapped.save(path)
    second.tell([0], [{"u": 1, "v": 2}])
    second.save(path)


@pytest.mark.parametrize(
    "question",
    [
        {"fails_above": 3},
        {"fails_above": 3, "monotonic_cst": "auto"},
        {"probability": 0.01},
    ],
)
def test_only_a_new_batch_needs_a_search(question, tmp_path, monkeypatch):
    path, searches, open_search = tmp_path / "study.json", [], Engine._new_search

    def counted(engine):
        searches.append(engine)
        return open_search(engine)

    monkeypatch.setattr(Engine, "_new_search", counted)
    start(budget=30, **question).save(path)
    n_batches = n_told = 0
    while n_told < 30:
        study = Study.load(path, NORMALS)
        rows = study.ask(as_frame=True)
        n_batches += 1
        study.save(path)
        for part in np.array_split(rows.index, min(len(rows), 2)):
            study = Study.load(path, NORMALS)
            assert not study.done
            assert study.result().n_calls == n_told
            study.tell(part, rows.loc[part].sum(axis=1))
            n_told += len(part)
            assert f"{n_told} of 30" in repr(study)
            pickle.loads(pickle.dumps(study)).save(path)
        assert len(searches) == n_batches
    study = Study.load(path, NORMALS)
    assert study.done
    assert len(searches) == n_batches
    assert study.result().stop_reason == "budget"
    study.save(path)
    assert Study.load(path, NORMALS).result().to_json() == study.result().to_json()
    assert len(searches) == n_batches + 1
