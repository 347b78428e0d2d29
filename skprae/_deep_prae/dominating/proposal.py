"""The sampling mixture for one set.

A third of the draws come from a base sampler. For the outer set that is an envelope, so
the likelihood ratio is at most three times its mass wherever failure is possible. The
others come from the tilts at the dominating points.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from skprae._deep_prae.dominating.completeness import complete
from skprae._deep_prae.dominating.component import Component
from skprae._deep_prae.dominating.regions import Region
from skprae._deep_prae.dominating.sample import Sample
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs, read_distribution
from skprae.distributions._laws import GaussianMixtureLaw

_BASE_SHARE = 1 / 3
_THINNED_SHARE = _BASE_SHARE / 2  # Aimed at, so that draws seldom outnumber `n`.
_MAX_THINNED = 500_000  # About a second's work.
_SPARE = 1e-3  # Of draws, for components that miss the set: all inputs stay possible.


class Proposal:
    """The sampler for one set. Each draw picks a component, and is weighed in it."""

    def __init__(self, region: Region, inputs: Inputs) -> None:
        self.region, self.inputs = region, inputs
        self._priors, laws = _components(inputs)
        self.components = [Component(region, law) for law in laws]
        self._scales = np.zeros(len(laws))  # About the set's mass in each component.
        self.complete = False

    def fit(
        self,
        runs: Floats,
        max_points: int,
        by_mass: bool,
        prove: bool,
        rng: np.random.Generator,
    ) -> Floats:
        """Place boxes and tilts, and return the dominating points, likeliest first."""
        found, costs, proved = [], [], []
        for k, part in enumerate(self.components):
            part.add_rows(runs)
            part.refine(rng)
            points = part.search(runs, max_points, rng)
            if prove:
                points, done = complete(
                    self.region, part.coordinates, points, max_points
                )
                proved.append(done)
            rates = np.array([point.rate for point in points])
            tilts = np.zeros((len(points), runs.shape[1]))
            for tilt, point in zip(tilts, points, strict=True):
                tilt[part.space.columns] = point.tilt
            part.set_tilts(tilts, -rates * by_mass)
            self._scales[k] = np.exp(-rates).sum()
            found += [point.x for point in points]
            costs += list(rates - np.log(self._priors[k]))
        self.complete = prove and all(proved)
        return np.reshape(found, (-1, runs.shape[1]))[np.argsort(costs, kind="stable")]

    def restore(
        self, tilts: Sequence[tuple[Floats, Floats]], rows: Sequence[Floats] | None
    ) -> None:
        """Take up what `fit` found for an outer set. Release 0.1.0 stored no `rows`."""
        for k, part in enumerate(self.components):
            part.set_tilts(*tilts[k])
            if rows is None:
                part.refine(np.random.default_rng(0))
            else:
                part.add_rows(rows[k])

    def draw(self, n: int, rng: np.random.Generator, thin: bool = False) -> Sample:
        """`n` draws. With `thin`, a heavy envelope gets more, and about `n` remain."""
        masses = [part.base.mass for part in self.components]
        mass, n_base = float(self._priors @ masses), _BASE_SHARE * n
        if thin and mass:
            left = self._priors @ [part.thinned_mass(rng) for part in self.components]
            wanted = min(_THINNED_SHARE * n * mass / float(left), _MAX_THINNED)
            thin, n_base = wanted > n_base, max(wanted, n_base)
        total = round(n_base + (1 - _BASE_SHARE) * n)
        share = n_base / total

        # Picking components by their envelopes keeps the weights under the ceiling.
        chances = self._priors * (self._scales if self.region.inner else masses)
        chances = chances / (chances.sum() or 1.0) + _SPARE * self._priors
        chances /= chances.sum()
        parts = []
        for k, count in enumerate(rng.multinomial(total, chances)):
            Z, weights = self.components[k].draw(count, share, thin, rng)
            weights *= self._priors[k] / chances[k]
            parts.append((weights, *self.components[k].judge(Z, rng)))

        # Samplers sort their draws, and bets need them in random order.
        fields = [np.concatenate(field) for field in zip(*parts, strict=True)]
        order = rng.permutation(len(fields[0]))
        # Sorted, so that running only the first rows depends on earlier draws alone.
        slots = np.sort(rng.choice(total, len(order), replace=False))
        weights, X, inside, decided, faithful = (field[order] for field in fields)
        ceiling = mass * (1 + _SPARE) / share
        sure = float(self._priors @ [part.base.sure_upper for part in self.components])
        return Sample(
            weights, X, inside, decided, faithful, slots, total, ceiling, mass, sure
        )


def _components(inputs: Inputs) -> tuple[Floats, list[Inputs]]:
    """A Gaussian mixture is split, since one tilt of it cannot serve each of them."""
    if not isinstance(inputs.law, GaussianMixtureLaw):
        return np.ones(1), [inputs]
    normals = [
        stats.multivariate_normal(part.mean, part.cov, allow_singular=True)
        for part in inputs.law.components
    ]
    return inputs.law.weights, [read_distribution(normal) for normal in normals]
