"""Every family of scipy.stats, written again in mpmath from its definition.

Each has ordinary parameters first, and then extreme ones. benchmarks/tails.py checks
all of them, and test_sweep.py a sample.
"""

import warnings
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import mpmath as mp
import numpy as np
from mpmath import asin, asinh, atan, cos, exp, log, pi, sin, sqrt, tan
from mpmath import binomial as choose
from scipy import stats

from skprae.distributions._marginal import Marginal

SCORES = np.array([0.3, 1.5, 3, 4.5, 5.5, 6.5, 7.5, 9, 12, 20, 30, 36])
PADDING = 1e-5  # By which every bound of a study is widened.
NODES, WEIGHTS = np.array(np.polynomial.legendre.leggauss(10)).tolist()
FAMILIES = {}


def add(kind, names, formula, *shapes):
    for name in names.split():
        FAMILIES[name] = kind, formula, shapes or [()]


def cdf(*entry):
    add("cdf", *entry)


def pdf(*entry):
    add("pdf", *entry)


def pmf(*entry):
    add("pmf", *entry)


def Phi(x):
    return mp.ncdf(max(min(x, 1e4), -1e4))


def fall(x):
    """exp(-x), without the huge exponents that mpmath would work out."""
    return exp(-min(x, 1e6))


def gamma_pdf(x, a):
    return exp((a - 1) * log(x) - x - mp.loggamma(a)) if x > 0 else 0


def beta_pdf(x, a, b):
    return x ** (a - 1) * (1 - x) ** (b - 1) / mp.beta(a, b)


def P(a, x):
    if x > a + 1:
        return 1 - mp.gammainc(a, min(x, 1e6), regularized=True)
    return mp.gammainc(a, 0, x, regularized=True)


def B(a, b, x):
    if x > 0.5:
        return 1 - mp.betainc(b, a, 0, 1 - x, regularized=True)
    return mp.betainc(a, b, 0, x, regularized=True)


def between(F, x, a, b):
    return (F(x) - F(a)) / (F(b) - F(a))


def mirrored(x, outer):
    return 1 - outer / 2 if x > 0 else outer / 2


def power(x, c):
    """(1 - c x) ** (1 / c), and its limit at c = 0."""
    return max(1 - c * x, mp.mpf(10) ** -999) ** (1 / c) if c else fall(x)


def inverse_gauss(x, mu):
    root = sqrt(x)
    return Phi((x / mu - 1) / root) + exp(2 / mu) * Phi(-(x / mu + 1) / root)


def argus(x, c):
    return 1 - P(1.5, c**2 * (1 - x**2) / 2) / P(1.5, c**2 / 2)


def crystalball(x, b, m):
    left = m / b / (m - 1) * exp(-(b**2) / 2)
    total = left + sqrt(2 * pi) * Phi(b)
    if x > -b:
        return 1 - sqrt(2 * pi) * Phi(-x) / total
    return left * (1 - b * (b + x) / m) ** (1 - m) / total


def dpareto_lognorm(x, u, s, a, b):
    z = (log(x) - u) / s
    right = exp(a * s * (a * s / 2 - z)) * Phi(z - a * s)
    left = exp(b * s * (b * s / 2 + z)) * Phi(-z - b * s)
    return Phi(z) - (b * right - a * left) / (a + b)


def gausshyper(x, a, b, c, z):
    return beta_pdf(x, a, b) * (1 + z * x) ** -c / mp.hyp2f1(c, a, a + b, -z)


def besselk(v, x):
    """By the trapezoid rule, which converges at once here. mpmath's own is slow."""
    t, step = np.linspace(0, 2 * np.arcsinh((50 / float(x)) ** 0.5), 100, retstep=True)
    terms = np.exp(-2 * float(x) * np.sinh(t / 2) ** 2) * np.cosh(float(v) * t)
    return exp(-x) * float(step * (terms.sum() - 0.5))


