"""What release 0.2.0 wrote, in version 2 of the formats. Never regenerate its files."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import sklearn
from scipy import stats

import skprae

RELEASE = Path(__file__).parent / "data" / "release-0.2.0"
DISTRIBUTION = {"load": stats.lognorm(0.3), "wind": stats.norm(), "span": 2.0}
SIGNS = {"load": 1, "wind": 1}
BUDGET = 60
CASES = {
    "convex": {"fails_above": 5.0, "convex": True, "target": 1e-3},
    "tolerance": {"fails_above": 5.0, "tolerance": 0.05},
    "criteria": {"fails_above": {"stress": 5.0}, "fails_below": {"gap": -3.5}},
    "quantile": {"probability": 1e-3},
}


def settings(case):
    return {"monotonic_cst": SIGNS, "budget": BUDGET, "random_state": 3} | CASES[case]


def simulator_of(case):
    if case == "criteria":
        return lambda X: {"stress": X["load"] + X["wind"], "gap": -X["wind"]}
    return lambda X: X["load"] + X["wind"]


def entry_point(case):
    return skprae.certify_quantile if case == "quantile" else skprae.certify


def stored(name):
    return json.loads((RELEASE / name).read_text())


def unpickle(name):
    path = RELEASE / f"pickles-sklearn-{sklearn.__version__}.pkl"
    if not path.exists():
        pytest.skip("Pickles are promised under the same scikit-learn only.")
    return pickle.loads(pickle.loads(path.read_bytes())[name])


def assert_is_the_stored_result(result, case):
    plain = stored(f"{case}-result.json")
    for name in ["lower", "upper", "estimate", "hull_lower", "hull_upper"]:
        assert getattr(result, name) == float(plain[name])
    for name in ["n_calls", "convex", "tolerance", "target", "probability", "seed"]:
        assert getattr(result, name) == plain[name]
    assert result.monotonic_cst == plain["monotonic_cst"]
    assert result.X.to_numpy().tolist() == plain["X"]
    assert np.asarray(result.outcomes).tolist() == plain["outcomes"]
    assert len(result.history) == len(plain["history"])
    assert (result.criteria is not None) == (case == "criteria")
    assert "95% confidence bounds" in str(result)
    assert str(skprae.Result.from_json(result.to_json())) == str(result)


def assert_continues(result, case, n_kept):
    plain = stored(f"{case}-result.json")
    assert result.X.to_numpy().tolist()[:n_kept] == plain["X"][:n_kept]
    assert result.certified
    assert result.n_calls == BUDGET or result.verdict == "met"
    # Sure bounds of one problem must overlap.
    assert result.hull_lower <= float(plain["hull_upper"])
    assert result.hull_upper >= float(plain["hull_lower"])


@pytest.mark.parametrize("case", CASES)
def test_a_saved_result_opens(case):
    result = skprae.Result.from_json(RELEASE / f"{case}-result.json")
    assert_is_the_stored_result(result, case)


@pytest.mark.parametrize("case", CASES)
def test_a_pickled_result_opens(case):
    assert_is_the_stored_result(unpickle(f"{case} result"), case)


@pytest.mark.parametrize("case", CASES)
def test_a_finished_checkpoint_opens_without_a_call(case, tmp_path):
    path = shutil.copy(RELEASE / f"{case}-finished.sqlite", tmp_path)
    run = entry_point(case)
    result = run(pytest.fail, DISTRIBUTION, checkpoint=path, **settings(case))
    assert_is_the_stored_result(result, case)


@pytest.mark.parametrize("case", ["tolerance", "quantile"])
def test_an_unfinished_checkpoint_resumes_and_repeats_no_run(case, tmp_path):
    path, calls = shutil.copy(RELEASE / f"{case}-unfinished.sqlite", tmp_path), []

    def counted(X):
        calls.append(len(X))
        return simulator_of(case)(X)

    run = entry_point(case)
    result = run(counted, DISTRIBUTION, checkpoint=path, **settings(case))
    n_kept = stored("unfinished.json")[case]
    assert sum(calls) == result.n_calls - n_kept
    assert_continues(result, case, n_kept)


@pytest.mark.parametrize("case", CASES)
def test_a_study_keeps_its_open_rows(case):
    plain = stored(f"{case}-study.json")
    n_told = stored("unfinished.json")[case]
    study = skprae.Study.load(RELEASE / f"{case}-study.json", DISTRIBUTION)
    assert study.ask().to_numpy().tolist() == plain["X"][n_told:]
    while not study.done:
        rows = study.ask()
        study.tell(rows, simulator_of(case)(rows))
    assert_continues(study.result(), case, len(plain["X"]))


@pytest.mark.parametrize("case", CASES)
def test_a_pickled_study_keeps_its_open_rows(case):
    n_told = stored("unfinished.json")[case]
    rows = unpickle(f"{case} study").ask()
    assert rows.to_numpy().tolist() == stored(f"{case}-study.json")["X"][n_told:]


@pytest.mark.parametrize(
    "name",
    ["hull", "convex hull", "relu", "sampler", "convex sampler", "copula sampler"],
)
def test_a_pickled_estimator_opens_whole(name):
    model, X, answer, attributes, bounds = unpickle(name)
    assert np.array_equal(model.predict(X), answer)
    assert all(hasattr(model[-1], attribute) for attribute in attributes)
    assert sklearn.clone(model).get_params().keys() == model.get_params().keys()
    if bounds is not None:
        assert (model[-1].lower_bound_, model[-1].upper_bound_) == bounds
        assert model[-1].sample(50)[1].max() > 0


@pytest.mark.parametrize("name", ["report", "baseline", "problem", "gamma"])
def test_another_pickle_opens_whole(name):
    item, attributes = unpickle(name)
    assert attributes
    assert all(hasattr(item, attribute) for attribute in attributes)
    assert repr(item)
