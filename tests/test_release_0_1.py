"""What release 0.1.0 offered and wrote. Never regenerate its files."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import sklearn
from scipy import stats

import skprae

HERE = Path(__file__).parent
RELEASE = HERE / "data" / "release-0.1.0"
# The release had the far tails of the first three wrong.
DISTRIBUTION = {
    "load": stats.jf_skew_t(8, 4),
    "angle": stats.vonmises(50),
    "count": stats.poisson(3e7),
    "wear": stats.gamma(3),
    "strength": stats.truncnorm(-1, np.inf),
    "span": 2.0,
}
SETTINGS = {
    "monotonic_cst": {"load": 1, "angle": 1, "count": 1, "wear": 1, "strength": -1},
    "fails_above": 16.0,
    "budget": 120,
    "random_state": 7,
}


def simulator(X):
    count = (X["count"] - 3e7) / 5000
    return X["load"] + X["angle"] + count + X["wear"] - X["strength"]


def stored(name):
    return json.loads((RELEASE / name).read_text())


def unpickle(name):
    path = RELEASE / f"{name}-sklearn-{sklearn.__version__}.pkl"
    if not path.exists():
        pytest.skip("Pickles are promised under the same scikit-learn only.")
    return pickle.loads(path.read_bytes())


def assert_is_the_stored_result(result):
    plain = stored("result.json")
    for name in ["lower", "upper", "estimate", "hull_lower", "hull_upper", "n_calls"]:
        assert getattr(result, name) == plain[name]
    assert result.X.to_numpy().tolist() == plain["X"]
    assert result.outcomes.tolist() == plain["outcomes"]
    assert result.history.to_numpy().tolist()[-1] == plain["history"][-1]
    assert "95% confidence bounds" in str(result)
    assert skprae.Result.from_json(result.to_json()).upper == result.upper


def test_a_saved_result_opens():
    assert_is_the_stored_result(skprae.Result.from_json(RELEASE / "result.json"))


def test_a_pickled_result_opens():
    assert_is_the_stored_result(unpickle("result"))


def test_a_finished_checkpoint_opens_without_a_call(tmp_path):
    path = shutil.copy(RELEASE / "finished.sqlite", tmp_path)
    result = skprae.certify(pytest.fail, DISTRIBUTION, checkpoint=path, **SETTINGS)
    assert_is_the_stored_result(result)


def assert_continues_the_stored_study(result, n_kept):
    plain = stored("result.json")
    assert result.X.to_numpy().tolist()[:n_kept] == plain["X"][:n_kept]
    assert result.certified
    assert result.n_calls == 120
    assert result.lower < plain["hull_upper"]
    assert plain["hull_lower"] < result.upper < 0.1


def test_an_unfinished_checkpoint_resumes_and_repeats_no_run(tmp_path):
    path, calls = shutil.copy(RELEASE / "unfinished.sqlite", tmp_path), []

    def counted(X):
        calls.append(len(X))
        return simulator(X)

    result = skprae.certify(counted, DISTRIBUTION, checkpoint=path, **SETTINGS)
    assert sum(calls) == 120 - 65
    assert_continues_the_stored_study(result, 65)


@pytest.mark.parametrize("form", ["json", "pickle"])
def test_a_study_keeps_its_open_rows(form):
    if form == "json":
        study = skprae.Study.load(RELEASE / "study.json", DISTRIBUTION)
    else:
        study = unpickle("study")
    assert study.ask().to_numpy().tolist() == stored("study.json")["X"][68:]
    while not study.done:
        rows = study.ask()
        study.tell(rows, simulator(rows))
    assert_continues_the_stored_study(study.result(), 73)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.parametrize(
    "name", ["hull", "relu", "sampler", "copula sampler", "pipeline", "orienter"]
)
def test_a_pickled_estimator_opens_whole(name):
    case = unpickle("estimators")[name]
    model = pickle.loads(case["pickle"])
    last = model[-1] if name == "pipeline" else model
    answer = model.transform if name == "orienter" else model.predict
    assert np.array_equal(answer(case["X"]), case["answer"])
    assert all(hasattr(last, attribute) for attribute in case["attributes"])
    assert sklearn.clone(model).get_params().keys() == model.get_params().keys()
    if case["bounds"][0] is not None:
        assert (last.lower_bound_, last.upper_bound_) == case["bounds"]
        assert last.sample(50)[1].max() > 0