def genhyperbolic(x, p, a, b):
    g, r = sqrt(a**2 - b**2), sqrt(1 + x**2)
    scale = g**p / sqrt(2 * pi) / a ** (p - 0.5) / besselk(p, g)
    return scale * exp(b * x) * besselk(p - 0.5, a * r) * r ** (p - 0.5)


def irwinhall(x, n):
    with mp.extradps(int(n)):  # The terms cancel.
        terms = ((-1) ** k * choose(n, k) * (x - k) ** n for k in range(int(x) + 1))
        return mp.fsum(terms) / mp.factorial(n)


def ksone(x, n):
    return 1 - x * mp.fsum(
        choose(n, j) * (1 - x - j / n) ** (n - j) * (x + j / n) ** (j - 1)
        for j in range(int(n * (1 - x)) + 1)
    )


@mp.extradps(100)  # The terms cancel.
def kstwo(x, n):
    """Steck's determinant."""
    n = int(n)
    low = [max(mp.mpf(i + 1) / n - x, 0) for i in range(n)]
    high = [min(mp.mpf(i) / n + x, 1) for i in range(n)]
    minors = [1]
    for j in range(n):
        terms = (
            -((-max(high[i] - low[j], 0)) ** (j - i + 1)) / mp.factorial(j - i + 1)
            for i in range(j + 1)
        )
        minors.append(mp.fdot(terms, minors))
    return mp.factorial(n) * minors[-1]


def kstwobign(x):
    if x > 1:
        return 1 + 2 * sum((-1) ** k * exp(-2 * (k * x) ** 2) for k in range(1, 30))
    terms = (exp(-((k * pi / x) ** 2) / 8) for k in range(1, 60, 2))
    return sqrt(2 * pi) / x * sum(terms)


def stable_tail(x, upper, a, b):
    """Zolotarev's integral, for a > 1."""
    if x < 0:
        return stable_tail(-x, not upper, a, -b)
    t0 = atan(b * tan(pi * a / 2)) / a

    def term(t):
        v = abs(x * cos(t) / sin(a * (t0 + t))) ** (a / (a - 1))
        v *= cos(a * t0) ** (1 / (a - 1)) * abs(cos(a * t0 + (a - 1) * t) / cos(t))
        return fall(v)

    reach = min(1, x**-a)
    cuts = [pi / 2 - reach * 4**k for k in range(9, -2, -1) if reach * 4**k < 1]
    with mp.workdps(20 + int(-mp.log10(reach))):
        beyond = reach * mp.quad(lambda t: term(t) / reach, [-t0, *cuts, pi / 2]) / pi
    return beyond if upper else 1 - beyond


def landau_tail(x, upper):
    def rate(u):  # At pi / 2 - u, in Zolotarev's integral.
        v = 2 / pi * (pi - u) / sin(u)
        return abs(v) * exp(min((pi - u) / tan(u) - pi * x / 2, 1e4))

    if not upper:
        peak = fall(rate(pi - mp.mpf(1e-9)))
        cuts = mp.linspace(0, pi - 1e-12, 30)
        return peak * mp.quad(lambda u: fall(rate(u)) / peak, cuts) / pi
    with mp.workdps(25 + int(mp.log10(abs(x) + 1))):
        if x > 1e12:
            return 2 / pi / x
        step, far = 1 / (x + 3), mp.mpf(3)
        for _ in range(80):  # Bisect for the u at which the rate falls through 1.
            middle = sqrt(step * far)
            step, far = (middle, far) if rate(middle) > 1 else (step, middle)
        gaps = [step**2 * 3**k for k in range(-2, 30) if step * 3**k < 1]
        cuts = sorted([0, step, pi, *(step + s * g for g in gaps for s in (-1, 1))])
        return mp.quad(lambda u: -mp.expm1(-min(rate(u), 1e4)), cuts) / pi


