"""Bounds that hold for every law in a p-box."""

import pickle

import numpy as np
import pytest
from scipy import stats

from skprae import (
    Study,
    certify,
    certify_curve,
    certify_design,
    certify_quantile,
    explore,
)
from skprae.distributions import GaussianCopula, PBox

BOX = PBox([stats.norm(-0.25), stats.norm(0.25)])
SETTINGS = {"fails_above": 4, "budget": 60, "confidence": 0.999, "random_state": 0}


def difference(X):
    return X[:, 0] - X[:, 1]


def never_run(X):
    raise AssertionError("A call was spent.")


@pytest.mark.parametrize("correlation", [0, -0.3])
def test_the_bounds_enclose_both_extreme_laws(correlation):
    inputs = GaussianCopula([BOX, BOX], correlation)
    result = certify(difference, inputs, monotonic_cst=[1, -1], **SETTINGS)
    least, most = stats.norm([-0.5, 0.5], np.sqrt(2 - 2 * correlation)).sf(4)
    assert least / 4 < result.lower < least and most < result.upper < 4 * most
    assert result.hull_lower < least and most < result.hull_upper


def test_a_run_within_the_tolerance_does_not_speak_for_other_laws():
    """Both extreme laws are nearly safe, and the one between them nearly fails."""

    def bump(X):
        return np.where(np.abs(X[:, 0]) < 1, 0.2 - np.abs(X[:, 0]), X[:, 0])

    box = PBox([stats.norm(-0.5, 0.1), stats.norm(0.5, 0.1)])
    settings = SETTINGS | {"fails_above": 0, "confidence": 0.9}
    result = certify(bump, [box], monotonic_cst=[1], tolerance=1, **settings)
    assert result.certified and result.upper > 1 - 2 * stats.norm.sf(2)


def test_a_box_from_data_takes_its_error_rate_off_the_confidence_once():
    box = PBox.from_data(stats.norm.rvs(size=30, random_state=0), stats.norm)
    settings = SETTINGS | {"confidence": 0.95, "budget": 8, "monotonic_cst": [1, -1]}
    result = certify(difference, [box, 0], target=0.1, **settings)
    curve = certify_curve(difference, lambda c: [box, c], [0, 1], **settings)
    assert result.confidence == curve.confidence == pytest.approx(0.94)
    assert "5% from our draws and 1% from the data" in repr(result)
    assert "for a verdict, 3.5%" in repr(result) and "94% bounds" in repr(curve)
    assert {"best_estimate", "worst_estimate"} <= set(curve.table)


def test_a_saved_study_with_a_box_gives_what_certify_does(tmp_path):
    settings = SETTINGS | {"budget": 16, "monotonic_cst": [1, -1]}
    inputs = [BOX, stats.norm()]
    study = Study(inputs, **settings)
    study.tell(rows := study.ask(), difference(rows))
    study.save(tmp_path / "study.json")
    study = pickle.loads(pickle.dumps(Study.load(tmp_path / "study.json", inputs)))
    with pytest.raises(ValueError, match="PBox"):
        study.restate(monotonic_cst=[0, -1])
    while not study.done:
        study.tell(rows := study.ask(), difference(rows))
    assert repr(study.result()) == repr(certify(difference, inputs, **settings))


@pytest.mark.parametrize(
    "settings",
    [
        {"monotonic_cst": "auto"},
        {"monotonic_cst": [0, 1]},
        {"monotonic_cst": ["abs", 1]},
        {"fails_below": -4},
        {"fails_above": {"a": 1, "b": 1}, "monotonic_cst": {"a": [1, 1], "b": [-1, 1]}},
        {"on_conflict": "continue"},
        {"within": 6},
    ],
)
def test_what_has_no_worst_law_is_refused_before_any_call(settings):
    settings = SETTINGS | {"monotonic_cst": [1, 1]} | settings
    with pytest.raises(ValueError, match="PBox"):
        certify(never_run, [BOX, stats.norm()], **settings)


def test_other_questions_refuse_a_box():
    with pytest.raises(ValueError, match="PBox"):
        explore(never_run, [BOX], monotonic_cst=[1], budget=10)
    with pytest.raises(ValueError, match="PBox"):
        certify_quantile(never_run, [BOX], monotonic_cst=[1], probability=0.1, budget=9)


def test_a_range_is_refused_for_a_box_between_the_first_values_of_a_design():
    def at(margin):
        law = stats.norm(-margin)
        return [law if (4 * margin).is_integer() else PBox([law])]

    settings = SETTINGS | {"monotonic_cst": [1], "within": 6, "target": 3e-6}
    with pytest.raises(ValueError, match="within does not go with a PBox"):
        certify_design(lambda X: X[:, 0], at, between=(0, 1), **settings)
