import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

from skprae import problems

NAMES = [name for name in problems.__all__ if name != "Problem"]
DEPENDENT = {"cantilever", "correlated", "laplace", "mixture"}


def gauss(marginal, edges, n):
    """Nodes and weights for an expectation, with n nodes between each two edges."""
    t, w = special.roots_legendre(n)
    pieces = list(itertools.pairwise(edges))
    x = np.concatenate([(a + b) / 2 + (b - a) / 2 * t for a, b in pieces])
    return x, np.concatenate([(b - a) / 2 * w for a, b in pieces]) * marginal.pdf(x)


def flood_by_quadrature(n=4):
    m = problems.flood().distribution
    rules = [gauss(m["Ks"], [0, 2, 5, 10, 20, 30, 45, 75], 2 * n)]
    for name in ["Zv", "Zm", "B", "L", "Zb", "Hd"]:
        pieces = 1 if m[name].dist.name == "uniform" else 2
        edges = np.linspace(*m[name].support(), pieces + 1)
        rules.append(gauss(m[name], edges, n + 1 if pieces == 1 else n - 1))
    Ks, Zv, Zm, B, L, Zb, Hd = np.ix_(*[x for x, _ in rules])
    flow = Ks * B * np.sqrt((Zm - Zv) / L) * (Zb + Hd - Zv) ** (5 / 3)
    gumbel = stats.gumbel_r(1013, 558)
    p = gumbel.sf(flow) / gumbel.sf(0)
    for _, weights in reversed(rules):
        p = p @ weights
    return p


def cantilever_by_quadrature(n=40):
    z, w = special.roots_hermitenorm(n)
    w = w / w.sum()
    z_modulus, z_length, z_rest = np.ix_(z, z, z)
    z_inertia = -0.2090569 * z_length + np.sqrt(1 - 0.2090569**2) * z_rest
    modulus = 65e9 + 10e9 * stats.beta(0.9, 3.5).ppf(special.ndtr(z_modulus))
    length = 2.5 + 0.1 * special.ndtr(z_length)
    inertia = 1.3e-7 + 0.4e-7 * stats.beta(2.5, 4).ppf(special.ndtr(z_inertia))
    load = 0.9 * modulus * inertia / length**3
    mean, deviation = np.log(300 / np.sqrt(1.01)), np.sqrt(np.log(1.01))
    return special.ndtr((mean - np.log(load)) / deviation) @ w @ w @ w


def test_stored_probabilities_match_quadrature():
    assert problems.flood().probability == pytest.approx(flood_by_quadrature(), 1e-6)
    stored = problems.cantilever().probability
    assert stored == pytest.approx(cantilever_by_quadrature(), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (problems.sigmoid(1.0), 1.096516e-15),
        (problems.sigmoid(1.4), 1.228383e-19),
        (problems.sigmoid(), 4.137394e-24),
        (problems.sigmoid(2.0), 1.521269e-26),
        (problems.ball(), 1.368409e-8),
        (problems.walk(), 3.00820e-4),
        (problems.rp54(), 9.906031e-4),
    ],
)
def test_probability_matches_a_separate_computation(problem, expected):
    assert problem.probability == pytest.approx(expected, rel=3e-6, abs=0)