def nct(x, n, c):
    with mp.workdps(120):
        y, r = (c * x) ** 2 / 2 / (n + x**2), sqrt(n + x**2)
        odd = sqrt(2) * c * x / r * mp.hyp1f1(n / 2 + 1, 1.5, y) / mp.gamma(n / 2 + 0.5)
        even = mp.hyp1f1(n / 2 + 0.5, 0.5, y) / mp.gamma(n / 2 + 1)
        scale = n ** (n / 2) * mp.gamma(n + 1) * exp(-(c**2) / 2) / 2**n
        return scale / r ** (n + 1) / mp.gamma(n / 2) * (odd + even)


def f_pdf(x, m, n):
    log_pdf = m / 2 * log(m * x / n) - (m + n) / 2 * log(1 + m * x / n)
    return exp(log_pdf) / x / mp.beta(m / 2, n / 2)


def ncf(x, m, n, c):
    shift = mp.hyp1f1((m + n) / 2, m / 2, c / 2 * m * x / (n + m * x))
    return f_pdf(x, m, n) * exp(-c / 2) * shift


def ncx2(x, n, c):
    bessel = mp.besseli(n / 2 - 1, sqrt(c * x))
    return exp(-(x + c) / 2) * (x / c) ** (n / 4 - 0.5) * bessel / 2


def pearson3(x, s):
    a = 4 / s**2
    return gamma_pdf(a + 2 * x / s, a) * 2 / abs(s)


def rel_breitwigner(x, r):
    k = 2 * sqrt(2) * r**2 * sqrt(r**2 + 1) / pi / sqrt(r**2 + r * sqrt(r**2 + 1))
    return k / ((x**2 - r**2) ** 2 + r**2)


def skewcauchy(x, a):
    side = 1 + a * mp.sign(x)
    return (1 - a) / 2 + side / pi * atan(x / side)


def trapezoid(x, c, d):
    if x < c:
        return x**2 / c / (1 + d - c)
    if x <= d:
        return (2 * x - c) / (1 + d - c)
    return 1 - (1 - x) ** 2 / (1 - d) / (1 + d - c)


def tukeylambda(x, c):
    low, high = mp.mpf(-800), log(0.5)
    for _ in range(60):
        middle = (low + high) / 2
        beyond = (exp(middle * c) - (1 - exp(middle)) ** c) / c < -abs(x)
        low, high = (middle, high) if beyond else (low, middle)
    return mirrored(x, 2 * exp(low))


def wrapcauchy(x, c):
    return (atan((1 + c) / (1 - c) * tan(x / 2)) / pi) % 1


@cache
def fisher(k, M, n, N, odds):
    def weight(j):
        return choose(n, j) * choose(M - n, N - j) * odds**j

    return weight(k) / mp.fsum(weight(j) for j in range(int(N) + 1))


@cache
def wallenius(k, M, n, N, odds):
    rest = odds * (n - k) + M - n - N + k
    terms = (
        (-1) ** (i + j) * choose(k, i) * choose(N - k, j) / (rest + odds * i + j)
        for i in range(int(k) + 1)
        for j in range(int(N - k) + 1)
    )
    with mp.workdps(80):
        return choose(n, k) * choose(M - n, N - k) * rest * mp.fsum(terms)


def poisson_binom(k, shares):
    masses = [mp.mpf(1)]
    for p in map(mp.mpf, shares):
        masses = [a * p + b * (1 - p) for a, b in pairwise([0, *masses, 0])]
    return masses[int(k)]


def skellam(k, a, b):
    return exp(-a - b) * (a / b) ** (k / 2) * mp.besseli(abs(k), 2 * sqrt(a * b))


