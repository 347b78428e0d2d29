"""Dominance queries and box covers, against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skprae._proof.cover import Boxes, BoxSampler, cover
from skprae._proof.dominance import DominanceIndex, maximal_rows

quick = settings(derandomize=True, max_examples=40, deadline=None)
seeds = st.integers(0, 2**32)


def grid_points(rng, n, d):
    """Many ties, and some infinities."""
    return rng.choice([-np.inf, *range(8), np.inf], (n, d))


def inside(Z, boxes):
    return ((Z[:, None] > boxes.lo) & (Z[:, None] < boxes.hi)).all(axis=2)


def orthant_runs(rng, n, d):
    Z = rng.normal(0.5, 1.2, (n, d))
    failed = (Z.sum(axis=1) > 0.5 * d)[:, None]
    return Boxes(np.where(failed, Z, -np.inf), np.where(failed, np.inf, Z)), failed[
        :, 0
    ]


@quick
@given(seeds, st.sampled_from([0, 1, 65, 1500, 10_000]), st.integers(1, 7))
def test_find_gives_the_first_point_above(seed, n, d):
    rng = np.random.default_rng(seed)
    points, X = grid_points(rng, n, d), grid_points(rng, 60, d)
    expected = [next(iter(np.flatnonzero((points >= x).all(axis=1))), -1) for x in X]
    assert DominanceIndex(points).find(X).tolist() == expected


@quick
@given(seeds, st.integers(1, 700), st.integers(1, 5))
def test_maximal_rows_keep_one_of_each_undominated_point(seed, n, d):
    points = grid_points(np.random.default_rng(seed), n, d)
    distinct = np.unique(points, axis=0)
    alone = (distinct[None] >= distinct[:, None]).all(axis=2).sum(axis=1) == 1
    assert sorted(points[maximal_rows(points)].tolist()) == distinct[alone].tolist()


@quick
@given(seeds, st.integers(1, 5), st.sampled_from([1, 10, 3000]), st.booleans())
def test_cover_is_sound_and_disjoint_at_any_limit(seed, d, max_boxes, little_work):
    rng = np.random.default_rng(seed)
    runs, failed = orthant_runs(rng, 40, d)
    left, failing = cover(runs, failed, max_boxes, 100 if little_work else 10**9)
    Z = rng.normal(0, 2, (500, d))
    decided = inside(Z, runs)
    n_open, n_failing = inside(Z, left).sum(axis=1), inside(Z, failing).sum(axis=1)
    assert (n_open + n_failing <= 1).all()
    assert decided[n_failing == 1][:, failed].any(axis=1).all()
    assert decided[n_open + n_failing == 0][:, ~failed].any(axis=1).all()


def runs_of_criteria(rng, n, d, n_criteria):
    """Each run gives a box for each criterion, and each criterion has its own signs."""
    signs = rng.choice([-1.0, 1.0], (n_criteria, d))
    criteria = np.repeat(np.arange(n_criteria), n)
    Z = np.tile(rng.normal(0, 2, (n, d)), (n_criteria, 1))
    failed = (signs[criteria] * Z).sum(axis=1) > 1.5 * np.sqrt(d)
    upwards = (signs[criteria] > 0) == failed[:, None]
    boxes = Boxes(np.where(upwards, Z, -np.inf), np.where(upwards, np.inf, Z))
    return boxes, failed, criteria


@quick
@given(seeds, st.integers(1, 3), st.sampled_from([1, 2, 3, 60]), st.booleans())
def test_cover_of_several_criteria_matches_brute_force(seed, d, n_criteria, complete):
    rng = np.random.default_rng(seed)
    runs, failed, criteria = runs_of_criteria(rng, 15, d, n_criteria)
    max_boxes = 10**5 if complete else 20
    left, failing = cover(runs, failed, max_boxes, 10**9, criteria, n_criteria)
    Z = rng.normal(0, 1.5, (300, d))
    decided = inside(Z, runs)
    fails = decided[:, failed].any(axis=1)
    by_criterion = (decided & ~failed).reshape(len(Z), n_criteria, -1).any(axis=2)
    safe = by_criterion.all(axis=1)
    n_open, n_failing = inside(Z, left).sum(axis=1), inside(Z, failing).sum(axis=1)
    assert (n_open + n_failing <= 1).all()
    assert fails[n_failing == 1].all()
    assert safe[n_open + n_failing == 0].all()
    if complete:
        assert not (fails | safe)[n_open == 1].any()


@pytest.mark.parametrize("n_criteria", [2, 60])
def test_opposite_criteria_leave_both_tails_open(n_criteria):
    lo, hi = np.full((n_criteria, 1), -np.inf), np.full((n_criteria, 1), np.inf)
    hi[0], lo[-1] = 3.0, -2.0
    failed, criteria = np.zeros(n_criteria, bool), np.arange(n_criteria)
    left, _ = cover(Boxes(lo, hi), failed, 100, 10**6, criteria, n_criteria)
    assert left.masses().sum() == pytest.approx(stats.norm.sf([2, 3]).sum())


@pytest.mark.parametrize(
    ("criterion", "n_criteria"), [(0, 0), (0, 61), (2, 2), (-1, 2)]
)
def test_cover_refuses_unknown_criteria(criterion, n_criteria):
    runs = Boxes(np.zeros((1, 1)), np.ones((1, 1)))
    with pytest.raises(ValueError, match="riteria"):
        cover(runs, np.array([False]), 10, 10, np.array([criterion]), n_criteria)


@pytest.mark.parametrize("failed", [False, True])
@pytest.mark.parametrize("hi", [[-1, 2], [-1, -1], [1, 2], [np.nan, 2]])
def test_an_empty_box_decides_nothing(hi, failed):
    runs = Boxes(np.ones((1, 2)), np.array([hi], float))
    left, failing = cover(runs, np.array([failed]), 100, 10**6)
    assert left.masses().tolist() == [1.0]
    assert len(failing.lo) == 0


@pytest.mark.parametrize("level", [1.0, 20.0])
def test_masses_are_exact_in_far_tails(level):
    runs = Boxes(np.array([[-level, -np.inf]]), np.array([[level, level]]))
    left, _ = cover(runs, np.array([False]), 100, 10**6)
    tail = stats.norm.sf(level)
    assert left.masses().sum() == pytest.approx(
        3 * tail - 2 * tail**2, rel=1e-12, abs=0
    )


@pytest.mark.parametrize(("lo", "hi"), [(-1, 2), (20, np.inf), (-21, -20)])
def test_draws_follow_the_truncated_normal(lo, hi):
    middle = lo + 0.03
    boxes = Boxes(np.array([[lo], [middle]]), np.array([[middle], [hi]]))
    z = BoxSampler(boxes).sample(5000, np.random.default_rng(0))[:, 0]
    assert stats.kstest(z, stats.truncnorm(lo, hi).cdf).pvalue > 1e-3
