import dataclasses
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import skprae
from skprae import problems
from skprae.displays import (
    BoundsDisplay,
    ImportanceDisplay,
    RegionDisplay,
    ScenarioDisplay,
)
from skprae.exceptions import MonotonicityWarning

# As mathtext, the first name would raise when it is drawn.
LOAD, STRENGTH = r"$\frac$ <load>", "_cost in $"
INPUTS = {LOAD: stats.norm(10, 2), "g": 9.8, STRENGTH: stats.norm(20, 1)}
DISPLAYS = [BoundsDisplay, ImportanceDisplay, RegionDisplay, ScenarioDisplay]
NORMALS = [stats.norm(), stats.norm()]


def study(simulator, inputs=NORMALS, signs=(1, 1), **options):
    return skprae.certify(
        simulator, inputs, monotonic_cst=signs, budget=150, random_state=0, **options
    )


@pytest.fixture(scope="module")
def result():
    return study(lambda X: X[LOAD] > X[STRENGTH], INPUTS, [1, 1, -1])


def drawn(display):
    """Every text on the rendered figure."""
    display.figure_.canvas.draw()
    return [
        text.get_text() for text in display.figure_.findobj(Text) if text.get_text()
    ]


@pytest.mark.parametrize("kind", DISPLAYS[1:])
def test_names_stay_text(kind, result):
    assert {LOAD, STRENGTH} <= set(drawn(kind.from_result(result)))


@pytest.mark.parametrize("kind", DISPLAYS)
def test_a_stored_result_draws_on_given_axes(kind, result):
    ax = Figure().subplots()
    display = kind.from_result(skprae.Result.from_json(result.to_json()), ax=ax)
    assert display.ax_ is ax and ax.has_data()
    assert display.plot().ax_ is not ax
    with pytest.raises(TypeError, match="what certify"):
        kind.from_result(result.history)


def test_bounds_band_ends_at_the_result(result):
    ax = BoundsDisplay.from_result(result, true_probability=1e-9).ax_
    x, y = ax.collections[1].get_paths()[0].vertices.T
    assert set(y[x == x.max()]) == {result.lower, result.upper}
    assert ax.get_ylim()[0] < 1e-9 < result.upper < ax.get_ylim()[1]


def test_importances_put_a_constant_last(result):
    ax = ImportanceDisplay.from_result(result).ax_
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names[-1] == "g" and ax.patches[-1].get_width() < 0.01
    assert [bar.get_width() for bar in ax.patches] == result.importances[names].tolist()


def test_scenario_colours_are_normal_scores(result):
    reordered = dict(reversed(INPUTS.items()))
    display = ScenarioDisplay.from_result(result, reordered, n_scenarios=3)
    expected = (result.likeliest_failures[:3] - [10, 9.8, 20]) / [2, 1, 1]
    np.testing.assert_allclose(display.scores, expected, atol=1e-9)


def test_scenarios_of_a_joint_law_are_standardised():
    laplace = problems.laplace()
    result = study(laplace.simulator, laplace.distribution, laplace.monotonic_cst)
    display = ScenarioDisplay.from_result(result, laplace.distribution)
    np.testing.assert_allclose(display.scores, display.scenarios, rtol=1e-4)


def test_regions_agree_with_the_simulator(result):
    display = RegionDisplay.from_result(result, [STRENGTH, 0], grid_resolution=60)
    fails = display.xx1 > display.xx0
    assert fails[display.regions == 1].all() and not fails[display.regions == -1].any()
    assert set(display.regions.flat) == {-1, 0, 1}


def test_regions_follow_the_centre_and_the_slice():
    inputs = [stats.norm(5), stats.norm(), stats.norm()]
    result = study(
        lambda X: abs(X[:, 0] - 5) + X[:, 1] + X[:, 2] > 4, inputs, ["abs", 1, 1]
    )
    for held in [0.5, 2.0]:
        display = RegionDisplay.from_result(result, [0, 1], at={"x2": held})
        fails = abs(display.xx0 - 5) + display.xx1 + held > 4
        assert not fails[display.regions == -1].any()
        assert fails[display.regions == 1].all()
    assert {-1, 1} <= set(display.regions[display.xx0 < 4])


