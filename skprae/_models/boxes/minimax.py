r"""A close bound on the mass of a box under a correlated normal, and exact draws.

This is Botev's minimax tilting (The normal law under linear restrictions, 2017). Write
the normal as L x, with x standard and L lower triangular. Given the earlier ones, the
box confines each x_k to an interval. Draw it there from N(mu_k, 1), and let P_k be the
mass of that interval. The true density over that of the draws is exp(psi), where

    psi(x) = sum_k mu_k^2 / 2 - mu_k x_k + log P_k(x).

psi is concave. So if its gradient is 0 at some point, its value there bounds it
everywhere: exp of that is at least the box's mass, and a draw that is kept with the
chance exp(psi - bound) is exact. For *any* point, back-substitution finds the mu that
makes the gradient 0 there. Newton's method only chooses a point with a low bound.
"""

import math
from typing import NamedTuple

import numpy as np

from skprae._jit import kernel, subroutine
from skprae._models.boxes.truncated_normal import moments, quantile
from skprae._typing import Bools, Floats, Ints

_NEWTON_STEPS, _SETTLED = 12, 0.02
_LEAST_VARIANCE = 1e-8
_MAX_TILT = 1e3  # Up to it, rounding moves psi by less than _LOG_ROUNDING.
_LOG_ROUNDING = 1e-6


class Workspace(NamedTuple):
    order: Ints  # The coordinates, the most confined first.
    factor: Floats  # L in that order, each row over its diagonal entry.
    scale: Floats  # That entry.
    lo: Floats  # The box in that order, about the mean and over the scale.
    hi: Floats
    x: Floats
    shift: Floats  # The mean of x_k - mu_k.
    stiffness: Floats
    step: Floats
    hessian: Floats

    @classmethod
    def of(cls, d: int) -> "Workspace":
        order, (factor, hessian) = np.zeros(d, np.intp), np.zeros((2, d, d))
        scale, lo, hi, x, shift, stiffness, step = np.zeros((7, d))
        return cls(order, factor, scale, lo, hi, x, shift, stiffness, step, hessian)


@kernel
def bound_masses(
    lo: Floats, hi: Floats, mean: Floats, cov: Floats, plans: Floats, w: Workspace
) -> None:
    """Write each box's tilt, mu, and last its log bound, to a row of zeros."""
    for i in range(len(lo)):
        m, plain_bound = _arrange(lo[i], hi[i], mean, cov, w)
        _factorise(lo[i], hi[i], mean, cov, m, w)
        mu = plans[i]
        for _ in range(_NEWTON_STEPS):
            if not _newton_step(mu, m, w) > _SETTLED:
                break
        bound = _make_stationary(mu, m, w)
        if not bound < plain_bound:  # With no tilt, psi is at most its first term.
            bound = plain_bound
            for k in range(m):
                mu[k] = 0.0
        mu[-1] = bound + _LOG_ROUNDING


@kernel
def draw_boxes(
    lo: Floats,
    hi: Floats,
    mean: Floats,
    cov: Floats,
    plans: Floats,
    uniforms: Floats,
    V: Floats,
    kept: Bools,
    w: Workspace,
) -> None:
    """Try one draw in each box, from d + 1 uniforms."""
    d = lo.shape[1]
    for i in range(len(lo)):
        _arrange(lo[i], hi[i], mean, cov, w)
        _factorise(lo[i], hi[i], mean, cov, d, w)
        psi = 0.0
        for k in range(d):
            earlier, mu = _dot(w.factor[k], w.x, k), plans[i, k]
            a, b = w.lo[k] - earlier - mu, w.hi[k] - earlier - mu
            log_mass = moments(a, b)[0]
            w.x[k] = mu + quantile(a, b, log_mass, uniforms[i, k])
            psi += mu * (mu / 2 - w.x[k]) + log_mass
            j = w.order[k]
            V[i, j] = mean[j] + w.scale[k] * (earlier + w.x[k])
        kept[i] = math.log(uniforms[i, d]) < psi - plans[i, d]


