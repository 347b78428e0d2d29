"""Displays of results with several limits, categories, a tolerance or convexity."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy import stats

from skprae import Result, certify, certify_quantile
from skprae.displays import (
    BoundsDisplay,
    ImportanceDisplay,
    RegionDisplay,
    ScenarioDisplay,
)
from skprae.exceptions import MonotonicityWarning

N = stats.norm()
INPUTS = {"a": N, "b": N}
GAP = r"$\frac$ gap"  # As mathtext, it would raise when it is drawn.
SOIL = stats.rv_discrete(values=(["clay", "sand"], [0.3, 0.7]))


def study(simulator, inputs=INPUTS, **options):
    options = {"monotonic_cst": [1, 1], "budget": 80, "random_state": 0} | options
    return Result.from_json(certify(simulator, inputs, **options).to_json())


def drawn(display):
    display.figure_.canvas.draw()
    return [text.get_text() for text in display.figure_.findobj(Text)]


def plane(result, **options):
    options = {"limits": [(-7, 7), (-7, 7)], "grid_resolution": 41} | options
    return RegionDisplay.from_result(result, **options)


def assert_decides_rightly(display, fails):
    assert fails[display.regions == 1].all() and not fails[display.regions == -1].any()
    assert {-1, 1} <= set(display.regions.flat)


@pytest.fixture(scope="module")
def named():
    return study(
        lambda X: {"stress": X.a + X.b, GAP: X.b - X.a},
        monotonic_cst={"stress": [1, 1], GAP: [1, -1]},
        fails_above={"stress": 5},
        fails_below={GAP: -4},
    )


def test_each_criterion_decides_by_its_own_signs_and_has_its_marker(named):
    display = plane(named)
    a, b = display.xx0, display.xx1
    assert_decides_rightly(display, (a + b > 5) | (b - a < -4))
    assert {"Failed: stress", f"Failed: {GAP}"} <= set(drawn(display))
    assert display.criteria["stress"].tolist() == (named.X.sum(axis=1) > 5).tolist()


def test_the_criterion_that_drives_failure_comes_first(named):
    display = ImportanceDisplay.from_result(named, by="criterion")
    assert display.importances.index.tolist() == [GAP, "stress"]
    assert any("this criterion" in text for text in drawn(display))
    scenarios = ScenarioDisplay.from_result(named, INPUTS)
    assert scenarios.criteria[0] == [GAP]
    assert f"run {scenarios.scenarios.index[0]}\n{GAP}" in drawn(scenarios)
    with pytest.raises(ValueError, match="by must be"):
        ImportanceDisplay.from_result(named, by="limit")


@pytest.mark.parametrize("tolerance", [0, 0.3])
@pytest.mark.parametrize(("tail", "sign"), [("upper", 1), ("lower", -1)])
def test_a_quantile_has_the_regions_of_its_labels(tail, sign, tolerance):
    options = {"tail": tail, "tolerance": tolerance, "budget": 25, "random_state": 0}
    result = certify_quantile(
        lambda X: X.a + X.b, INPUTS, probability=1e-3, monotonic_cst=[1, 1], **options
    )
    display = plane(result)
    outcomes, grid = sign * result.outcomes, sign * (display.xx0 + display.xx1)
    assert_decides_rightly(display, grid > outcomes[~result.y].max())


def test_two_limits_fail_on_both_sides():
    result = study(lambda X: X.a + X.b, fails_above=5, fails_below=-4)
    display = plane(result)
    total = display.xx0 + display.xx1
    assert_decides_rightly(display, (total > 5) | (total < -4))
    assert display.regions[0, 0] == display.regions[-1, -1] == 1


def test_runs_within_the_tolerance_decide_no_region():
    X, y = [[1, 1], [2.4, 2.4], [2.6, 2.6], [4, 4]], [2, 4.8, 5.2, 8]
    options = {"fails_above": 5, "tolerance": 0.5, "budget": 1}
    result = study(lambda X: X.a + X.b, X=X, y=y, **options)
    limits = [(0, 5), (0, 5)]
    regions = plane(result, limits=limits, grid_resolution=6).regions
    assert np.diag(regions).tolist() == [-1, -1, 0, 0, 1, 1]
    with pytest.raises(ValueError, match="needs two limits"):
        ImportanceDisplay.from_result(result, by="criterion")


def test_convexity_decides_between_safe_runs():
    X = pd.DataFrame({"a": [4.5, -7, 3], "b": [-7, 4.5, 3]})
    options = {"fails_above": 25, "budget": 1, "X": X, "y": [20.25, 20.25, 18]}

    def simulator(X):
        return (X.clip(lower=0) ** 2).sum(axis=1)

    plain, convex = (
        plane(study(simulator, convex=x, **options)) for x in (False, True)
    )
    assert (convex.regions == -1).sum() > (plain.regions == -1).sum()
    outcomes = convex.xx0.clip(0) ** 2 + convex.xx1.clip(0) ** 2
    assert (outcomes[convex.regions == -1] <= 25).all()


@pytest.mark.parametrize("convex", [False, True])
@pytest.mark.slow
def test_categories_are_held_by_name_and_make_no_axis(convex):
    inputs = {"soil": SOIL, **INPUTS}
    options = {"monotonic_cst": [0, 1, 1], "fails_above": 5, "convex": convex}
    result = study(lambda X: X.a + X.b + (X.soil == "clay"), inputs, **options)
    for soil, level in [("clay", 4), ("sand", 5)]:
        display = plane(result, at={"soil": soil})
        assert display.feature_names == ["a", "b"]
        assert_decides_rightly(display, display.xx0 + display.xx1 > level)
    with pytest.raises(ValueError, match="make no axis"):
        plane(result, features=["soil", "a"])
    with pytest.raises(ValueError, match="loam"):
        plane(result, at={"soil": "loam"})
    scenarios = ScenarioDisplay.from_result(result, inputs)
    assert result.likeliest_failures["soil"].iloc[0] in drawn(scenarios)
    assert not scenarios.scores[:, 0].any()


def test_bounds_after_a_contradiction_are_drawn_apart_from_certified_ones():
    options = {"X": [[9, 9], [5, 0]], "y": [0, 5], "fails_above": 1, "target": 1e-2}
    with pytest.warns(MonotonicityWarning):
        result = study(lambda X: X.a - X.b, on_conflict="continue", **options)
    display = BoundsDisplay.from_result(result)
    texts = drawn(display)
    assert {"95% confidence bounds, assuming nothing", "Target"} <= set(texts)
    assert "Sure bounds" not in texts
    assert any(text.startswith("Not certified") for text in texts)
    x, y = display.ax_.collections[0].get_paths()[0].vertices.T
    assert set(y[x == x.max()]) == {result.lower, result.upper}
    assert not plane(result).regions.any()