# fmt: off
cdf("alpha", lambda x, a: Phi(a - 1 / x) / Phi(a), [3.57], [0.1], [30])
cdf("anglit", lambda x: sin(x + pi / 4) ** 2)
cdf("arcsine", lambda x: 2 / pi * asin(sqrt(x)))
cdf("argus", argus, [1], [1e-3], [30])
cdf("beta", lambda x, a, b: B(a, b, x), [2.31, 0.63], [0.05, 0.1], [400, 900])
cdf("betaprime", lambda x, a, b: B(a, b, x / (1 + x)), [5, 6], [0.1, 0.3], [200, 90])
cdf("bradford", lambda x, c: log(1 + c * x) / log(1 + c), [0.3], [1e6])
cdf("burr", lambda x, c, d: (1 + x**-c) ** -d, [10.5, 4.3], [0.3, 0.2], [200, 50])
cdf("burr12", lambda x, c, d: 1 - (1 + x**c) ** -d, [10, 4], [0.3, 0.2], [200, 50])
cdf("cauchy", lambda x: 0.5 + atan(x) / pi)
cdf("chi", lambda x, n: P(n / 2, x**2 / 2), [78], [0.2], [3000])
cdf("chi2", lambda x, n: P(n / 2, x / 2), [55], [0.05], [3000])
cdf("cosine", lambda x: (pi + x + sin(x)) / 2 / pi)
cdf("crystalball", crystalball, [2, 3], [0.1, 1.2], [8, 100])
cdf("dgamma", lambda x, a: mirrored(x, 1 - P(a, abs(x))), [1.1], [0.1], [300])
cdf("dpareto_lognorm", dpareto_lognorm, [3, 1.2, 1.5, 2], [0, 0.05, 40, 0.3])
cdf("dweibull", lambda x, c: mirrored(x, fall(abs(x) ** c)), [2.07], [0.2], [100])
cdf("expon", lambda x: 1 - fall(x))
cdf("exponnorm", lambda x, K: Phi(x) - exp(1 / K**2 / 2 - x / K) * Phi(x - 1 / K),
    [1.5], [0.01], [300])
cdf("exponpow", lambda x, b: 1 - fall(exp(x**b) - 1), [2.7], [0.1], [100])
cdf("exponweib", lambda x, a, c: (1 - fall(x**c)) ** a,
    [2.89, 1.95], [0.1, 0.2], [300, 40])
cdf("f", lambda x, m, n: B(m / 2, n / 2, m * x / (m * x + n)),
    [29, 18], [0.3, 0.5], [500, 800])
cdf("fatiguelife", lambda x, c: Phi((sqrt(x) - 1 / sqrt(x)) / c), [29], [1e-3])
cdf("fisk", lambda x, c: 1 / (1 + x**-c), [3.09], [0.1], [300])
cdf("foldcauchy", lambda x, c: (atan(x - c) + atan(x + c)) / pi, [4.72], [1e4])
cdf("foldnorm", lambda x, c: Phi(x - c) - Phi(-x - c), [1.95], [0], [50])
pdf("gamma erlang", gamma_pdf, [2], [10**4], [10**7])
pdf("gausshyper", gausshyper, [13.76, 3.12, 2.51, 5.18], [1, 60, -3, 100])
cdf("genexpon", lambda x, a, b, c: 1 - fall((a + b) * x - b / c * (1 - fall(c * x))),
    [9.13, 16.23, 3.28], [1e-3, 100, 0.01])
cdf("genextreme", lambda x, c: fall(power(x, c)), [-0.1], [0.3], [-4], [3], [1e-9])
cdf("gengamma", lambda x, a, c: P(a, x**c) if c > 0 else 1 - P(a, x**c),
    [4.42, 3.12], [4.42, -3.12], [0.1, 30], [200, 0.2])
cdf("genhalflogistic", lambda x, c: 2 / (1 + power(x, c)) - 1, [0.77], [0.01], [5])
pdf("genhyperbolic", genhyperbolic, [0.5, 1.5, -0.5], [-2, 40, 39])
pdf("geninvgauss",
    lambda x, p, b: x ** (p - 1) * fall(b * (x + 1 / x) / 2) / 2 / mp.besselk(p, b),
    [2.3, 1.5], [-20, 0.01], [0.5, 500])