def test_pipeline_is_drawn_in_the_users_units():
    inputs = {"a": stats.norm(100, 10), "b": stats.norm(-5, 1)}
    X = pd.DataFrame(np.random.default_rng(0).uniform([90, -12], [170, -3], (400, 2)))
    X.columns = list(inputs)
    y = np.where((X["a"] - 100) / 10 - (X["b"] + 5) > 6, "lost", "kept")
    model = make_pipeline(
        skprae.NormalScoreTransformer(inputs, monotonic_cst=[1, -1]),
        skprae.DominatingPointMixtureIS(
            skprae.CertifiedReLUClassifier((8,), n_steps=150),
            n_samples=200,
            random_state=0,
        ),
    ).fit(X, y)
    display = RegionDisplay.from_estimator(model, X, y, ["b", "a"], grid_resolution=50)
    fails = (display.xx1 - 100) / 10 - (display.xx0 + 5) > 6
    outer, inner = display.network_sets["outer"], display.network_sets["inner"]
    assert (inner <= (display.regions == 1)).all() and inner.any()
    assert ((display.regions == 1) <= fails).all() and (fails <= outer).all()
    b, a = display.dominating_points[0]
    assert 4 < (a - 100) / 10 - (b + 5) < 6
    np.testing.assert_array_equal(display.failed, y == "lost")
    assert {"Outer network", "Inner network", "Dominating point"} <= set(drawn(display))
    with pytest.raises(ValueError, match="names"):
        RegionDisplay.from_estimator(model, X.rename(columns={"a": "c"}), y)


def test_a_contradiction_is_shown_and_decides_nothing():
    with pytest.warns(MonotonicityWarning):
        result = study(problems.difference().simulator, X=[[20, 20]], y=[False])
    region = RegionDisplay.from_result(result)
    assert not region.regions.any()
    for display in [region, BoundsDisplay.from_result(result)]:
        assert any("contradict" in text for text in drawn(display))


def test_a_study_without_failures():
    result = study(lambda X: np.zeros(len(X), dtype=bool))
    low, high = BoundsDisplay.from_result(result).ax_.get_ylim()
    assert 0 < low < result.upper < high
    assert "Failed run" not in drawn(RegionDisplay.from_result(result))
    for kind in [ImportanceDisplay, ScenarioDisplay]:
        with pytest.raises(ValueError, match="failed"):
            kind.from_result(result)


def test_crashed_runs_are_marked_and_decide_nothing(result):
    crashed = dataclasses.replace(result, y=np.where(result.y, np.nan, 0.0))
    display = RegionDisplay.from_result(crashed)
    assert "Crashed run" in drawn(display) and display.regions.max() == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"features": [0, 0]}, "features must be two"),
        ({"features": [0, "mass"]}, "features must be two"),
        ({"features": [0, "g"]}, "'g' is 9.8 in every run"),
        ({"at": {"mass": 1}}, "mass"),
        ({"at": [1, 2]}, "3 finite numbers"),
        ({"limits": [(0, 1), (2, np.nan)]}, "limits"),
        ({"grid_resolution": 1}, "grid_resolution"),
    ],
)
def test_bad_region_arguments_are_named(result, options, cause):
    with pytest.raises(ValueError, match=cause):
        RegionDisplay.from_result(result, **options)


def test_only_our_fitted_estimators_are_drawn():
    X, y = [[0, 0], [1, 1]], [0, 1]
    with pytest.raises(TypeError, match="must be, or end in"):
        RegionDisplay.from_estimator(LogisticRegression().fit(X, y), X, y)
    with pytest.raises(NotFittedError):
        RegionDisplay.from_estimator(skprae.MonotoneHullClassifier(), X, y)


def test_missing_matplotlib_is_explained(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        BoundsDisplay.from_result(result)
