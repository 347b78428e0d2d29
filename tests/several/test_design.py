"""A value that is shown to meet a target."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skprae import DesignResult, certify_design
from skprae._proof.error_rates import ACCEPT, LOOK, REJECT, DesignShares
from skprae.displays import CurveDisplay
from skprae.distributions import PBox
from skprae.exceptions import MonotonicityWarning
from tests.miss_rates import assert_rarely_misses

TARGET = 1e-3
LEAST = stats.norm.isf(TARGET)
SETTINGS = {
    "between": (1, 6),
    "target": TARGET,
    "budget": 70,
    "monotonic_cst": [1, -1],
    "fails_above": 0,
    "random_state": 0,
}


def excess(X):
    return X[:, 0] - X[:, 1]


def with_strength(strength):
    return [stats.norm(), strength]


def never_run(X):
    raise AssertionError("A call was spent.")


def design_of(simulator=excess, at=with_strength, **settings):
    return certify_design(simulator, at, **SETTINGS | settings)


@pytest.fixture(scope="module")
def design():
    return design_of()


def test_the_least_value_lies_between_the_rejected_one_and_the_design(design):
    assert LEAST - 0.6 < design.rejected < LEAST < design.value < LEAST + 0.3
    assert design.table.loc[design.value, "upper"] <= TARGET
    assert f"Design: {design.value!r} meets" in repr(design)


def test_json_keeps_the_design(design):
    copy = DesignResult.from_json(design.to_json())
    assert (copy.value, copy.rejected) == (design.value, design.rejected)
    pd.testing.assert_frame_equal(copy.table, design.table)


def test_the_display_draws_the_band_the_target_and_the_design(design):
    figures = pytest.importorskip("matplotlib.figure")
    ax = CurveDisplay.from_result(design, ax=figures.Figure().subplots()).ax_
    bars = np.array(ax.collections[0].get_segments())
    np.testing.assert_array_equal(bars[:, 1, 1], design.table["upper"])
    lines = {line.get_label().split(":")[0]: line for line in ax.lines}
    assert lines["Target"].get_ydata()[0] == TARGET
    assert lines["Design"].get_xdata()[0] == design.value


def test_the_page_describes_every_value_that_was_tried(design):
    page = DesignResult.from_json(design.to_json()).to_html(notes="<b>")
    assert f"Design: {design.value!r}" in page and "&lt;b&gt;" in page
    assert all(f"law: constant {value}" in page for value in design.table.index)


@pytest.mark.slow
def test_the_preferred_end_may_be_the_larger():
    design = design_of(at=lambda load: with_strength(7 - load), between=(6, 1))
    assert 7 - LEAST - 0.3 < design.value < 7 - LEAST < design.rejected


def test_a_preferred_end_that_meets_the_target_is_the_design():
    design = design_of(between=(4, 6))
    assert (design.value, design.rejected) == (4, None)


def test_a_range_with_no_design_says_so_with_its_bounds():
    design = design_of(between=(1, 2))
    assert design.value is None and design.rejected == 2
    assert "No design" in repr(design) and "misses the target" in repr(design)
    assert (design.table["lower"] <= stats.norm.sf(design.table.index)).all()


def test_a_contradiction_leaves_no_design():
    with pytest.warns(MonotonicityWarning):
        design = design_of(monotonic_cst=[1, 1])
    assert design.value is None and design.rejected is None
    assert "NOT CERTIFIED" in repr(design)


def test_a_doubt_leaves_no_design():
    X = np.array([[0, 4.0], [3.9, 4.0], [3.95, 4.0]])
    with pytest.warns(UserWarning, match="In doubt"):
        design = design_of(X=X, y=[-4, -0.05, -0.1], between=(4, 6), budget=30)
    assert design.in_doubt and (design.table["upper"] <= TARGET).any()
    assert design.value is None and "doubt" in repr(design)


@pytest.mark.slow
def test_under_a_box_the_design_serves_the_worst_law_and_rejects_by_the_best():
    box = PBox([stats.norm(-0.3), stats.norm(0.3)])
    design = design_of(at=lambda strength: [box, strength], budget=120)
    assert design.rejected < LEAST - 0.3 and LEAST + 0.3 < design.value < LEAST + 0.8


def test_the_shares_of_any_number_of_proofs_stay_within_the_error_rate():
    shares = DesignShares(0.9)
    spent = [1 - shares.spend(purpose) for purpose in [LOOK, ACCEPT, REJECT] * 1000]
    assert 0.099 < sum(spent) < 0.1


@pytest.mark.slow
def test_a_design_seldom_misses_its_target_though_p_is_not_monotone():
    def margin(value):
        """Both ends miss the target."""
        return 5.5 - 3 * (value - 1) ** 2

    def at(value):
        return [stats.norm(), stats.norm(margin(value))]

    designs = [design_of(at=at, between=(0, 2), random_state=k) for k in range(13)]
    values = np.array([design.value for design in designs], float)
    assert np.isfinite(values).sum() >= 10
    assert_rarely_misses(stats.norm.sf(margin(values) / np.sqrt(2)) > TARGET, 0.025)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"between": (1, 2, 3)}, "two numbers"),
        ({"between": (1, 1)}, "repeat"),
        ({"between": (1, np.inf)}, "Each of between"),
        ({"target": None}, "needs a target"),
        ({"at": {"thin": with_strength(1)}}, "use certify_curve"),
        (
            {"at": lambda x: [PBox.from_data([0.1, 0.5, 1.3], stats.norm), x]},
            "Make the box once",
        ),
    ],
)
def test_bad_arguments_are_refused_before_any_call(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        design_of(never_run, **settings)