@subroutine
def _arrange(
    lo: Floats, hi: Floats, mean: Floats, cov: Floats, w: Workspace
) -> tuple[int, float]:
    """Sort the sides by mass. Count those with an end, and give the least log mass."""
    keys, m = w.step, 0
    for j in range(len(lo)):
        key = 1.0
        if lo[j] > -math.inf or hi[j] < math.inf:
            spread = math.sqrt(cov[j, j])
            key = moments((lo[j] - mean[j]) / spread, (hi[j] - mean[j]) / spread)[0]
            m += 1
        at = j
        while at and keys[at - 1] > key:
            keys[at], w.order[at] = keys[at - 1], w.order[at - 1]
            at -= 1
        keys[at], w.order[at] = key, j
    return m, min(keys[0], 0.0)


@subroutine
def _factorise(
    lo: Floats, hi: Floats, mean: Floats, cov: Floats, m: int, w: Workspace
) -> None:
    for k in range(m):
        for j in range(k + 1):
            w.factor[k, j] = cov[w.order[k], w.order[j]]
    _cholesky(w.factor, m)
    for k in range(m):
        j, scale = w.order[k], w.factor[k, k]
        w.scale[k] = scale
        w.lo[k], w.hi[k] = (lo[j] - mean[j]) / scale, (hi[j] - mean[j]) / scale
        for j in range(k + 1):
            w.factor[k, j] /= scale


@subroutine
def _newton_step(mu: Floats, m: int, w: Workspace) -> float:
    """Put x at the means under mu, move both towards the saddle, and say how far."""
    A, H, step = w.factor, w.hessian, w.step
    for k in range(m):
        center = _dot(A[k], w.x, k) + mu[k]
        _, w.shift[k], variance = moments(w.lo[k] - center, w.hi[k] - center)
        w.x[k] = mu[k] + w.shift[k]
        w.stiffness[k] = 1 / min(max(variance, _LEAST_VARIANCE), 1.0) - 1
    for j in range(m):
        step[j] = -mu[j]
        for k in range(j + 1):
            H[j, k] = j == k
        for k in range(j, m):
            step[j] += A[k, j] * w.shift[k] * (k > j)
            pull = A[k, j] * w.stiffness[k]
            for i in range(j + 1):
                H[j, i] += pull * A[k, i]
    _cholesky(H, m)
    for j in range(m):
        step[j] = (step[j] - _dot(H[j], step, j)) / H[j, j]
    decrement = _dot(step, step, m)
    for j in range(m - 1, -1, -1):
        step[j] /= H[j, j]
        for k in range(j):
            step[k] -= H[j, k] * step[j]
    for k in range(m):
        w.x[k] += step[k]
        mu[k] += step[k] + w.stiffness[k] * _dot(A[k], step, k + 1)
    return decrement


@subroutine
def _make_stationary(mu: Floats, m: int, w: Workspace) -> float:
    """Set mu so that the gradient of psi is 0 at x, and return psi there."""
    psi = 0.0
    for k in range(m - 1, -1, -1):
        mu[k] = 0.0
        for later in range(k + 1, m):
            mu[k] += w.factor[later, k] * w.shift[later]
        if not abs(mu[k]) + abs(w.x[k]) < _MAX_TILT:
            return math.inf
        center = _dot(w.factor[k], w.x, k) + mu[k]
        log_mass, w.shift[k], _ = moments(w.lo[k] - center, w.hi[k] - center)
        psi += mu[k] * (mu[k] / 2 - w.x[k]) + log_mass
    return psi


@subroutine
def _cholesky(A: Floats, m: int) -> None:
    for k in range(m):
        for j in range(k):
            A[k, j] = (A[k, j] - _dot(A[k], A[j], j)) / A[j, j]
        A[k, k] = math.sqrt(A[k, k] - _dot(A[k], A[k], k))


@subroutine
def _dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for k in range(n):
        total += a[k] * b[k]
    return total
