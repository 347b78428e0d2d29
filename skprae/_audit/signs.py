"""Changing one input at a time near the boundary, and the signs that this shows."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from skprae._audit.diagnosis import REPEAT, Diagnosis
from skprae._audit.doubt import Doubt, rough_scores
from skprae._audit.probes import within_reach
from skprae._proof.claim import Claim
from skprae._proof.constraints import Kind
from skprae._proof.space import Space
from skprae._typing import Floats, Ints

_LEAST_STARTS = 20
_LEAST_STOPS, _MOST_STOPS = 3, 8  # Along one input.
# Shares of the moves. A long one hides ripples and noise behind the trend, so some are
# cut short and some all but repeat their run.
_MIRROR_SHARE, _SHORT_SHARE, _REPEAT_SHARE = 0.15, 0.3, 0.08
_SHORTEST, _LONGEST, _TINY = 0.005, 0.2, 1e-5  # Shares of a move's length.
_JITTER = 0.01  # Of the largest change from an input: a solver's, and not a sign.
_STRONGEST_FIRST: tuple[Kind, ...] = (1, -1, "abs", "outward", "inward")


def scans(n: int, runs: Doubt, free: Space, rng: np.random.Generator) -> Floats:
    """Each input through its usual range, from the likeliest failure.

    Neighbours on such a line show a switch or a step, which long moves jump over.
    `free` is a space with no claims.
    """
    n_stops = min(n // free.d, _MOST_STOPS)
    if n_stops < _LEAST_STOPS:
        return runs.X[:0]
    shares = (np.arange(n_stops)[:, None] + rng.random(free.d)) / n_stops
    stops, start = free.rows(ndtri(shares), rng), runs.X[_starts(runs, free)[0]]
    inputs = np.arange(len(start))
    return np.vstack([np.where(inputs == j, stops, start) for j in free.columns])


def one_input_moves(
    n: int, runs: Diagnosis, free: Space, rarity: float, rng: np.random.Generator
) -> Floats:
    """Runs near the boundary, each with one input changed."""
    X = runs.X[rng.choice(_starts(runs.doubt, free), n)]
    rows = np.arange(n)
    inputs = free.columns[(rows + rng.integers(free.d)) % free.d]
    lengths = rng.choice([-1, 1], (n, 1)) * rng.uniform(0.5, 4, (n, 1))
    Z = within_reach(rough_scores(free, X) + lengths, free, rarity)
    old, new = X[rows, inputs], free.rows(Z, rng)[rows, inputs]
    lot = np.where(free.atomic[inputs], np.nan, rng.random(n))
    if runs.is_real:
        shares = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), n))
        shares[lot < _REPEAT_SHARE] = _TINY
        is_short = lot < _REPEAT_SHARE + _SHORT_SHARE
        new = np.where(is_short, old + shares * (new - old), new)
    if marginals := free.inputs.marginals:  # Mirror images tell "abs" from "outward".
        mirrors = 2 * free.center[inputs] - old
        lo, hi = np.array([marginal.support for marginal in marginals])[inputs].T
        usable = (lo < mirrors) & (mirrors < hi)
        new = np.where(usable & (lot > 1 - _MIRROR_SHARE), mirrors, new)
    X[rows, inputs] = new
    return X


def _starts(runs: Doubt, free: Space) -> Ints:
    """Likely failures lie near the boundary, in every mode. Without any, all runs."""
    failures = np.flatnonzero(runs.margin > 0)
    if not len(failures):
        return np.arange(len(runs.X))
    n = max(_LEAST_STARTS, 2 * len(failures) // 3)
    return failures[free.likeliest(runs.X[failures])][:n]


def changes(runs: Doubt) -> Ints:
    """By input, the runs that raising it alone made worse, and those by lowering it."""
    found = (runs.by_input([kind] * runs.X.shape[1], anywhere=True) for kind in (-1, 1))
    return np.array([[len(pairs) for pairs in one] for one in found]).T


def suggest_signs(limits: Sequence[Diagnosis], declared: bool) -> list[Kind]:
    """The strongest entries that the runs bear out, for the `limits` of one outcome."""
    claim, noise = limits[0].claim, _noise(limits[0])
    kinds: list[Kind] = []
    near = _reversals(limits, anywhere=False)
    anywhere = _reversals(limits, anywhere=True)
    for j, entry in enumerate(claim.kinds):
        # Far runs, and then small changes, speak only where nothing else does.
        sizes = near[:, j] if near[:, j].max() > claim.tolerance else anywhere[:, j]
        matters = sizes.max() > claim.tolerance
        effect = sizes[np.isfinite(sizes)].max(initial=0.0)
        jitter = np.clip(2 * noise, _JITTER * effect, effect / 2)
        fits = sizes <= max(claim.tolerance * matters, jitter)
        fits[_STRONGEST_FIRST.index("inward")] &= not claim.convex
        strongest: Kind = _STRONGEST_FIRST[fits.argmax()] if fits.any() else 0
        kinds.append(strongest if matters or not declared else entry)
    for j, fit in _disputed(limits).items():
        if kinds[j] == claim.kinds[j]:
            kinds[j] = fit
    return _weakened(kinds, limits)


def _noise(runs: Diagnosis) -> float:
    """The largest change between runs that all but repeat each other."""
    known = np.isfinite(runs.margin)
    pairs = KDTree(runs.doubt.scores[known]).query_pairs(REPEAT, output_type="ndarray")
    return float(np.abs(np.diff(runs.margin[known][pairs])).max(initial=0.0))


def _reversals(limits: Sequence[Diagnosis], anywhere: bool) -> Floats:
    """The largest under each kind of entry, by the input that alone was changed."""
    sizes = np.zeros((len(_STRONGEST_FIRST), limits[0].X.shape[1]))
    for one in limits:
        for row, kind in zip(sizes, _STRONGEST_FIRST, strict=True):
            found = one.doubt.by_input([one.turned(kind)] * len(row), anywhere)
            np.maximum(row, [one.doubt.largest(pairs) for pairs in found], out=row)
    return sizes


def _disputed(limits: Sequence[Diagnosis]) -> dict[int, Kind]:
    return {j: one.turned(x) for one in limits for j, x in one.suspects.items()}


def _weakened(kinds: list[Kind], limits: Sequence[Diagnosis]) -> list[Kind]:
    """Until no diagnosis disputes them and no run contradicts them."""
    support = changes(limits[0].doubt).sum(axis=1)
    support[[j for one in limits for j in one.blamed]] = -1
    revised = set()
    while any(kinds):
        trials = []
        for one in limits:
            signs = tuple(map(one.turned, kinds))
            trials.append(one.under(Claim(signs, None, one.claim.tolerance)))
        if disputed := _disputed(trials):
            for j, fit in disputed.items():
                refused = fit == "inward" and limits[0].claim.convex
                kinds[j] = 0 if j in revised or refused else fit
                revised.add(j)
        elif any(one.found for one in trials):
            kinds[next(j for j in np.argsort(support, kind="stable") if kinds[j])] = 0
        else:
            break
    return kinds
