"""What release 0.3.0 wrote, in version 3 of the formats. Never regenerate its files."""

import json
import shutil
from pathlib import Path

import pytest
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