cdf("genlogistic", lambda x, c: (1 + exp(-x)) ** -c, [0.41], [0.01], [1000])
cdf("gennorm", lambda x, b: mirrored(x, 1 - P(1 / b, abs(x) ** b)), [1.3], [0.2], [50])
cdf("genpareto", lambda x, c: 1 - power(x, -c), [0.1], [-0.3], [5], [-3])
cdf("gibrat", lambda x: Phi(log(x)))
cdf("gompertz", lambda x, c: 1 - fall(c * (exp(x) - 1)), [0.95], [1e-8], [1e4])
cdf("gumbel_l", lambda x: 1 - fall(exp(x)))
cdf("gumbel_r", lambda x: fall(exp(-x)))
cdf("halfcauchy", lambda x: 2 / pi * atan(x))
cdf("halfgennorm", lambda x, b: P(1 / b, x**b), [0.67], [0.1], [50])
cdf("halflogistic", lambda x: mp.tanh(x / 2))
cdf("halfnorm", lambda x: 2 * Phi(x) - 1)
cdf("hypsecant", lambda x: 2 / pi * atan(exp(x)))
cdf("invgamma", lambda x, a: 1 - P(a, 1 / x), [4.07], [0.1], [1000])
cdf("invgauss", inverse_gauss, [0.15], [1e-3], [1000])
cdf("invweibull", lambda x, c: fall(x**-c), [10.58], [0.2], [500])
cdf("irwinhall", irwinhall, [10], [2], [60])
cdf("jf_skew_t", lambda x, a, b: B(a, b, (1 + x / sqrt(a + b + x**2)) / 2),
    [8, 4], [0.5, 0.7], [100, 2])
cdf("johnsonsb", lambda x, a, b: Phi(a + b * log(x / (1 - x))), [4.32, 3.18], [-1, 0.2])
cdf("johnsonsu", lambda x, a, b: Phi(a + b * asinh(x)), [2.55, 2.25], [-5, 0.2])
cdf("kappa3", lambda x, a: x * (a + x**a) ** (-1 / a), [1], [0.2], [30])
cdf("kappa4", lambda x, h, k: power(power(x, k), h),
    [0.1, 0], [0, 0], [-0.1, 0.1], [2, -0.5], [-3, 2])
cdf("ksone", ksone, [100], [3])
cdf("kstwo", kstwo, [10], [141])
cdf("kstwobign", kstwobign)
add("tail", "landau", landau_tail)
cdf("laplace", lambda x: mirrored(x, fall(abs(x))))
cdf("laplace_asymmetric",
    lambda x, k: (1 + k**2 - fall(k * x) if x > 0 else k**2 * exp(x / k)) / (1 + k**2),
    [2], [1e-3])
cdf("levy", lambda x: 2 * Phi(-1 / sqrt(x)))
cdf("levy_l", lambda x: 2 * Phi(1 / sqrt(-x)) - 1)
add("tail", "levy_stable", stable_tail, [1.8, -0.5])
cdf("loggamma", lambda x, c: P(c, exp(x)), [0.41], [0.01], [1000])
cdf("logistic", lambda x: 1 / (1 + exp(-x)))
cdf("loglaplace", lambda x, c: mirrored(x - 1, fall(c * abs(log(x)))), [3.25], [0.1])
cdf("lognorm", lambda x, s: Phi(log(x) / s), [0.95], [1e-5], [15])
cdf("loguniform reciprocal", lambda x, a, b: between(log, x, a, b),
    [0.01, 1.25], [1e-100, 1e100])