def test_sigmoid_simulator_has_the_stated_probability():
    problem = problems.sigmoid(1.3)

    def density(x1):
        x2 = optimize.brentq(lambda x2: problem.margin([[x1, x2]])[0], 0, 60)
        return stats.norm.pdf(x1, 5, 0.5) * stats.norm.sf(x2, 5, 0.5)

    p = integrate.quad(density, 5.5, 13, epsabs=0, points=[6.7, 9])[0]
    assert p == pytest.approx(problem.probability, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("problem", "shift", "spread"),
    [
        (problems.ball(4.0), 0, 2.5),
        (problems.walk(), 1.1, 1),
        (problems.walk(4.0), 0, 1),
        (problems.rp107(), 1.6, 1),
        (problems.rp54(), -0.8, 1),
        (problems.two_modes(), np.array([1.5, 2, 2]), 2.2),
        (problems.two_tails(), 0, 4),
        (problems.gamma(), 7, 1),
        (problems.product(), 0, 1.5),
        (problems.difference(), 0, 2),
        (problems.flood(), np.array([1.5, -2, 1, 0, 0, 0, 0, -0.7]), 1.1),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_simulator_fails_with_the_stated_probability(problem, shift, spread):
    marginals = problem.distribution
    marginals = list(marginals.values()) if isinstance(marginals, dict) else marginals
    Z = np.random.default_rng(0).normal(shift, spread, (100_000, len(marginals)))
    X = np.transpose(
        [m.isf(special.ndtr(-z.clip(-8))) for m, z in zip(marginals, Z.T, strict=True)]
    )
    ratio = stats.norm.logpdf(Z) - stats.norm.logpdf(Z, shift, spread)
    terms = problem.simulator(X) * np.exp(ratio.sum(axis=1)) / problem.probability
    assert abs(terms.mean() - 1) < 4 * stats.sem(terms) < 0.15


@pytest.mark.parametrize("name", NAMES)
def test_problem_pickles(name):
    assert pickle.loads(pickle.dumps(getattr(problems, name)())).name == name


@pytest.mark.parametrize("name", NAMES)
def test_problem_ignores_the_users_setting_on_underflow(name):
    with np.errstate(all="raise"):
        problem = getattr(problems, name)()
        margin = problem.margin([1e-9 * np.arange(1, len(problem.monotonic_cst) + 1)])
    assert np.isfinite(margin).all()


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"cruise", "noisy", "rippled"}))
def test_problem_keeps_its_constraints(name):
    problem = getattr(problems, name)()
    kinds = problem.monotonic_cst
    kinds = list(kinds.values()) if isinstance(kinds, dict) else kinds
    rng = np.random.default_rng(0)
    if name == "cantilever":
        X = rng.normal([68e9, 500, 2.55, 1.4e-7], [1e9, 100, 0.02, 5e-9], (500, 4))
    elif name in DEPENDENT:
        X = rng.normal(0, 8, (500, len(kinds)))
    else:
        marginals = problem.distribution
        marginals = marginals.values() if isinstance(marginals, dict) else marginals
        X = np.transpose([m.ppf(rng.random(500)) for m in marginals])
    for j, kind in enumerate(kinds):
        worse = X.copy()
        direction = np.sign(X[:, j]) if isinstance(kind, str) else kind
        worse[:, j] += 0.01 * X[:, j].std() * direction
        if kind == "outward":
            assert (problem.simulator(worse) >= problem.simulator(X)).all()
        else:
            assert (problem.margin(worse) >= problem.margin(X)).all()


def test_positive_gumbel_is_a_truncated_gumbel():
    flow, gumbel = problems.flood().distribution["Q"], stats.gumbel_r(1013, 558)
    x = np.array([1, 500, 3000, 100_000])
    np.testing.assert_allclose(flow.pdf(x), gumbel.pdf(x) / gumbel.sf(0))
    np.testing.assert_allclose(flow.sf(x), gumbel.sf(x) / gumbel.sf(0))
    np.testing.assert_allclose(flow.cdf(x) + flow.sf(x), 1)
    q = np.array([1e-200, 1e-9, 0.5])
    np.testing.assert_allclose(flow.cdf(flow.ppf(q)), q)
    np.testing.assert_allclose(flow.sf(flow.isf(q)), q)


def test_mixture_is_a_usable_gaussian_mixture():
    x = [[1.5, -0.3]]
    second = stats.multivariate_normal([1, -1], [[2, 0.5], [0.5, 1]])
    density = 0.7 * stats.norm.pdf(x).prod() + 0.3 * second.pdf(x)
    score = problems.mixture().distribution.score_samples(x)
    assert np.exp(score[0]) == pytest.approx(density)


