"""The convex hull beside scipy's solver, and the simplex envelope beside counting."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import skprae
from skprae._proof import convexity
from skprae._proof.claim import Claim
from skprae._proof.convexity import Polytope
from skprae._proof.cover import Boxes
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED
from skprae._proof.runs import Runs
from skprae._proof.scored import ScoredKnowledge
from skprae._proof.simplex import Outside, Simplex, SimplexEnvelope, simplex_envelope
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution


def some_mixture_reaches(points, target, exact):
    gaps = (points - target).T
    return linprog(
        np.zeros(len(points)),
        A_ub=-gaps[~exact],
        b_ub=np.zeros((~exact).sum()),
        A_eq=np.vstack([gaps[exact], np.ones(len(points))]),
        b_eq=np.append(np.zeros(exact.sum()), 1),
    ).success


@pytest.mark.parametrize(("d", "n_exact"), [(1, 0), (2, 0), (2, 1), (3, 3), (6, 1)])
def test_labels_agree_with_linprog_point_by_point_at_any_scale(d, n_exact):
    rng, exact = np.random.default_rng(d), np.arange(d) < n_exact
    runs = rng.normal(0, 1.5, (600, d))
    failed = np.linalg.norm(np.where(exact, runs, runs.clip(min=0)), axis=1) > 2
    safe, tips, U = runs[~failed][:60], runs[failed][:4], rng.normal(0, 2, (60, d))
    U[:8] = np.tile(tips, (2, 1)) * rng.uniform(0.9, 2, (8, 1))
    U[8:16] /= 5

    def label(u):
        if some_mixture_reaches(safe, u, exact):
            return SAFE
        with_u = np.vstack([safe, u])
        in_a_cone = any(some_mixture_reaches(with_u, tip, exact) for tip in tips)
        return FAILED if in_a_cone else UNDECIDED

    expected = [label(u) for u in U]
    assert {SAFE, FAILED} <= set(expected)
    scale = 10.0 ** rng.integers(-9, 10, d)
    safe, tips, U = ((points + 100) * scale for points in (safe, tips, U))
    assert Polytope(safe, tips, exact).label(U, U, None).tolist() == expected


def test_a_flat_face_in_forty_dimensions_loses_no_point():
    rng, exact = np.random.default_rng(0), np.zeros(40, bool)
    corners = 1.0 * (rng.random((150, 40)).argsort(axis=1) < 13)
    vertices = corners + rng.normal(0, 1e-10, corners.shape)
    U = rng.dirichlet(np.ones(150), 100) @ corners - 1e-4
    assert Polytope(vertices, U[:0], exact).mixtures_above(U)[0].all()


def test_wrong_weights_from_the_solver_decide_nothing(monkeypatch):
    solve = convexity.lightest_mixtures

    def too_easy(points, targets, *args, **kwargs):
        return solve(points, targets - 0.5, *args, **kwargs)

    monkeypatch.setattr(convexity, "lightest_mixtures", too_easy)
    U = np.random.default_rng(0).uniform(0, 1, (500, 2))
    vertices = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
    labels = Polytope(vertices, np.full((1, 2), 0.7), np.zeros(2, bool)).label(U, U, 2)
    assert not (labels == SAFE)[U.sum(axis=1) > 1].any()
    assert not (labels == FAILED)[U.sum(axis=1) < 1].any()


@pytest.mark.parametrize("scale", [True, "log"])
def test_the_simplex_envelope_has_its_mass_and_holds_every_failure(scale):
    """The first two inputs raise the outcome, and the third lowers it."""
    rng, claim = np.random.default_rng(0), Claim((1, 1, -1), (scale,) * 3)
    marginals = [stats.lognorm(0.4), stats.gamma(3), stats.uniform(1, 4)]
    space = Space(read_distribution(marginals), [claim])
    base, tips = np.array([0.5, 1.0, 5.0]), np.array([9.0, 30.0, 0.1])
    corners = np.vstack([base, np.where(np.eye(3), tips, base)])
    runs = Runs(space.assumptions)
    runs.add(corners, np.zeros((4, 1)), np.full((4, 1), np.nan))
    inner = base + 0.999 * (tips - base)
    envelope = simplex_envelope(
        ScoredKnowledge(space, runs.knowledge), [Simplex(base, inner, inner)]
    )

    def shares(Z):
        on_scale = np.log if scale == "log" else np.asarray
        X, start, end = on_scale(space.rows(Z, rng)), on_scale(base), on_scale(tips)
        return ((X - start) / (end - start)).clip(min=0).sum(axis=1)

    plain, drawn = shares(rng.normal(size=(100_000, 3))), envelope.sample(20_000, rng)
    drawn = shares(drawn)
    assert drawn.min() > 0.97  # Rounding up to levels takes in only a thin shell.
    for level in (1.0, 1.1):
        counted = np.mean(plain > level)
        weighed = envelope.mass * np.mean(drawn > level)
        assert abs(weighed / counted - 1) < 4 / np.sqrt(100_000 * counted) + 0.02


@pytest.mark.parametrize("reaches", [[2.0], [2.0, 2.5], [2.5, 2.0, 2.0]])
def test_draws_from_overlapping_simplex_envelopes_weigh_a_tail_without_bias(reaches):
    plane = Boxes(np.full((1, 2), -np.inf), np.full((1, 2), np.inf))
    edges = [np.linspace(-r, r, 22) * np.ones((2, 1)) for r in reaches]
    outsides = [Outside(own, plane) for own in edges]
    envelope = SimplexEnvelope(outsides)
    Z = envelope.sample(40_000, np.random.default_rng(0))
    weights = envelope.mass * (Z.sum(axis=1) > 3) / envelope.height(Z)
    error = weights.mean() - stats.norm.sf(3 / np.sqrt(2))
    assert abs(error) < 4 * stats.sem(weights)


def test_a_far_run_does_not_loosen_an_exact_match():
    vertices, U = np.array([[1e-6], [1e7]]), np.array([[0.99e-6], [2e-6]])
    labels = Polytope(vertices, U[:0], np.ones(1, bool)).label(U, U, None)
    assert labels[0] == UNDECIDED


@pytest.mark.parametrize("law", [stats.lognorm(2.5), stats.gamma(0.5)])
def test_a_skewed_input_with_no_order_is_neither_refuted_nor_missed(law):
    for seed in range(3):
        result = skprae.certify(
            lambda X: X[:, 0] < law.ppf(1e-6),
            [law],
            monotonic_cst=[0],
            convex=True,
            budget=42,
            confidence=0.999,
            random_state=seed,
        )
        assert result.certified
        assert result.lower <= 1e-6 <= result.upper


def test_values_that_tie_only_beside_the_centre_refute_nothing():
    study = skprae.Study(
        [stats.gamma(0.3)],
        monotonic_cst=["outward"],
        convex=True,
        X=[[1e-19], [1e-22]],
        y=[False, True],
        budget=10,
    )
    assert study.result().certified
