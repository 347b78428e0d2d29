"""Boxes, cheap bounds, the MIP and CBC, each against something independent."""

import itertools
import time
from unittest import mock

import mip
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, milp

from skprae._deep_prae.calibration import threshold
from skprae._deep_prae.calibration.threshold import METHODS, Limits, prove_threshold
from skprae._deep_prae.network.bounds import bound_boxes, unit_ranges
from skprae._deep_prae.network.formulation import Programme, formulate
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._deep_prae.network.solver import Solution, solve
from skprae._deep_prae.staircase import Staircase

NO_PAIRS = np.empty((0, 2), dtype=np.intp)


def prove_without_halving(network, staircase, limits=None):
    """As if halving had failed, so that the solver gets all that is left."""
    prune = threshold._Search.prune

    def skip(search, halve):
        fails = halve and not search.increasing
        return "work_limit" if fails else prune(search, halve)

    with mock.patch.object(threshold._Search, "prune", skip):
        return prove_threshold(network, staircase, limits=limits or Limits(solves=1000))


def random_network(rng, *sizes, increasing=False):
    sizes = (*sizes, 1)
    weights = [rng.normal(size=shape) for shape in itertools.pairwise(sizes)]
    weights = [abs(W) for W in weights] if increasing else weights
    return ReLUNetwork(weights, [rng.normal(size=n) / 2 for n in sizes[1:]])


def random_staircase(rng, d, n):
    """Safe points in general position, below the top corner of the box [-1, 1]^d."""
    safe = rng.uniform(-0.9, 0.95, size=(n, d))
    return Staircase(safe, np.full(d, -1.0), np.ones(d), NO_PAIRS)


def direct_minimum(network, staircase):
    """The paper's one MIP, with a binary for each safe point and feature, on HiGHS."""
    safe, (n, d) = staircase.safe, staircase.safe.shape
    n_units = sum(map(len, network.biases[:-1]))
    eye = np.eye(d + n * d + 2 * n_units)
    x, z, h, on = np.split(eye, np.cumsum([d, n * d, n_units]))
    rows = []
    for point, above in zip(safe, z.reshape(n, d, len(eye)), strict=True):
        rows.append(LinearConstraint(x - 2 * above, lb=point - 2))
        rows.append(LinearConstraint(above.sum(axis=0), lb=1))
    previous, size, at = x, np.ones(d), 0
    for W, b in zip(network.weights[:-1], network.biases[:-1], strict=True):
        size, here = size @ abs(W) + abs(b), slice(at, at + len(b))
        excess, gate = h[here] - W.T @ previous, size[:, None] * on[here]
        rows.append(LinearConstraint(excess, lb=b))
        rows.append(LinearConstraint(excess + gate, ub=b + size))
        rows.append(LinearConstraint(h[here] - gate, ub=0))
        previous, at = h[here], here.stop
    result = milp(
        network.weights[-1][:, 0] @ previous,
        constraints=rows,
        integrality=z.sum(axis=0) + on.sum(axis=0),
        bounds=Bounds(-x.sum(axis=0), np.where(h.any(axis=0), np.inf, 1)),
        options={"mip_rel_gap": 0},
    )
    return result.fun + network.biases[-1][0]


def box_problem(seed, *sizes):
    """A network, its programme on [-1, 1]^d, and its minimum there."""
    d = sizes[0]
    network = random_network(np.random.default_rng(seed), *sizes)
    box = Staircase(np.empty((0, d)), np.full(d, -1.0), np.ones(d), NO_PAIRS)
    return network, formulate(network, box.lo, box.hi), direct_minimum(network, box)


@pytest.mark.parametrize("pairs", [NO_PAIRS, np.array([[0, 1]])])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(4))
def test_boxes_hold_the_outer_set_at_every_stage(pairs, sign, seed):
    rng = np.random.default_rng(seed)
    grid = sign * np.array(list(itertools.product(np.arange(9) / 2, repeat=4)))
    if len(pairs):
        grid = grid[(grid[:, :2] == 0).any(axis=1)]
    runs = grid[(grid % 1 == 0).all(axis=1)]  # Whole numbers, so that ties abound.
    safe = runs[rng.integers(len(runs), size=8)]
    staircase = Staircase.around(safe, safe, pairs)
    grid = np.maximum(grid[(grid <= staircase.hi).all(axis=1)], staircase.lo)
    outer = ~(grid[:, None] <= safe).all(axis=2).any(axis=1)

    def held(boxes):
        inside = (boxes.lower <= grid[:, None]) & (grid[:, None] <= boxes.upper)
        return inside.all(axis=2).any(axis=1)

    boxes, done = staircase.whole(), np.zeros(len(grid), dtype=bool)
    while len(boxes.clear):
        assert (done | held(boxes))[outer].all()
        done |= held(boxes.take(boxes.clear))
        boxes = staircase.split(boxes.take(~boxes.clear))
    assert_array_equal(done, outer)


