"""Each problem is what it declares, and the random ones have the stated answers."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

from benchmarks import families
from skprae import problems
from skprae.distributions import GaussianCopula

FAMILIES = families.CONVEX | families.NEARLY_MONOTONE
INDEPENDENT = ["ball", "noisy", "portal", "rippled", "rp54", "rp107", "sum40", "truss"]
INDEPENDENT += ["two_modes", "two_tails", "walk"]


def marginals_of(problem):
    law = problem.distribution
    law = law.marginals if isinstance(law, GaussianCopula) else law
    return list(law.values()) if isinstance(law, dict) else law


def at_scores(problem, Z):
    columns = zip(marginals_of(problem), Z.clip(-7, 7).T, strict=True)
    return np.transpose([marginal.ppf(special.ndtr(z)) for marginal, z in columns])


def scattered(problem, rng, n=2000):
    return at_scores(problem, rng.normal(0, 2, (n, len(problem.monotonic_cst))))


def make(name, rng):
    if name in families.CONVEX:
        return families.random_convex_problem(rng, name)
    if name in families.NEARLY_MONOTONE:
        return families.random_nearly_monotone_problem(rng, name)
    return problems.noisy(rng) if name == "noisy" else getattr(problems, name)()


def away_from_failure(problem, X, rng):
    """Move about half of each row's inputs, by steps from tiny to large."""
    X, kinds = X.copy(), problem.monotonic_cst
    kinds = kinds.values() if isinstance(kinds, dict) else kinds
    for x, kind, marginal in zip(X.T, kinds, marginals_of(problem), strict=True):
        if kind != 0:
            safest = marginal.ppf({1: 1e-12, -1: 1 - 1e-12}.get(kind, 0.5))
            share = rng.integers(2, size=len(x)) * 10 ** rng.uniform(-3, 0, len(x))
            x += share * (safest - x)
    return X


@pytest.mark.parametrize("kind", FAMILIES)
@pytest.mark.parametrize("d", [2, 4])
def test_random_problem_fails_with_the_stated_probability(kind, d):
    rng = np.random.default_rng(d)
    problem = FAMILIES[kind](rng, d, 0.03)
    Z = special.ndtri(stats.qmc.Sobol(d, bits=52, seed=rng).random_base2(15))
    if isinstance(problem.distribution, GaussianCopula):
        Z = Z @ np.linalg.cholesky(problem.distribution.correlation).T
    n_failures = problem.simulator(at_scores(problem, Z)).sum()
    assert stats.binomtest(n_failures, len(Z), problem.probability).pvalue > 1e-3


@pytest.mark.parametrize("name", [*FAMILIES, *INDEPENDENT])
def test_no_safer_move_or_mixture_is_worse_by_more_than_the_tolerance(name):
    rng = np.random.default_rng(0)
    problem = make(name, rng)
    first, second = scattered(problem, rng), scattered(problem, rng)
    mixture = (first + second) / 2
    kinds = problem.convex
    kinds = kinds if isinstance(kinds, list) else [kinds] * first.shape[1]
    assert all(kinds)
    logs = [kind == "log" for kind in kinds]
    mixture[:, logs] = np.sqrt(first[:, logs] * second[:, logs])
    slack = problem.tolerance + 1e-9
    worst = np.maximum(problem.margin(first), problem.margin(second))
    assert (problem.margin(mixture) <= worst + slack).all()
    if name != "two_tails":  # Its margin is least at 0.5, and not at the centre.
        safer = away_from_failure(problem, first, rng)
        assert (problem.margin(safer) <= problem.margin(first) + slack).all()


@pytest.mark.parametrize("name", [*families.NEARLY_MONOTONE, "rippled", "noisy"])
def test_the_tolerance_is_needed(name):
    rng = np.random.default_rng(0)
    problem = make(name, rng)
    X = scattered(problem, rng)
    safer = away_from_failure(problem, X, rng)
    reversal = (problem.margin(safer) - problem.margin(X)).max()
    assert reversal > 0.3 * problem.tolerance > 0


def test_noise_is_fresh_seeded_and_apart_from_the_global_state():
    X, before = np.zeros((50, 3)), pickle.dumps(np.random.get_bit_generator())
    problem, twin = problems.noisy(0), problems.noisy(0)
    first, second = problem.margin(X), problem.margin(X)
    assert len(set(first) | set(second)) == 100
    np.testing.assert_array_equal([twin.margin(X), twin.margin(X)], [first, second])
    assert (problems.noisy().margin(X) != problems.noisy().margin(X)).all()
    assert pickle.dumps(np.random.get_bit_generator()) == before


def test_copies_on_workers_add_different_noise():
    stored = pickle.dumps(problems.noisy(0))
    one, other = (pickle.loads(stored).margin([[x, -x, 0]]) for x in [1, 2])
    assert one != other