cdf("lomax", lambda x, c: 1 - (1 + x) ** -c, [1.88], [0.02], [1000])
cdf("maxwell", lambda x: P(1.5, x**2 / 2))
cdf("mielke", lambda x, k, s: (1 + x**-s) ** (-k / s), [10.4, 4.6], [0.2, 40])
cdf("moyal", lambda x: 2 * Phi(-exp(-x / 2)))
cdf("nakagami", lambda x, n: P(n, n * x**2), [4.97], [0.1], [1000])
pdf("ncf", ncf, [27, 27, 0.42], [2, 200, 300])
pdf("nct", nct, [14, 0.24], [3, 8])
pdf("ncx2", ncx2, [21, 1.06], [2, 3000])
cdf("norm", Phi)
pdf("norminvgauss", lambda x, a, b: genhyperbolic(x, -0.5, a, b),
    [1.25, 0.5], [50, -45])
cdf("pareto", lambda x, b: 1 - x**-b, [2.62], [0.01], [1000])
pdf("pearson3", pearson3, [0.1], [-0.3], [1e-3])
cdf("powerlaw", lambda x, a: x**a, [1.66], [0.02], [1000])
cdf("powerlognorm", lambda x, c, s: 1 - Phi(-log(x) / s) ** c, [2.14, 0.45], [0.05, 3])
cdf("powernorm", lambda x, c: 1 - Phi(-x) ** c, [4.45], [0.02], [1000])
cdf("rayleigh", lambda x: 1 - fall(x**2 / 2))
cdf("rdist", lambda x, c: B(c / 2, c / 2, (1 + x) / 2), [1.6], [0.2], [500])
cdf("recipinvgauss", lambda x, mu: 1 - inverse_gauss(1 / x, mu), [0.63], [0.01], [100])
pdf("rel_breitwigner", rel_breitwigner, [36.55], [0.1])
pdf("rice", lambda x, b: x * exp(-(x**2 + b**2) / 2) * mp.besseli(0, x * b),
    [0.77], [60])
cdf("semicircular", lambda x: 0.5 + (x * sqrt(1 - x**2) + asin(x)) / pi)
cdf("skewcauchy", skewcauchy, [0.5], [-0.99])
pdf("skewnorm", lambda x, a: 2 * mp.npdf(x) * Phi(a * x), [4], [-100])
# The range of two values is sqrt(2) times the size of a Student's t.
cdf("studentized_range", lambda x, k, n: B(0.5, n / 2, x**2 / (x**2 + 2 * n)), [2, 10])
cdf("t", lambda x, n: mirrored(x, B(n / 2, 0.5, n / (n + x**2))), [2.74], [0.2], [500])
cdf("trapezoid", trapezoid, [0.2, 0.8], [0, 1e-6])
cdf("triang", lambda x, c: trapezoid(x, c, c), [0.16], [1], [1e-9])
cdf("truncexpon", lambda x, b: between(fall, x, 0, b), [4.69], [1e-6], [500])
cdf("truncnorm", lambda x, a, b: between(lambda v: Phi(-v), x, a, b),
    [-1.1, 2.73], [-1, np.inf], [30, 31], [-20, 20])
cdf("truncpareto", lambda x, b, c: between(lambda v: v**-b, x, 1, c),
    [1.8, 5.3], [30, 1e6])
cdf("truncweibull_min", lambda x, c, a, b: between(lambda v: fall(v**c), x, a, b),
    [2.5, 0.25, 1.75], [0.5, 0, 1e4])
cdf("tukeylambda", tukeylambda, [3.13], [0.14], [-2])
cdf("uniform", lambda x: x)
pdf("vonmises vonmises_line",
    lambda x, k: exp(k * cos(x)) / 2 / pi / mp.besseli(0, k), [3.99], [50], [1e4])
cdf("wald", lambda x: inverse_gauss(x, mp.mpf(1)))
cdf("weibull_max", lambda x, c: fall((-x) ** c), [2.87], [0.1], [300])
cdf("weibull_min", lambda x, c: 1 - fall(x**c), [1.79], [0.1], [300])
cdf("wrapcauchy", wrapcauchy, [0.03], [0.999])