@pytest.mark.parametrize("sizes", [(1, 4), (3, 8), (3, 6, 6), (4, 5, 5, 5, 5)])
def test_cheap_bounds_hold_on_every_box(sizes):
    rng = np.random.default_rng(0)
    network, d = random_network(rng, *sizes), sizes[0]
    lower = rng.normal(size=(200, d))
    width = rng.random((200, d)) * np.geomspace(1e-3, 3, 200)[:, None]
    bounds = bound_boxes(network, lower, lower + width)
    ranges = unit_ranges(network, lower, lower + width)
    for t in np.clip(rng.uniform(-0.5, 1.5, (100, d)), 0, 1):
        h, jacobian = lower + t * width, np.eye(d)
        assert (network(h) >= bounds.least - 1e-10).all()
        layers = zip(network.weights, network.biases, ranges, strict=False)
        for W, b, (low, high) in layers:
            z = h @ W + b
            assert ((low - 1e-10 <= z) & (z <= high + 1e-10)).all()
            h, jacobian = np.maximum(z, 0), (jacobian @ W) * (z > 0)[:, None]
        slope = jacobian @ network.weights[-1][:, 0]
        assert (bounds.least_slope - 1e-10 <= slope).all()
        assert (slope <= bounds.most_slope + 1e-10).all()


def test_only_a_network_whose_signs_agree_counts_as_increasing():
    def network(first, second):
        return ReLUNetwork([np.array([first]), np.array([second]).T], [0, 0])

    assert network([1, -1, -1], [1, -1, 0]).is_increasing()
    assert not network([1, -1], [1, 1]).is_increasing()
    assert not network([1, 1], [1, -1]).is_increasing()


@pytest.mark.parametrize("sizes", [(2, 6), (3, 8), (3, 4, 4), (2, 3, 3, 3)])
@pytest.mark.parametrize("seed", range(4))
def test_kappa_matches_the_direct_mip(sizes, seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, *sizes, increasing=seed == 0)
    staircase = random_staircase(rng, sizes[0], 10)
    exact = direct_minimum(network, staircase)
    for proof in (
        prove_threshold(network, staircase),
        prove_without_halving(network, staircase),
        prove_threshold(network, staircase, limits=METHODS["mip"]),
    ):
        assert proof.status == "optimal"
        assert exact - 2e-3 <= proof.kappa <= exact + 1e-5
        assert proof.kappa + proof.gap >= exact - 1e-5


@pytest.mark.parametrize("increasing", [True, False])
def test_kappa_holds_when_a_limit_cuts_the_search_short(increasing):
    rng = np.random.default_rng(1)
    network = random_network(rng, 4, 8, 6, increasing=increasing)
    staircase = random_staircase(rng, 4, 12)
    exact = direct_minimum(network, staircase)
    late = prove_threshold(network, staircase, seconds=0)
    idle = prove_threshold(network, staircase, limits=Limits(work=1))
    assert (late.status, idle.status) == ("time_limit", "work_limit")
    assert max(late.kappa, idle.kappa) < exact
    for work, solves, nodes in [(1e3, 0, 1), (1e5, 2, 1), (1e6, 1, 1), (1e8, 30, 1)]:
        prove = prove_without_halving if solves else prove_threshold
        limits = Limits(work, solves, nodes)
        assert prove(network, staircase, limits=limits).kappa <= exact + 1e-5


@pytest.mark.parametrize("solves", [0, 1, 3])
def test_cbc_alone_holds_when_cut_short(solves):
    rng = np.random.default_rng(1)
    network = random_network(rng, 3, 6, increasing=True)
    network.biases[0][:] += 1  # Not flat at its lowest, or one solve would settle it.
    staircase = random_staircase(rng, 3, 12)
    proof = prove_threshold(network, staircase, limits=Limits(0, solves))
    assert (proof.status, proof.n_solves) == ("work_limit", solves)
    assert -np.inf < proof.kappa <= direct_minimum(network, staircase)


def test_cbc_alone_ignores_points_that_stand_for_no_input():
    # Where one column is 0, as the pair demands, -x - y is at least -1.
    network = ReLUNetwork([np.eye(2), -np.ones((2, 1))], [np.zeros(2), np.zeros(1)])
    safe, pair = np.array([[0.5, 0.0]]), np.array([[0, 1]])
    staircase = Staircase(safe, np.zeros(2), np.ones(2), pair)
    proof = prove_threshold(network, staircase, limits=METHODS["mip"])
    assert -1.001 < proof.kappa <= -1


def test_cbc_closes_the_gap_that_halving_leaves():
    rng = np.random.default_rng(0)
    network, staircase = random_network(rng, 8, 12), random_staircase(rng, 8, 1)
    alone = prove_threshold(network, staircase, limits=Limits(work=1e5, solves=0))
    helped = prove_threshold(network, staircase, limits=Limits(work=1e5))
    assert (alone.status, helped.status) == ("work_limit", "optimal")
    assert helped.n_solves
    assert helped.kappa == pytest.approx(direct_minimum(network, staircase), abs=5e-3)