def test_named_inputs_are_read_by_name():
    flood = problems.flood()
    X = pd.DataFrame({k: m.ppf([0.1, 0.9]) for k, m in flood.distribution.items()})
    expected = flood.margin(X.to_numpy())
    np.testing.assert_array_equal(flood.margin(X[X.columns[::-1]]), expected)


def test_driving_matches_a_differential_equation_solver():
    actions = np.random.default_rng(0).normal(0, 0.15, 15)

    def slope(t, state):
        gap, lead, v = state
        wanted = 2 + 1.5 * v + v * (v - lead) / (2 * np.sqrt(2 * 1.67))
        throttle = 2 * (1 - (v / 30) ** 4 - (wanted / gap) ** 2)
        push = actions[: int(t // 4) + 1].sum()
        return [lead - v, push if lead > 0 else max(push, 0), max(throttle, -2)]

    path = integrate.solve_ivp(slope, (0, 60), [46, 20, 20], max_step=0.05)
    least_time = -problems.driving().margin([actions])[0]
    expected = np.min(path.y[0] / np.maximum(path.y[2] - path.y[1], 0.1))
    assert least_time == pytest.approx(expected, rel=0.03)


def test_driving_is_not_monotone():
    problem = problems.driving()
    X = np.random.default_rng(0).normal(0, np.sqrt(0.3), (2000, 15))
    crashes = X[problem.simulator(X)]
    step = np.sqrt(0.3) * np.eye(15)[0]
    assert not problem.simulator(crashes - step).all()
    assert not problem.simulator(crashes + step).all()


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="gamma must be"):
        problems.ball(np.nan)
    with pytest.raises(ValueError, match=r"\(n_samples, 5\)"):
        problems.ball().simulator(np.zeros((3, 4)))
    with pytest.raises(ValueError, match="NaN"):
        problems.gamma().simulator([[np.nan]])


def test_folded_ball_is_the_ball_of_absolute_values():
    ball, folded = problems.ball(), problems.ball(folded=True)
    assert (ball.monotonic_cst, folded.monotonic_cst) == (["abs"] * 5, [1] * 5)
    assert folded.distribution[0].sf(3) == pytest.approx(2 * ball.distribution[0].sf(3))
    assert folded.probability == ball.probability


@pytest.mark.parametrize(
    ("name", "row", "outcome", "threshold"),
    [
        ("walk", [3, 4, -5, 1, 0, 0, 0, 0, 0, 0], 7, 11),
        ("rp107", [0.5] * 10, 5, 5 * np.sqrt(10)),
        ("rp54", [0.5] * 20, -10, -8.951),
        ("ball", [3, 0, 0, -4, 0], 5, 4.75),
        ("two_modes", [6, 0, 0], 6, 5),
    ],
)
def test_margin_is_the_outcome_less_its_threshold(name, row, outcome, threshold):
    margin = getattr(problems, name)().margin([row])
    assert margin == pytest.approx([outcome - threshold])


def test_a_problem_declares_nothing_more_by_default():
    problem = problems.Problem("own", [stats.norm()], [1], None, np.ravel)
    assert (problem.convex, problem.tolerance) == (False, 0)


@pytest.mark.parametrize(
    "row", [[25, 4.5, 7, 0.35, 1.5, 0.35, 0.9], [27, 6.5, 5.5, 0.5, 1.2, 0.3, 0.8]]
)
def test_cruise_matches_a_differential_equation_solver(row):
    speed, braking, limit, lag, headway, kp, kd = row

    def slope(t, state):
        gap, v, a = state
        lead = max(speed - braking * t, 0)
        command = np.clip(kp * (gap - 4 - headway * v) + kd * (lead - v), -limit, 2)
        return [lead - v, a, (command - a) / lag]

    path = integrate.solve_ivp(
        slope, (0, 12), [4 + headway * speed, speed, 0], max_step=0.05
    )
    assert problems.cruise().margin([row]) == pytest.approx(
        3 - path.y[0].min(), abs=0.03
    )