pmf("bernoulli", lambda k, p: p if k else 1 - p, [0.3], [1e-40])
pmf("betabinom", lambda k, n, a, b: choose(n, k) * mp.beta(k + a, n - k + b)
    / mp.beta(a, b), [5, 2.3, 0.63], [2000, 60, 90])
pmf("betanbinom", lambda k, n, a, b: choose(n + k - 1, k) * mp.beta(a + n, b + k)
    / mp.beta(a, b), [5, 9.3, 1], [50, 300, 200])
pmf("binom", lambda k, n, p: choose(n, k) * p**k * (1 - p) ** (n - k),
    [5, 0.4], [10**9, 1e-8], [10**10, 0.3])
cdf("boltzmann", lambda k, c, n: between(lambda v: fall(c * v), k + 1, 0, n),
    [1.4, 19], [1e-5, 10**7])
cdf("dlaplace", lambda k, a: 1 - fall(a * k) / (exp(a) + 1) if k >= 0
    else exp(a * (k + 1)) / (exp(a) + 1), [0.8], [1e-5], [40])
cdf("geom", lambda k, p: 1 - (1 - p) ** k, [0.5], [1e-9], [0.999999])
pmf("hypergeom", lambda k, M, n, N: choose(n, k) * choose(M - n, N - k) / choose(M, N),
    [30, 12, 6], [10**5, 3000, 20000])
pmf("logser", lambda k, p: -(p**k) / k / log(1 - p), [0.6], [0.9999])
pmf("nbinom", lambda k, n, p: choose(n + k - 1, k) * p**n * (1 - p) ** k,
    [5, 0.5], [0.4, 1e-5], [10**5, 0.3])
pmf("nchypergeom_fisher", fisher, [140, 80, 60, 0.5], [140, 80, 60, 100])
pmf("nchypergeom_wallenius", wallenius, [40, 22, 16, 0.5], [40, 22, 16, 20])
pmf("nhypergeom", lambda k, M, n, r: choose(k + r - 1, k) * choose(M - r - k, n - k)
    / choose(M, n), [20, 7, 1], [3000, 1000, 400])
cdf("planck", lambda k, c: 1 - fall(c * (k + 1)), [0.51], [1e-8])
pmf("poisson", lambda k, m: exp(k * log(m) - m - mp.loggamma(k + 1)),
    [0.6], [1e-12], [3e7], [1e10])
pmf("poisson_binom", poisson_binom, [[0.1, 0.6, 0.7, 0.8]], [[1e-9] * 9 + [0.5]])
cdf("randint", lambda k, a, b: (k + 1 - a) / (b - a), [7, 31], [-5, 10**12])
pmf("skellam", skellam, [15, 8], [300, 0.01])
cdf("yulesimon", lambda k, a: 1 - k * mp.beta(k, a + 1), [11], [0.5])
cdf("zipf", lambda k, a: 1 - mp.zeta(a, k + 1) / mp.zeta(a), [6.6], [1.5])
pmf("zipfian", lambda k, a, n: k**-a / (mp.zeta(a) - mp.zeta(a, n + 1)),
    [1.25, 10], [12, 300])
# fmt: on


def integral(density, x, way, end):
    """From x to the end, in pieces that grow from the density's own scale there."""
    height, room = density(x), abs(end - x)
    if not height:
        return mp.mpf(0)
    nudge = way * min(room, abs(x) + 1e-3) * mp.mpf(1e-10)
    slope = abs(log(density(x + nudge) / height) / nudge)
    scale = min(1 / (slope + mp.mpf(10) ** -400), room, abs(x) + 1)
    total, left = 0, 0
    while left < room / scale:
        right = min(2 * left + 0.25, room / scale)
        while True:
            places = [left + (right - left) * (1 + node) / 2 for node in NODES]
            heights = [density(x + way * scale * u) for u in places]
            smooth = max(heights) <= 300 * min(heights)
            if smooth or max(heights) * (right - left) <= 1e-7 * total:
                break
            right = (left + right) / 2
        piece = mp.fdot(heights, WEIGHTS) * (right - left) / 2
        total, left = total + piece, right
        if piece < 1e-8 * total:
            break
    return total * scale


