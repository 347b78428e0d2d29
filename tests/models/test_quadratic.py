"""The Gaussian envelope of a network: it holds every failure, and its mass is true."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.mixture import GaussianMixture

from skprae._models.affine import EPS, Affine
from skprae._models.network import Network
from skprae._models.quadratic.certificate import Bell
from skprae._models.quadratic.newton import Descent
from skprae._models.quadratic.prover import Bells, quadratic_prover
from skprae._models.quadratic.relaxation import Relaxer
from skprae._models.reading import Reading
from skprae._models.rows import RowMap
from skprae._models.rule import Rule
from skprae._outcomes.criterion import Criterion
from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae.distributions._inputs import read_distribution
from tests.models.rules import breaks

BOX = 9.0


def random_network(sizes, seed, eps=EPS):
    rng = np.random.default_rng(seed)
    return Network(
        [
            Affine.rounded(rng.normal(size=(m, n)) / m**0.5, rng.normal(size=n), eps)
            for m, n in pairwise(sizes)
        ]
    )


def enclose(network, distribution, rule):
    inputs = read_distribution(distribution)
    space = Space(inputs, [Claim.nothing(inputs.n_features)])
    reading = Reading(Affine.identity(inputs.n_features), network, rule)
    prover = quadratic_prover(reading, space)
    offers = (prover.refine(1e8) for _ in range(10))
    return space, next(offer for offer in offers if isinstance(offer, Bells))


def extreme_failure(network, limit, direction):
    """The failure in the box that lies least far along `direction`, by big-M."""
    d, n = len(direction), sum(len(layer.offset) for layer in network.layers[:-1])
    eye, rows = np.eye(d + 2 * n), []
    source, size, first = eye[:d], np.full(d, BOX), d
    for W, b, *_ in network.layers[:-1]:
        h, on = eye[first : first + len(b)], eye[n + first : n + first + len(b)]
        z, size = W.T @ source, size @ np.abs(W) + np.abs(b)
        rows += [
            optimize.LinearConstraint(h - z, b, np.inf),
            optimize.LinearConstraint(h - z + size[:, None] * on, -np.inf, b + size),
            optimize.LinearConstraint(h - size[:, None] * on, -np.inf, 0),
        ]
        source, first = h, first + len(b)
    W, b, *_ = network.layers[-1]
    rows.append(optimize.LinearConstraint(W.T @ source, limit - b + 1e-4, np.inf))
    found = optimize.milp(
        np.append(direction, np.zeros(2 * n)),
        constraints=rows,
        integrality=np.repeat([0, 1], [d + n, n]),
        bounds=(
            np.repeat([-BOX, 0], [d, 2 * n]),
            np.repeat([BOX, np.inf, 1], [d, n, n]),
        ),
    )
    return found.x[:d]


@pytest.mark.parametrize("sizes", [(3, 1), (2, 6, 1), (3, 8, 1), (3, 4, 4, 1)])
def test_milp_finds_no_failure_outside_the_envelope(sizes):
    network, d = random_network(sizes, seed=sum(sizes)), sizes[0]
    rng = np.random.default_rng(0)
    limit = np.quantile(network(1.5 * rng.normal(size=(20_000, d))), 0.998)
    rule = Rule.of_limits(Criterion(limit))
    _, envelope = enclose(network, [stats.norm()] * d, rule)
    assert envelope.mass < 0.05
    # Frank-Wolfe steps on the height, each with a search towards the centre.
    x = extreme_failure(network, limit, -envelope.sample(1000, rng).mean(axis=0))
    for _ in range(6):
        slope = np.log(envelope.height(x + 1e-4 * np.eye(d)) / envelope.height(x[None]))
        way = np.linspace(x, extreme_failure(network, limit, 1e4 * slope), 200)
        way = (way * np.linspace(0.1, 1, 200)[:, None, None]).reshape(-1, d)
        way = way[network(way)[:, 0] > limit]
        heights = envelope.height(way)
        assert heights.min() >= 1
        x = way[heights.argmin()]
    assert heights.min() < 1e3, "The search never came near the envelope's edge."


def mixture():
    rng = np.random.default_rng(0)
    X = np.vstack([rng.normal(size=(200, 3)), rng.normal(1, 0.4, size=(100, 3))])
    return GaussianMixture(2, random_state=0).fit(X)


LAWS = {
    "independent": lambda: [stats.norm(1, 2), 0.5, stats.Normal(mu=-1.0, sigma=0.5)],
    "correlated": lambda: stats.multivariate_normal([1, 0, 0], 0.4 * np.eye(3) + 0.6),
    "mixture": mixture,
}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    "way",
    ["two limits", pytest.param("fails_if", marks=pytest.mark.slow), "fails_unless"],
)
def test_draws_weighted_by_their_heights_give_the_plain_count(law, way):
    inputs, rng = read_distribution(LAWS[law]()), np.random.default_rng(1)
    space = Space(inputs, [Claim.nothing(3)])
    Z = space.from_law(space.law.sample_tilted(np.zeros(space.d), 60_000, rng))
    network = random_network((3, 6, 5, 1 if way == "two limits" else 3), seed=3)
    scores = network(RowMap(space)(Z))
    if way == "two limits":
        rule = Rule.of_limits(Criterion(*np.quantile(scores, [0.999, 0.001])))
    else:
        rule = Rule.of_class(1, 3, way == "fails_if")
        lead = np.quantile(rule.margins(scores).max(axis=1), 0.998)
        shift = np.array([0, -lead if way == "fails_if" else lead, 0])
        network = network.then(Affine.exact(np.eye(3), shift))
    failed = breaks(rule, network(RowMap(space)(Z)))
    space, envelope = enclose(network, inputs, rule)
    assert envelope.height(Z[failed]).min() >= 1
    drawn = envelope.sample(60_000, rng)
    drawn = drawn[breaks(rule, network(RowMap(space)(drawn)))]
    p = envelope.mass * (1 / envelope.height(drawn)).sum() / 60_000
    assert p == pytest.approx(failed.mean(), rel=0.4)


@pytest.mark.parametrize("beta", [3, 10, 30])
def test_a_linear_model_gets_chernoffs_bound(beta):
    network = Network([Affine.rounded([[3.0], [4.0]], 1.0)])
    rule = Rule.of_limits(Criterion(1 + 5.0 * beta))
    _, envelope = enclose(network, [stats.norm()] * 2, rule)
    assert 1 <= envelope.mass / np.exp(-(beta**2) / 2) < 1.1


def test_the_envelope_holds_what_fails_only_by_float32_rounding():
    network = Network([Affine.rounded([[1.0]], 0.0, float(np.finfo(np.float32).eps))])
    step = float(np.spacing(np.float32(1000)))
    limit = 1000 + 9.99 * step  # Inputs above 9.5 steps round to 10, and fail.
    noise = stats.norm(1000 - 1000 * step, 200 * step)
    _, envelope = enclose(network, [noise], Rule.of_limits(Criterion(limit)))
    x = 1000 + 9.51 * step
    assert x < limit < float(np.float32(x))
    assert envelope.height(np.array([[(x - noise.mean()) / noise.std()]])) >= 1


def test_multipliers_that_prove_nothing_are_refused():
    (clause,) = Rule.of_limits(Criterion(5.0)).clauses()
    relaxation = Relaxer(random_network((2, 3, 1), seed=0), {}).relax(clause)
    good = Descent(relaxation)._x
    assert np.isfinite(Bell.of(relaxation, good).log_mass)
    for position, value in [(0, -1.0), (0, 1e6), (4, -1e-9), (-1, np.nan)]:
        bad = good.copy()
        bad[position] = value
        with pytest.raises(ValueError, match="prove nothing"):
            Bell.of(relaxation, bad)
