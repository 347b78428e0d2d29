"""The parts of the sampler: covers, likelihood ratios and dominating points."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skprae._dominating import search
from skprae._dominating.frames import read_frames
from skprae._dominating.proposal import Proposal
from skprae._dominating.regions import InnerHull, NetworkSet, OuterHull, View
from skprae._network.region import NetworkRegion
from skprae._network.relu_network import ReLUNetwork
from skprae._proof.constraints import orient
from skprae.distributions import Gamma, GaussianCopula, MultivariateLaplace
from skprae.distributions._inputs import read_distribution
from skprae.distributions._laws import GaussianMixtureLaw

COV = np.array([[1.0, -0.6], [-0.6, 2.0]])
SKEWED = [stats.lognorm(0.5, loc=-1), stats.poisson(2, loc=-2)]
DISTRIBUTIONS = {
    "gaussian": stats.multivariate_normal([0.3, 0], COV),
    "marginals": SKEWED,
    "ridge": GaussianCopula([stats.norm(), stats.logistic()], 0.9999),
    "mixture": GaussianMixtureLaw([0.9, 0.1], [[0, 0], [1, -1]], [np.eye(2), COV]),
    "laplace": MultivariateLaplace(2),
    "gamma": Gamma([2, 1], 2),
}


def draws(distribution, n, rng):
    if isinstance(distribution, list):
        return np.column_stack([m.rvs(n, random_state=rng) for m in distribution])
    if hasattr(distribution, "rvs"):
        return distribution.rvs(n, random_state=rng)
    return distribution.sample_tilted(np.zeros(2), n, rng)


def make_region(name, kinds, rng):
    U = orient(rng.uniform(-3, 3, (60, 2)), kinds)
    view, far = View(kinds), np.linalg.norm(U.clip(min=0), axis=1) > 2.5
    if name == "outer hull":
        return OuterHull(view, U[~far])
    if name == "inner hull":
        return InnerHull(view, U[far])
    # Untrained, deep and not monotone, with a threshold that cuts off a corner.
    sizes, sign = [U.shape[1], 6, 5, 1], 1 if name == "outer network" else -1
    weights = [rng.normal(0.4, 1, shape) for shape in itertools.pairwise(sizes)]
    network = ReLUNetwork(weights, [rng.normal(size=n) for n in sizes[1:]])
    kappa = np.quantile(network(sign * U), 0.5 + 0.35 * sign)
    box = np.full(U.shape[1], 3.0)
    return NetworkSet(view, NetworkRegion(network, kappa, -box, box), sign)


def fitted(region, distribution, rng, max_points=100):
    frames = read_frames(read_distribution(distribution))
    for _, frame in frames:
        frame.max_boxes, frame.max_starts = 0, 60  # The least effort that is allowed.
    proposal = Proposal(region, frames)
    d = len(region.view.kinds)
    return proposal, proposal.search(np.empty((0, d)), max_points, True, rng)


REGIONS = ["outer hull", "inner hull", "outer network", "inner network"]
KINDS = [[1, 1], [1, -1], ["abs", 1], ["outward", -1], [1, 0]]


@pytest.mark.parametrize("seed", range(24))
def test_weighted_draws_match_naive_monte_carlo_under_the_ceiling(seed):
    rng = np.random.default_rng(seed)
    distribution = list(DISTRIBUTIONS.values())[seed // 4]
    region = make_region(REGIONS[seed % 4], KINDS[seed % 5], rng)
    proposal, points = fitted(region, distribution, rng, max_points=1 + 9 * (seed % 3))
    X, weights = proposal.draw(20_000, rng)
    values, naive = (
        weights * region.contains(X),
        region.contains(draws(distribution, 50_000, rng)),
    )
    error = np.sqrt(values.var() / len(values) + (naive.var() + 2e-5) / len(naive))
    assert abs(values.mean() - naive.mean()) < 4 * error
    assert values.max() <= proposal.ceiling
    assert naive.mean() - 4 * error <= proposal.total
    assert region.contains(points).all()


@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize("name", REGIONS)
def test_the_ratio_is_bounded_at_every_point_of_the_set(name, kinds):
    # Probe far beyond where any sampler goes, with a search that is cut short.
    rng = np.random.default_rng(0)
    region = make_region(name, kinds, rng)
    proposal, _ = fitted(region, DISTRIBUTIONS["gaussian"], rng, max_points=1)
    (part,) = proposal.components
    W = rng.uniform(-1, 1, (20_000, 2)) * rng.choice([3, 8, 30], (20_000, 1))
    W = W[region.contains(part.frame.axes.inputs(W))]
    assert (-part.log_gain(W)[0] <= part.log_ceiling + 1e-9).all()


def half_spaces(normals, levels):
    """The union of the half-spaces ``normal @ x >= level``, as a network."""
    weights = [np.transpose(normals), np.ones((len(levels), 1))]
    network = ReLUNetwork(weights, [-np.array(levels), np.zeros(1)])
    box = np.full(len(normals[0]), 100.0)
    region = NetworkRegion(network, 1e-7, -box, box)
    return NetworkSet(View([1] * len(box)), region, 1)


def test_each_half_space_gives_its_own_dominating_point():
    normals, levels = np.array([[1.0, 0.1], [0.1, 1.0]]), [5.0, 7.5]
    law = stats.multivariate_normal(cov=COV)
    _, points = fitted(half_spaces(normals, levels), law, np.random.default_rng(0))
    expected = [
        COV @ a * b / (a @ COV @ a) for a, b in zip(normals, levels, strict=True)
    ]
    assert_allclose(points, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("distribution", "expected"),
    [
        (MultivariateLaplace(2), [10, 10]),
        (Gamma([1, 3]), [5, 15]),  # One tilt scales both means alike.
        ([stats.lognorm(0.1, scale=5)] * 2, [10, 10]),
    ],
)
def test_dominating_points_minimise_other_rate_functions(distribution, expected):
    region = half_spaces(np.ones((1, 2)), [20.0])
    _, points = fitted(region, distribution, np.random.default_rng(0))
    assert_allclose(points[0], expected, rtol=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_first_point_of_a_hull_is_its_likeliest_corner(seed):
    rng = np.random.default_rng(seed)
    safe = 6 * rng.dirichlet(np.ones(3), 12) ** 0.5
    region = OuterHull(View([1, 1, 1]), safe)
    _, points = fitted(region, stats.multivariate_normal(np.zeros(3)), rng)
    corners = np.array(list(itertools.product(*np.vstack([safe, [0, 0, 0]]).T))) + 1e-9
    best = np.linalg.norm(corners[region.contains(corners)], axis=1).min()
    assert np.linalg.norm(points[0]) == pytest.approx(best)


def test_a_failed_solver_costs_no_validity(monkeypatch):
    def give_up(*args):
        raise RuntimeError("Maximum number of iterations reached.")

    monkeypatch.setattr(search, "nnls", give_up)
    rng, region = np.random.default_rng(0), half_spaces(np.eye(2), [6.0, 6.0])
    proposal, _ = fitted(region, stats.multivariate_normal([0, 0]), rng, max_points=1)
    X, weights = proposal.draw(5000, rng)
    found, p = (
        proposal.summarize(weights, region.contains(X), 1e-3),
        2 * stats.norm.sf(6),
    )
    assert 0.7 * p < found.lower < p < found.upper < 1.3 * p
