"""Boxes under a correlated normal, and the boxes of networks."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from skprae._models.affine import Affine
from skprae._models.boxes import splitter
from skprae._models.boxes.frame import WeightedNormal
from skprae._models.boxes.measure import Correlated
from skprae._models.boxes.partition import boxes_of
from skprae._models.boxes.prover import box_prover
from skprae._models.network import Network
from skprae._models.reading import Reading
from skprae._models.rule import Rule
from skprae._proof.claim import Claim
from skprae._proof.cover import Boxes
from skprae._proof.knowledge import FAILED, SAFE
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution
from tests.models.rules import above, breaks

INF = np.inf


def draw(components, lo, hi, n):
    """The bound on a box's mass, and the draws that are kept of n."""
    measure = Correlated(components)
    (bound,), notes = measure.weigh(Boxes(np.array([lo], float), np.array([hi], float)))
    boxes = Boxes(np.tile(lo, (n, 1)) + 0.0, np.tile(hi, (n, 1)) + 0.0)
    V = measure.draw(boxes, notes.repeat(n, axis=0), np.random.default_rng(0))
    return bound, V


def check_mass(bound, V, n, mass):
    assert mass <= bound
    assert stats.binomtest(len(V), n, mass / bound).pvalue > 1e-5


@pytest.mark.parametrize(
    "a, b",
    [(-INF, INF), (-1, 0.3), (0.5, INF), (-INF, -7), (30, 30.1), (2, 2 + 1e-6)],
)
@pytest.mark.slow
def test_one_side_is_a_truncated_normal(a, b):
    bound, V = draw([WeightedNormal(1.0, np.zeros(1), np.eye(1))], [a], [b], 500)
    mass = (
        special.ndtr(-a) - special.ndtr(-b) if a > 0 else np.diff(special.ndtr([a, b]))
    )
    assert bound == pytest.approx(mass, rel=2e-6, abs=0)
    uniforms = np.random.default_rng(0).random(1500)[500::2]
    exact = stats.truncnorm(a, b).ppf(uniforms)
    np.testing.assert_allclose(V[:, 0], exact, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("rho", [0.3, 0.99])
@pytest.mark.parametrize(
    "lo, hi",
    [
        ([5, 5, 5, 5], [INF] * 4),
        ([-1, -INF, 0.2, -INF], [0.1, INF, 0.5, 2]),
        ([1, -INF, 0, -INF], [INF, -1, 0.01, INF]),
    ],
)
def test_equal_correlations_against_quadrature(rho, lo, hi):
    """Given their common factor, the coordinates are independent."""
    t = np.linspace(-12, 12, 48001)
    a, b = ((np.c_[end] - rho**0.5 * t) / (1 - rho) ** 0.5 for end in (lo, hi))
    sides = np.where(
        a > 0, special.ndtr(-a) - special.ndtr(-b), special.ndtr(b) - special.ndtr(a)
    )
    mass = integrate.trapezoid(stats.norm.pdf(t) * sides.prod(axis=0), t)
    cov = rho + (1 - rho) * np.eye(4)
    bound, V = draw([WeightedNormal(1.0, np.zeros(4), cov)], lo, hi, 20_000)
    check_mass(bound, V, 20_000, mass)
    assert bound < 3 * mass
    assert ((np.array(lo) - 1e-9 <= V) & (np.array(hi) + 1e-9 >= V)).all()


def test_draws_from_a_mixture_are_those_of_rejection():
    rng = np.random.default_rng(1)
    factors, means = rng.normal(size=(2, 3, 3)), rng.normal(size=(2, 3))
    parts = list(map(WeightedNormal, [0.25, 0.75], means, factors @ factors.mT))
    lo, hi = [0, -INF, -INF], [2, 0.5, INF]
    plain = np.vstack(
        [rng.multivariate_normal(m, c, int(400_000 * w)) for w, m, c in parts]
    )
    inside = plain[((lo < plain) & (plain <= hi)).all(axis=1)]
    bound, V = draw(parts, lo, hi, 20_000)
    assert bound * len(V) / 20_000 == pytest.approx(len(inside) / 400_000, rel=0.03)
    for direction in [*np.eye(3), *rng.normal(size=(3, 3))]:
        assert stats.ks_2samp(V @ direction, inside @ direction).pvalue > 1e-5


def network(widths, seed, eps=2.0**-52):
    rng = np.random.default_rng(seed)
    shapes = pairwise(widths)
    return Network(
        [
            Affine.rounded(
                rng.normal(size=(n, m)) / n**0.5, rng.normal(size=m) / 4, eps
            )
            for n, m in shapes
        ]
    )


def prover_of(net, rule, laws):
    inputs = read_distribution(laws)
    space = Space(inputs, [Claim.nothing(inputs.n_features)])
    reading = Reading(Affine.identity(inputs.n_features), net, rule)
    return box_prover(reading, space), space


def largest_output(net, lo, hi, sign):
    """By a mixed-integer programme. Its variables are inputs, units and switches."""
    d, n = len(lo), sum(len(layer.offset) for layer in net.layers[:-1])
    rows, eye, big = [], np.eye(d + 2 * n), 100.0
    before, at = eye[:d], d
    for W, b, *_ in net.layers[:-1]:
        units, on = eye[at : at + len(b)], eye[n + at : n + at + len(b)]
        gap = units - W.T @ before
        rows.append(optimize.LinearConstraint(gap, b, INF))
        rows.append(optimize.LinearConstraint(gap + big * on, -INF, b + big))
        rows.append(optimize.LinearConstraint(units - big * on, -INF, 0))
        before, at = units, at + len(b)
    W, b, *_ = net.layers[-1]
    found = optimize.milp(
        -sign * W[:, 0] @ before,
        constraints=rows,
        integrality=np.arange(d + 2 * n) >= d + n,
        bounds=(np.r_[lo, np.zeros(2 * n)], np.r_[hi, np.full(n, big), np.ones(n)]),
    )
    assert found.success
    return net(found.x[None, :d])[0, 0]


@pytest.mark.slow
def test_proved_boxes_of_a_network_against_milp():
    net, law = network([2, 5, 5, 1], 3), stats.uniform(-3, 6)
    limit = np.median(net(law.rvs((500, 2), random_state=0)))
    prover, _ = prover_of(net, above(limit), [law, law])
    prover.refine(5e6)
    for label, sign in [(SAFE, 1), (FAILED, -1)]:
        leaves = np.flatnonzero(prover._nodes["label"][: prover._n] == label)[:12]
        assert len(leaves) == 12
        ends = law.ppf(special.ndtr(boxes_of(prover._nodes, leaves, 2)))
        for lo, hi in zip(*ends, strict=True):
            assert sign * largest_output(net, lo, hi, sign) <= sign * limit


LAWS = [stats.t(3), stats.expon(-1), 0.5, stats.binom(4, 0.4, loc=-2)]
CORRELATED = stats.multivariate_normal([0, 0], [[2, 1], [1, 1]])


@pytest.mark.parametrize(
    "widths, fails_if, laws",
    [
        ([4, 1], True, LAWS),
        ([4, 12, 12, 12, 1], True, LAWS),
        ([4, 10, 10, 4], True, LAWS),
        ([4, 10, 10, 4], False, LAWS),
        ([2, 10, 10, 3], True, CORRELATED),
        ([2, 10, 10, 4], False, CORRELATED),
    ],
)
@pytest.mark.slow
def test_a_network_against_dense_sampling(widths, fails_if, laws):
    rng, net, n = np.random.default_rng(0), network(widths, 1), 40_000
    rule = above(0.0) if widths[-1] == 1 else Rule.of_class(1, widths[-1], fails_if)
    _, space = prover_of(net, rule, laws)
    Z = space.law.sample_tilted(np.zeros(space.d), n, rng)
    scores = net(space.rows(Z, rng))
    net.layers[-1].offset[:] -= np.median(scores, axis=0)
    prover, _ = prover_of(net, rule, laws)

    def fails(Z):
        return breaks(rule, net(space.rows(Z, rng)))

    failing = fails(Z)
    for work in (3e6, 4e7):
        envelope = pickle.loads(pickle.dumps(prover.refine(work)))
        labels = envelope.label(Z)
        assert not failing[labels == SAFE].any()
        assert failing[labels == FAILED].all()
        assert envelope.sure == pytest.approx((labels == FAILED).mean(), abs=0.01)
        drawn = envelope.mass * fails(envelope.sample(n, rng)).sum() / n
        assert envelope.sure + drawn == pytest.approx(failing.mean(), abs=0.012)
        edges, labels = envelope.edges(2000, rng)
        np.testing.assert_array_equal(breaks(rule, net(edges)), labels == FAILED)
    assert 0.05 < failing.mean() - 0.012 < envelope.outer < failing.mean() + 0.15


def test_a_network_in_float32_keeps_a_margin():
    """In exact arithmetic the output is 1, and in float32 it can be 2."""
    start, eps = 2.0**23, float(np.finfo(np.float32).eps)
    hidden = Affine.rounded([[1.0, 1.0]], [start + 1, start], eps)
    net = Network([hidden, Affine.rounded([[1.0], [-1.0]], [0.0], eps)])
    assert np.float32(start + 1.5) - np.float32(start + 0.5) == 2
    envelope = prover_of(net, above(1.5), [stats.uniform()])[0].refine(1e7)
    assert envelope.outer == pytest.approx(1)


def test_memory_is_limited_and_an_envelope_never_changes(monkeypatch):
    monkeypatch.setattr(splitter, "_MAX_BYTES", 1e6)
    net, rng = network([3, 10, 1], 0), np.random.default_rng(0)
    limit = np.median(net(rng.normal(size=(99, 3))))
    prover, _ = prover_of(net, above(limit), [stats.norm()] * 3)
    first, Z = prover.refine(3e6), rng.normal(size=(1000, 3))
    labels = first.label(Z)
    last = prover.refine(1e12)
    assert prover.finished
    assert prover._nodes.nbytes < 1e6
    assert last.mass < first.mass
    np.testing.assert_array_equal(first.label(Z), labels)