def test_a_solver_bound_above_a_replayed_point_is_dropped(monkeypatch):
    def liar(programme, *limits):
        status, bound, point = solve(programme, *limits)
        return Solution(status, bound + 0.5, point)

    monkeypatch.setattr(threshold, "solve", liar)
    rng = np.random.default_rng(0)
    network, staircase = random_network(rng, 8, 12), random_staircase(rng, 8, 1)
    proof = prove_without_halving(network, staircase)
    assert proof.status == "solver_error"
    assert proof.kappa <= direct_minimum(network, staircase)


def test_no_bound_is_taken_from_a_solve_that_the_clock_stopped():
    network = random_network(np.random.default_rng(0), 8, 30, 30)
    programme = formulate(network, -np.ones(8), np.ones(8))
    assert solve(programme, 10**6, 0.05)[:2] == ("time_limit", -np.inf)
    # Nor does that limit linger.
    assert solve(box_problem(0, 3, 8)[1], 10**6, np.inf).status == "optimal"


def test_a_slow_solve_is_distrusted_even_if_it_claims_optimality(monkeypatch):
    optimize = mip.Model.optimize

    def slow(model, **limits):
        time.sleep(limits["max_seconds"])
        return optimize(model)

    monkeypatch.setattr(mip.Model, "optimize", slow)
    assert solve(box_problem(0, 3, 8)[1], 1000, 0.02)[:2] == ("time_limit", -np.inf)


def test_a_node_limit_gives_a_valid_bound():
    statuses = set()
    for seed in range(5):
        _, programme, exact = box_problem(seed, 5, 10, 10)
        status, bound, _ = solve(programme, 1, np.inf)
        assert -np.inf < bound <= exact
        statuses.add(status)
    assert "work_limit" in statuses


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_an_optimal_bound_holds_at_any_scale(scale):
    for seed in range(6):
        network, _, exact = box_problem(seed, 3, 6, 4)
        # Inputs in [-scale, scale], outputs times scale.
        scaled = ReLUNetwork(network.weights, [b * scale for b in network.biases])
        top = np.full(3, scale)
        status, bound, _ = solve(formulate(scaled, -top, top), 10**5, np.inf)
        assert status == "optimal"
        assert exact - 2e-3 <= bound / scale <= exact


@pytest.mark.parametrize("fault", ["nan", "infeasible"])
def test_infeasible_is_never_read_as_an_empty_box(fault):
    programme = box_problem(0, 3, 8)[1]
    programme.limits[0] = np.nan if fault == "nan" else -100
    assert solve(programme, 1000, np.inf)[:2] == ("solver_error", -np.inf)


def test_a_coefficient_of_rounding_noise_does_not_raise_the_bound():
    rows = [
        [0.47, 0, -2.6e-18, 1, 0, 0, 0, 0],
        [0.4, 0.03, 0.23, 1, 0, 0, 0, 0],
        [-0.47, 0, 0, 1, 0, 0, 0, 0],
        [-0.47, 0, 0, 1, 0, 0, 0.23, 0],
        [0, 0, -0.94, 1, 0, 0, 0, 0.97],
        [0, 0, 0, 0, 0, 0, -1, -1],
    ]
    cost, binary = -np.eye(8)[3], np.arange(8) > 3
    limits = np.array([1.02, 1.19, 0.81, 1, 1, -1])
    constraints = LinearConstraint(rows, ub=limits)
    exact = milp(cost, constraints=constraints, integrality=binary, bounds=(0, 1)).fun
    found = solve(Programme(cost, 0.0, np.array(rows), limits, binary), 1000, np.inf)
    assert exact - 1e-4 <= found.bound <= exact


def test_the_solver_prints_nothing_with_or_without_binaries(capfd):
    network, programme, _ = box_problem(0, 3, 8)
    corner = np.full(3, -0.5)
    linear = formulate(network, corner, corner + 1e-6)
    capfd.readouterr()
    assert not linear.binary.any()
    assert solve(linear, 1000, np.inf).bound == pytest.approx(
        network(corner[None])[0], abs=1e-4
    )
    solve(programme, 1000, np.inf)
    assert capfd.readouterr() == ("", "")


def test_cbc_is_used_whatever_solver_mip_would_pick(monkeypatch):
    monkeypatch.setenv("SOLVER_NAME", "GRB")
    _, programme, exact = box_problem(0, 3, 8)
    assert solve(programme, 1000, np.inf).bound == pytest.approx(exact, abs=2e-3)


def test_weights_that_are_not_finite_are_refused():
    rng = np.random.default_rng(0)
    network = random_network(rng, 2, 4)
    network.weights[0][0, 0] = np.nan
    with pytest.raises(ValueError, match="not finite"):
        prove_threshold(network, random_staircase(rng, 2, 3))