def summed(mass, k, way, end):
    """From atom k to the end. A slow rest is integrated, after Euler and Maclaurin."""
    total = 0
    mass = cache(mass)
    for _ in range(120):
        if way * (k - end) > 0 or 0 < mass(k) < 1e-9 * total:
            return total
        total, k = total + mass(k), k + way
    # Next to an end, the formula may have a pole between two atoms.
    n_last = int(min(way * (end - k) + 1, 120)) if abs(end) < np.inf else 0
    total += mp.fsum(mass(mp.mpf(end) - way * j) for j in range(n_last))
    if way * (k - (end := end - way * n_last)) > 0:
        return total
    rest = integral(mass, k - way / 2, way, end + way / 2)
    return total + rest + (mass(k) - mass(k - way)) / 24


def true_tail(name, shapes, support, upper, digits, x):
    """P(X > x) or P(X <= x), which is not much under 10 ** -digits."""
    kind, formula, _ = FAMILIES[name]
    if not support[0] <= x < support[1] or (x == support[0] and name not in DISCRETE):
        return float((x < support[1]) == upper)
    size = int(abs(np.log10(abs(x) or 1)))
    extra = {"cdf": digits + size, "pmf": size}.get(kind, 0)
    with mp.workdps(30 + extra):
        shapes = [s if isinstance(s, list) else mp.mpf(s) for s in shapes]
        x, way, end = mp.mpf(x), 1 if upper else -1, support[upper]
        if kind == "cdf":
            return float(abs(upper - formula(x, *shapes)))
        if kind == "tail":
            return float(formula(x, upper, *shapes))
        add_up, start = (summed, x + upper) if kind == "pmf" else (integral, x)
        return float(add_up(lambda v: formula(v, *shapes), start, way, end))


DISCRETE = {
    name
    for name, family in vars(stats).items()
    if isinstance(family, stats.rv_discrete)
}


class Check(NamedTuple):
    misses: list  # Of x, the least, the true and the most mass.
    depths: list  # For each tail, the score to which the bounds are within 0.1%.


def check(name, shapes):
    """Compare the bounds on both tails with the truth, from the body to 1e-284."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        marginal = Marginal(getattr(stats, name)(*shapes))
    misses, depths = [], []
    for upper in (False, True):
        way = 1 if upper else -1
        points = marginal.from_scores(way * SCORES)
        if marginal.discrete:  # Each atom with the mass beyond it, itself included.
            points -= upper
        bounds = (marginal.sf_bounds if upper else marginal.cdf_bounds)(points)
        for i in np.unique(points, return_index=True)[1]:
            x, least, most = float(points[i]), bounds[0][i], bounds[1][i]
            digits = int(-np.log10(max(least, 1e-300)))
            truth = partial(true_tail, name, shapes, marginal.support, upper, digits)
            low = high = exact = truth(x)
            if not marginal.discrete and not _holds(least, most, low, high):
                # No formula can tell values apart that differ in the last digits.
                step = 16 * way * abs(np.spacing(x))
                low, high = truth(x + step), truth(x - step)
            if not _holds(least, most, low, high):
                misses.append((x, float(least), exact, float(most)))
        close = np.logical_and.accumulate(bounds[1] <= 1.001 * bounds[0])
        depths.append(float(SCORES[close].max(initial=0)))
    return Check(misses, depths)


def _holds(least, most, low, high):
    return (
        least <= high * (1 + PADDING) + 1e-295 and most >= low * (1 - PADDING) - 1e-295
    )
