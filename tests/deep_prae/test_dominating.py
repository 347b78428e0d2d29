"""The parts of the sampler: covers, likelihood ratios and dominating points."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from skprae._deep_prae.calibration.region import NetworkRegion
from skprae._deep_prae.dominating import base_sampler, completeness, search
from skprae._deep_prae.dominating.completeness import complete
from skprae._deep_prae.dominating.proposal import Proposal
from skprae._deep_prae.dominating.regions import Region, View
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.network.solver import Solution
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


def make_region(name, kinds, rng, monotone=True):
    U = orient(rng.uniform(-3, 3, (60, 2)), kinds)
    view, far = View(kinds), np.linalg.norm(U.clip(min=0), axis=1) > 2.5
    if name == "outer hull":
        return Region(view, False, U[~far])
    if name == "inner hull":
        return Region(view, True, -U[far])
    # Untrained and deep, with a threshold that cuts off a corner.
    sizes, sign = [U.shape[1], 6, 5, 1], 1 if name == "outer network" else -1
    weights = [rng.normal(0.4, 1, shape) for shape in itertools.pairwise(sizes)]
    weights = [np.abs(W) if monotone else W for W in weights]
    network = ReLUNetwork(weights, [rng.normal(size=n) for n in sizes[1:]])
    kappa = np.quantile(network(sign * U), 0.5 + 0.35 * sign)
    box = np.full(U.shape[1], 3.0)
    return Region(
        view, sign < 0, U[:0], NetworkRegion(network, kappa, -box, box, U[:0])
    )


@pytest.fixture(autouse=True)
def _least_effort(monkeypatch):
    monkeypatch.setattr(base_sampler, "_EFFORT", 0)


def fitted(region, distribution, rng, max_points=100, prove=False):
    proposal = Proposal(region, read_distribution(distribution))
    runs = np.empty((0, len(region.view.kinds)))
    return proposal, proposal.fit(runs, max_points, True, prove, rng)


REGIONS = ["outer hull", "inner hull", "outer network", "inner network"]
KINDS = [[1, 1], [1, -1], ["abs", 1], ["outward", -1], [1, 0]]


@pytest.mark.parametrize("seed", range(24))
def test_weighted_draws_match_naive_monte_carlo_under_the_ceiling(seed):
    rng = np.random.default_rng(seed)
    distribution = list(DISTRIBUTIONS.values())[seed // 4]
    region = make_region(REGIONS[seed % 4], KINDS[seed % 5], rng)
    proposal, points = fitted(region, distribution, rng, max_points=1 + 9 * (seed % 3))
    found = proposal.draw(5000, rng, thin=seed % 2 == 0 and seed % 8 < 6)
    values = found.values(found.inside)
    naive = region.contains(draws(distribution, 50_000, rng))
    error = np.sqrt(values.var() / len(values) + (naive.var() + 2e-5) / len(naive))
    assert abs(values.mean() - naive.mean()) < 4 * error
    assert np.mean(found.decided != (found.inside == region.inner)) < 1e-3
    assert region.contains(points).all()
    if not region.inner:
        assert found.values(~found.decided).max() <= found.ceiling
        assert naive.mean() - 4 * error <= found.sure_upper


@pytest.mark.parametrize("law", ["gaussian", "marginals"])
@pytest.mark.parametrize("kinds", KINDS)
@pytest.mark.parametrize("name", ["outer hull", "outer network"])
def test_the_envelope_covers_every_point_of_the_set(name, kinds, law):
    # Probe far beyond where any sampler goes.
    rng = np.random.default_rng(0)
    region = make_region(name, kinds, rng)
    (part,) = fitted(region, DISTRIBUTIONS[law], rng, max_points=1)[0].components
    Z = rng.uniform(-1, 1, (3000, 2)) * rng.choice([3, 8, 30], (3000, 1))
    Z = Z[region.contains(part.space.rows(Z, rng))]
    _, _, decided, _ = part.judge(Z, rng)
    assert not decided.any()
    assert part.base.height(Z).min() >= 1


def half_spaces(normals, levels, kappa=1e-7):
    """The union of the half-spaces ``normal @ x >= level``, as a network."""
    weights = [np.transpose(normals), np.ones((len(levels), 1))]
    network = ReLUNetwork(weights, [-np.array(levels), np.zeros(1)])
    box = np.full(len(normals[0]), 100.0)
    region = NetworkRegion(network, kappa, -box, box, np.empty((0, len(box))))
    return Region(View([1] * len(box)), False, np.empty((0, len(box))), region)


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
    region = Region(View([1, 1, 1]), False, safe)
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
    found, p = proposal.draw(5000, rng), 2 * stats.norm.sf(6)
    assert 0.7 * p < found.lower_bound(found.inside, p, 1e-3) < p
    assert p < found.upper_bound(~found.decided, 1e-3) < 1.3 * p


def from_one_point(region, law, max_points=100):
    """Complete a search that was stopped at its first point."""
    rng = np.random.default_rng(0)
    (part,) = fitted(region, law, rng, max_points=1)[0].components
    first = part.search(np.empty((0, part.space.d)), 1, rng)
    return complete(region, part.coordinates, first, max_points)


def test_the_programme_finds_the_point_of_each_half_space():
    normals = np.array([[1, 0, 0, 0.1], [0, 1, 1, 0], [0, 0, 0.2, 1], [1, 1, 1, 1.0]])
    levels = np.array([4.0, 6.0, 5.0, 14.0])  # The last is beyond the depth.
    region = half_spaces(normals, levels - 0.05, kappa=0.05)
    points, proved = from_one_point(region, [stats.norm()] * 4)
    expected = normals * (levels / (normals**2).sum(axis=1))[:, None]
    assert proved
    assert_allclose([point.x for point in points], expected[:3], atol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_complete_set_of_points_leaves_no_point_of_a_grid_uncut(seed):
    rng = np.random.default_rng(seed)
    name = "outer hull" if seed % 2 else "outer network"
    region = make_region(name, KINDS[seed % 5], rng, monotone=seed < 5)
    law = stats.multivariate_normal([0.1, 0], COV / 9)
    points, proved = from_one_point(region, law)
    W = np.mgrid[-14:14:401j, -14:14:401j].reshape(2, -1).T
    X = law.mean + W * np.sqrt(np.diag(law.cov))
    rates = law.logpdf(law.mean) - law.logpdf(X)
    left = region.contains(X) & (rates <= points[0].rate + search.DEPTH)
    assert proved and left.any()
    for tilt, level in map(search.Point.cut, points):
        left &= W @ tilt < level
    assert not left.any()


def nearest_point_of_each_piece(network, kappa):
    """One quadratic programme for each pattern of active units in a single layer."""
    (W, out), (b, (last,)) = network.weights, network.biases
    for on in itertools.product([0, 1], repeat=len(b)):
        signs, gains = 2 * np.array(on) - 1, on * out[:, 0]
        rows = np.vstack([(W * signs).T, W @ gains])
        limits = np.append(-b * signs, kappa - last - b @ gains)
        piece = optimize.LinearConstraint(rows, limits)
        found = optimize.minimize(
            lambda x: x @ x / 2, np.zeros(len(W)), jac=lambda x: x, constraints=piece
        )
        if found.success:
            yield found.x


@pytest.mark.parametrize("seed", range(3))
def test_the_points_of_a_small_network_match_enumeration(seed):
    rng, box = np.random.default_rng(seed), np.full(4, 100.0)
    weights = [rng.normal(size=(4, 5)), np.array([[1, 1, 1, 1, -0.5]]).T]
    network = ReLUNetwork(weights, [rng.normal(-3, 1, 5), np.zeros(1)])
    outer = NetworkRegion(network, 2.0, -box, box, np.empty((0, 4)))
    region = Region(View([1] * 4), False, np.empty((0, 4)), outer)
    points, proved = from_one_point(region, [stats.norm()] * 4)
    W = np.array(list(nearest_point_of_each_piece(network, 2.0)))
    rates = (W**2).sum(axis=1) / 2
    assert proved and len(points) > 1
    assert points[0].rate == pytest.approx(rates.min(), rel=1e-4)
    left = rates <= rates.min() + search.DEPTH
    for tilt, level in map(search.Point.cut, points):
        left &= W @ tilt < level
    assert not left.any()


def test_nothing_is_called_complete_without_a_proof(monkeypatch):
    region, normals = half_spaces(np.eye(2) + 0.1, [5, 5], 0.1), [stats.norm()] * 2
    assert from_one_point(region, normals)[1]
    assert not from_one_point(region, normals, max_points=1)[1]
    assert not from_one_point(region, [stats.logistic()] * 2)[1]
    failure = Solution("solver_error", -np.inf, None)
    monkeypatch.setattr(completeness, "solve", lambda *args: failure)
    assert not from_one_point(region, normals)[1]
