"""The sampling mixture, and the confidence bounds that its bounded ratio gives.

A third of the draws come from the guard, so on its boxes the likelihood ratio is at
most three times its total. The others come from the tilts at the dominating points,
and a box on which those alone keep the ratio low leaves the guard. The weighted draws
are then independent, bounded, and have the set's mass as their mean, which is all that
the betting bounds need.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax, logsumexp

from skprae._confidence import mean_lower_bound, mean_upper_bound
from skprae._dominating.frames import Frame
from skprae._dominating.guard import Guard
from skprae._dominating.regions import Region
from skprae._dominating.search import dominating_points
from skprae._typing import Bools, Floats, Ints

_GUARD_SHARE = 1 / 3
_SPARE = 1e-3  # Of draws, for frames that miss the set: all inputs stay possible.
_UNRESOLVED = 1e-300  # More than all mass that underflows in the tails of marginals.


class Summary(NamedTuple):
    """What weighted draws say about the mass of an event."""

    probability: float
    relative_error: float
    lower: float
    upper: float


class Component:
    """The mixture for one frame: a guard, and the tilts that `set_tilts` must give."""

    def __init__(self, guard: Guard) -> None:
        self.guard, self.frame = guard, guard.frame
        self.log_mass = guard.log_total  # A sure bound on the region's mass.

    def set_tilts(self, tilts: Floats, log_weights: Floats) -> None:
        """Take these tilts, and relieve the guard of the boxes that they serve well."""
        # With none, use the law itself, so that every input can still be drawn.
        self.tilts = tilts if len(tilts) else np.zeros((1, tilts.shape[1]))
        self.log_weights = log_softmax(log_weights if len(tilts) else np.zeros(1))
        self._offsets = self.log_weights - self.frame.cgf(self.tilts)
        self.log_ceiling = self.log_mass - np.log(_GUARD_SHARE)
        worst = -np.log1p(-_GUARD_SHARE) - self._least_gain()
        for ceiling in self.log_ceiling - 0.25 * np.arange(1, 80):
            self.guard.keep_only(worst > ceiling)
            if not self.guard.log_total - np.log(_GUARD_SHARE) <= ceiling > -np.inf:
                break
            self.log_ceiling = ceiling
        self.guard.keep_only(worst > self.log_ceiling)
        self.share = _GUARD_SHARE if len(self.guard.leaves) else 0.0

    def starts(self, runs: Floats, rng: np.random.Generator) -> Floats:
        """Points of the region from which to look for dominating points."""
        guard, axes = self.guard, self.frame.axes
        if not len(guard.leaves):
            return runs[:0]
        heavy = guard.leaves[np.argsort(-guard.boxes.log_bound[guard.leaves])]
        corners = axes.rough_inputs(guard.boxes.likeliest[heavy])
        groups = [
            corners,
            axes.rough_inputs(guard.draw(4000, rng)[0]),
            rng.permutation(runs),
        ]
        size = self.frame.max_starts // len(groups)
        return np.vstack([X[guard.region.contains(X)][:size] for X in groups])

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Inputs and their log likelihood ratios."""
        guarded = rng.random(n) < self.share
        picks = rng.choice(len(self.tilts), n, p=np.exp(self.log_weights))
        W = self.frame.draw_tilted(self.tilts, picks, rng)
        if guarded.any():
            W[guarded], picks[guarded] = self.guard.draw(int(guarded.sum()), rng)
        gain, leaves = self.log_gain(W)
        # The guard's density leaves out draws that missed their box, so must we.
        gain[guarded & (leaves != picks)] = np.inf
        return self.frame.axes.inputs(W), -gain

    def log_gain(self, W: Floats) -> tuple[Floats, Ints]:
        """log(q / f) at each row, and the guard's box that holds it."""
        gain = np.log1p(-self.share) + self._tilted_gain(W, self.tilts)
        leaves = self.guard.locate(W)
        if self.share:
            guarded = np.log(self.share) + self.guard.log_gain(W, leaves)
            gain = np.logaddexp(gain, guarded)
        return gain, leaves

    def _least_gain(self) -> Floats:
        """On each box, at most log(q / f) for the mixture of tilts."""
        # Infinite ends become huge, so that a zero tilt times one is zero.
        ends = np.hstack(self.guard.boxes[:2]).clip(-1e200, 1e200)
        return self._tilted_gain(
            ends, np.hstack([self.tilts.clip(min=0), self.tilts.clip(max=0)])
        )

    def _tilted_gain(self, W: Floats, tilts: Floats) -> Floats:
        chunks = np.array_split(W, 1 + len(W) * len(tilts) // 2**20)
        return np.concatenate(
            [logsumexp(w @ tilts.T + self._offsets, 1) for w in chunks]
        )


class Proposal:
    """The sampler for one region. Each draw picks a frame, and is weighed in it."""

    def __init__(self, region: Region, frames: list[tuple[float, Frame]]) -> None:
        self.region = region
        effort = 1 / (region.cost * np.sqrt(len(frames)))
        self.components = [
            Component(Guard(region, frame, max(500, int(effort * frame.max_boxes))))
            for _, frame in frames
        ]
        self._log_priors = np.log([weight for weight, _ in frames])
        masses = self._log_priors + [part.log_mass for part in self.components]
        self.total = float(np.exp(masses).sum() * (1 + 1e-9))  # Padded for rounding.

    @property
    def ceiling(self) -> float:
        """A bound on the weights of all draws in the region."""
        return float(self._ceilings().sum() * (1 + _SPARE) * (1 + 1e-9))

    def _ceilings(self) -> Floats:
        return np.exp(self._log_priors + [part.log_ceiling for part in self.components])

    def search(
        self, runs: Floats, max_points: int, by_mass: bool, rng: np.random.Generator
    ) -> Floats:
        """Place the tilts, and return the dominating points, likeliest first."""
        found, costs = [], []
        for part, log_prior in zip(self.components, self._log_priors, strict=True):
            starts = part.starts(runs, rng)
            points = dominating_points(self.region, part.frame, starts, max_points)
            rates = np.array([point.rate for point in points])
            tilts = np.reshape([point.tilt for point in points], (-1, runs.shape[1]))
            part.set_tilts(tilts, -rates * by_mass)
            found += [point.x for point in points]
            costs += list(rates - log_prior)
        return np.reshape(found, (-1, runs.shape[1]))[np.argsort(costs, kind="stable")]

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Independent inputs, and weights that make averages over them unbiased."""
        # Picking frames by their ceilings keeps the weights under the sum of those.
        shares = self._ceilings() / (self._ceilings().sum() or 1.0)
        shares += _SPARE * np.exp(self._log_priors)
        shares /= shares.sum()
        picks = rng.choice(len(self.components), n, p=shares)
        X, log_ratio = np.empty((n, len(self.region.view.kinds))), np.empty(n)
        for k in np.unique(picks):
            rows = picks == k
            X[rows], log_ratio[rows] = self.components[k].draw(int(rows.sum()), rng)
        log_ratio += (self._log_priors - np.log(shares))[picks]
        return X, np.exp(log_ratio.clip(max=700))

    def summarize(self, weights: Floats, hit: Bools, alpha: float) -> Summary:
        """Each bound is wrong with probability at most `alpha`.

        The upper bound needs the event to lie inside the region.
        """
        values = np.where(hit, weights, 0.0)
        mean = float(values.mean())
        noise = np.std(values / mean) / np.sqrt(len(values)) if mean else np.nan
        capped = np.minimum(values, self.ceiling)  # Only rounding can exceed it.
        upper = min(mean_upper_bound(capped, self.ceiling, alpha), self.total)
        lower = min(mean_lower_bound(values, alpha), 1.0)
        return Summary(mean, float(noise), lower, min(upper + _UNRESOLVED, 1.0))
