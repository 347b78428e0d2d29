"""The stored probabilities, computed again by other means."""

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

from skprae import problems


def shifted_scores(shift, power, seed=0):
    """2**power quasi-random normal scores around a shift, and their weights."""
    shift = np.asarray(shift)
    cube = stats.qmc.Sobol(
        len(shift), bits=52, seed=np.random.default_rng(seed)
    ).random_base2(power)
    Z = special.ndtri(cube) + shift
    return Z, np.exp(shift @ shift / 2 - Z @ shift) / len(Z)


def lognormal_at(z, mean, variation):
    shape = np.sqrt(np.log(1 + variation**2))
    return mean * np.exp(shape * z - shape**2 / 2)


def gumbel(mean, std):
    scale = std / stats.gumbel_r.std()
    return stats.gumbel_r(mean - scale * stats.gumbel_r.mean(), scale)


def oscillator_by_quadrature(n=40):
    # Given the mass, the stiffness and the duration, the margin is normal.
    z, w = special.roots_hermitenorm(n)
    w = w / w.sum()
    m, k, t = np.ix_(1 + 0.05 * z, 1.1 + np.hypot(0.1, 0.01) * z, 1 + 0.2 * z)
    k, t = k.clip(1e-9), t.clip(0)
    gain = 2 / k * np.sin(np.minimum(np.sqrt(k / m) * t, np.pi) / 2)
    return special.ndtr((0.6 * gain - 1.5) / np.hypot(0.1 * gain, 0.15)) @ w @ w @ w


def portal_by_conditioning(power=15, seed=0):
    # Given the moments, the beam fails above one v. Below it, integrate h's tail.
    Z, weights = shifted_scores([-0.8, -0.3, -1.1, -1.3, -0.8], power, seed)
    r1, r2, r3, r4, r5 = lognormal_at(Z, 150, 0.15).T[:, :, None]
    vertical, top = stats.gamma(25, scale=2), (r2 + 2 * r3 + r4) / 5
    t, w = special.roots_legendre(60)
    v = top * (t + 1) / 2
    h = np.minimum(r1 + r2 + r4 + r5, r1 + 2 * r3 + 2 * r4 + r5 - 5 * v) / 5
    below = (top / 2 * vertical.pdf(v) * gumbel(30, 8).sf(h)) @ w
    return weights @ (below + vertical.sf(top[:, 0]))


def truss_by_conditioning(power=16, seed=0):
    # The deflection is lognormal in the chords' stiffness, given all the rest.
    Z, weights = shifted_scores([-0.5, 0.2, 0.7, 1.1, 1.1, 0.7, 0.2], power, seed)
    shape = np.sqrt(2 * np.log(1.01))
    loads = gumbel(5e4, 7.5e3).isf(special.ndtr(-Z[:, 1:]))
    stiffness = 2.1e8 * np.exp(shape * Z[:, 0] - shape**2 / 2)
    room = 0.12 - np.sqrt(8) * loads @ [1, 3, 5, 5, 3, 1] / stiffness
    needed = loads @ [36, 100, 140, 140, 100, 36] / room
    return weights @ special.ndtr(np.log(needed / 4.2e8) / shape + shape / 2)


def sum40_by_convolution(n=200):
    marginal = stats.lognorm(np.sqrt(np.log(1.04)), scale=1.04**-0.5)
    mass = marginal.pdf(np.arange(8 * n) / n) / n
    total = mass
    for _ in range(38):
        total = signal.fftconvolve(total, mass)
    return total @ marginal.sf(40 + 0.6 * np.sqrt(40) - np.arange(len(total)) / n)


def rippled_by_quadrature():
    def density(x):
        return np.exp(-x * x / 2) * special.ndtr((x + 0.3 * np.sin(40 * x) - 9) / 2)

    area = integrate.quad(density, -6, 10, epsabs=0, limit=2000)[0]
    return area / np.sqrt(2 * np.pi)


def noisy_in_closed_form():
    z = np.array([6.7, 7.3]) / np.sqrt(3)
    excess = stats.norm.pdf(z) - z * stats.norm.sf(z)
    return np.sqrt(3) * (excess[0] - excess[1]) / 0.6


@pytest.mark.parametrize(
    ("name", "reference", "rel"),
    [
        ("oscillator", oscillator_by_quadrature, 1e-5),
        ("portal", portal_by_conditioning, 2e-3),
        ("truss", truss_by_conditioning, 1e-3),
        ("sum40", sum40_by_convolution, 1e-6),
        ("rippled", rippled_by_quadrature, 1e-7),
        ("noisy", noisy_in_closed_form, 1e-9),
    ],
)
def test_probability_matches_a_separate_computation(name, reference, rel):
    stored = getattr(problems, name)().probability
    assert stored == pytest.approx(reference(), rel=rel, abs=0)


def by_importance_sampling(problem, shifts, power, seed=0):
    """The share of failures, from as many draws around each of the shifts."""
    shifts = np.asarray(shifts)
    Z = np.vstack(
        [shifted_scores(s, power, [seed, k])[0] for k, s in enumerate(shifts)]
    )
    ratio = np.exp(Z @ shifts.T - (shifts**2).sum(axis=1) / 2).mean(axis=1)
    laws = problem.distribution
    laws = laws.values() if isinstance(laws, dict) else laws
    X = np.transpose(
        [m.isf(special.ndtr(-z.clip(-8))) for m, z in zip(laws, Z.T, strict=True)]
    )
    fails = [problem.simulator(part) for part in np.split(X, len(X) // 2**12)]
    return np.mean(np.concatenate(fails) / ratio)


# The centres of the failures, in normal scores.
MODES = {
    "oscillator": [[-0.4, -1.2, -0.1, -2.7, 2.3, 2.4]],
    "portal": [
        [0, -1, -2, -1, 0, 0, 3.7],
        [-0.5, -0.5, 0, -0.5, -0.5, 4.5, 0],
        [-0.5, 0, -1.1, -1.1, -0.5, 3.8, 1.3],
    ],
    "truss": [[-1.9, -1.9, -0.3, -0.3, 0.2, 0.6, 1, 1, 0.6, 0.2]],
    "sum40": [[0.5] * 40],
    "rippled": [[1.9] * 5],
    "cruise": [
        [0.3, 2.8, -2.5, 1.2, -2.2, -0.1, -1.1],
        [0.1, 0, 0, -0.7, -3, -1.2, -2.9],
        [0.1, 0.5, 0, 0.3, -3.8, -0.3, -2.2],
    ],
}


@pytest.mark.parametrize("name", MODES)
def test_simulator_fails_with_the_stated_probability(name):
    problem = getattr(problems, name)()
    estimate = by_importance_sampling(problem, MODES[name], 14)
    assert estimate == pytest.approx(problem.probability, rel=0.05)
