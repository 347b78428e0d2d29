"""A result's runs under other distributions, beside closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from skprae import Result, certify, certify_quantile
from skprae._steering.counting import free_round
from skprae.distributions import GaussianCopula, PBox
from tests.miss_rates import assert_rarely_misses

LAW = {"a": stats.norm(), "b": stats.norm(), "span": 2.0}
SETTINGS = {"monotonic_cst": {"a": 1, "b": 1}, "fails_above": 5, "budget": 80}
SETTINGS |= {"confidence": 0.999, "random_state": 0}
WIDER = LAW | {"b": stats.norm(0.1, 1.2)}
P_WIDER = stats.norm(0.1, np.hypot(1, 1.2)).sf(5)


def total(X):
    return X["a"] + X["b"]


@pytest.fixture(scope="module")
def result():
    return certify(total, LAW, convex=True, **SETTINGS)


def test_a_saved_result_bounds_a_wider_law_and_repeats(result):
    other = Result.from_json(result.to_json()).under(WIDER)
    assert other.hull_lower <= other.lower <= P_WIDER <= other.upper <= other.hull_upper
    assert other.upper < 1.3 * other.lower
    assert other.estimate == pytest.approx(P_WIDER, rel=0.1)
    assert other.X.equals(result.X)
    assert "norm(0.1, 1.2)" in other.distribution
    assert str(Result.from_json(other.to_json())) == str(other)
    assert str(result.under(dict(reversed(WIDER.items())))) == str(other)


def test_inputs_may_become_dependent(result):
    other = result.under(GaussianCopula(LAW, {("a", "b"): 0.5}))
    assert other.upper / 2 < other.lower < stats.norm(0, np.sqrt(3)).sf(5) < other.upper


def test_the_estimate_alone_has_no_bounds(result):
    other = result.under(WIDER, bounds=False)
    assert (other.lower, other.upper) == (0, 1)
    assert other.estimate == pytest.approx(P_WIDER, rel=0.1)


def test_the_center_does_not_move_with_the_law():
    settings = {"monotonic_cst": ["abs"], "fails_above": 3, "random_state": 0}
    result = certify(lambda X: np.abs(X[:, 0]), [stats.norm()], budget=60, **settings)
    other, truth = result.under([stats.norm(1)]), stats.norm.sf([2, 4]).sum()
    assert 0.99 * truth < other.hull_lower <= truth <= other.hull_upper < 1.01 * truth


def test_under_a_tolerance_the_band_counts_against_both_bounds():
    other = certify(total, LAW, tolerance=0.3, **SETTINGS).under(WIDER)
    inner, outer = stats.norm(0.1, np.hypot(1, 1.2)).sf([5.3, 4.7])
    assert 0 < other.lower <= inner
    assert outer <= other.upper < 0.01


def test_with_nothing_declared_only_the_estimate_is_of_use():
    settings = SETTINGS | {"monotonic_cst": "auto", "budget": 50}
    other = certify(total, LAW, **settings).under(WIDER)
    assert (other.lower, other.upper) == (0, 1)
    assert other.estimate == pytest.approx(P_WIDER, rel=0.2)


def test_doubt_and_contradictions_carry_over(result):
    doubted = replace(result, in_doubt=True, target=0.1)
    assert doubted.under(WIDER).verdict == "undecided"
    assert replace(result, certified=False).under(WIDER).upper == 1


def test_a_reversal_that_is_near_only_for_the_new_law_puts_it_in_doubt():
    def dented(X):
        return X[:, 0] - ((X[:, 0] > 2) & (X[:, 0] < 2.5))

    X = np.array([-20, 0, 1.9, 2.1, 4.6, 4.8, 4.9, 5.1, 5.2])[:, None]
    settings = SETTINGS | {"monotonic_cst": [1], "budget": 1, "target": 0.01}
    first = certify(dented, [stats.norm()], X=X, y=dented(X), **settings)
    assert first.verdict == first.under([stats.norm(0.1)]).verdict == "met"
    other = first.under([stats.norm(-20)])
    assert other.in_doubt and other.verdict == "undecided"
    assert "In doubt" in dict(other.notes)


@pytest.mark.parametrize("recorded", [True, False])
def test_codes_are_not_averaged_whatever_the_new_law(recorded):
    def graded(X):
        return X[:, 1] + 4 * (X[:, 0] == 1.5)

    grades = stats.rv_discrete(values=(np.arange(30) + 0.5, np.full(30, 1 / 30)))
    X = np.array([[0.5, 5.0], [2.5, 5.0]])
    settings = {"monotonic_cst": [0, 1], "fails_above": 5.5, "budget": 1, "X": X}
    settings = SETTINGS | settings | {"y": graded(X), "convex": True}
    first = certify(graded, [grades, stats.norm()], **settings)
    assert first.discrete == ("x0",)
    first = first if recorded else replace(first, discrete=None)
    assert first.under([1.5, stats.norm()]).upper > stats.norm.sf(1.5)


def test_the_notes_on_a_box_are_dropped():
    box = PBox.from_data([-1.0, 0.1, 0.4, 1.3], stats.norm, 0.9)
    settings = SETTINGS | {"monotonic_cst": [1], "budget": 2}
    first = certify(lambda X: X[:, 0], [box], **settings)
    assert "Chance of a miss" in dict(first.notes)
    assert list(dict(first.under([stats.norm()]).notes)) == ["Another distribution"]


@pytest.mark.slow
def test_it_covers_as_often_as_stated(result, monkeypatch):
    monkeypatch.setattr(free_round, "_N_DRAWS", 2000)
    monkeypatch.setattr(free_round, "_EFFORT", 0)
    law = GaussianCopula(LAW, {("a", "b"): 0.5})  # So that no sure bound helps.
    truth, sloppy = stats.norm(0, np.sqrt(3)).sf(5), replace(result, confidence=0.9)
    others = [replace(sloppy, seed=seed).under(law) for seed in range(16)]
    assert len({other.upper for other in others}) == 16
    assert_rarely_misses([other.lower > truth for other in others], 0.05)
    assert_rarely_misses([other.upper < truth for other in others], 0.05)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ([stats.norm()] * 2, "has 2 inputs"),
        ({"a": stats.norm(), "c": stats.norm(), "span": 2.0}, "columns"),
        (LAW | {"span": 3.0}, "'span' takes other values"),
        (LAW | {"span": stats.uniform(1, 2)}, "'span' takes other values"),
        (LAW | {"a": PBox([stats.norm()])}, "PBox"),
        (LAW | {"a": stats.rv_discrete(values=(["x", "y"], [0.5] * 2))}, "categories"),
    ],
)
def test_a_law_that_the_runs_cannot_serve_is_refused(result, law, message):
    with pytest.raises(ValueError, match=message):
        result.under(law)


def test_a_quantile_is_refused():
    settings = {"probability": 0.1, "monotonic_cst": [1], "budget": 4}
    result = certify_quantile(lambda X: X[:, 0], [stats.norm()], **settings)
    with pytest.raises(ValueError, match="certify_quantile"):
        result.under([stats.norm()])
