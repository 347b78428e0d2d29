"""Weighted points that reach far into every tail, and gather where they are wanted."""

from functools import cached_property

import numpy as np

from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._steering.counting.proposal import fit_tempered
from skprae._typing import Floats, Ints
from skprae.distributions import TiltableDistribution

_N_WIDE = 64  # Tilts, each with its mirror image.
_SPREADS = np.geomspace(0.3, 4, _N_WIDE)  # Of their means, in standard deviations.
_PLAIN_SHARE = 0.1  # Of the wide draws: those of the inputs' own law.
_DRAWS_FOR_COVARIANCE = 20  # For each input.
_MAX_SCALINGS, _RATE_TOLERANCE = 12, 0.3
_LEAST_EFFECTIVE, _EFFECTIVE_PER_INPUT = 150, 3


class Candidates:
    """Half come from tilts in all directions, and half from a `proposal` that adapts.

    Tilts, and not a wider normal, since a joint law need not have a known density.
    """

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self._space, self._rng = space, rng
        self.proposal: Tilts | None = None

    def draw(self, n: int) -> tuple[Floats, Floats]:
        """About `n` scores, and the logarithm of the mass that each stands for."""
        sources = [self._wide, self.proposal or self._wide]
        Z = np.vstack([source.sample(n // 2, self._rng) for source in sources])
        least, most = self._space.limits
        Z = Z[((least <= Z) & (most >= Z)).all(axis=1)]
        heights = sum(source.height(Z).clip(1e-290, 1e290) for source in sources)
        return Z, -np.log(n // 2 * heights)

    def follow(self, Z: Floats, log_weights: Floats) -> None:
        """Move the proposal towards a weighted sample: a step of cross-entropy.

        Uneven weights are flattened, so that it moves in steps and keeps minor modes.
        """
        kept = np.isfinite(log_weights)
        if not kept.any():
            return
        space, sample = self._space, (Z[kept], log_weights[kept])
        enough = max(_LEAST_EFFECTIVE, _EFFECTIVE_PER_INPUT * space.d)
        self.proposal = fit_tempered(space, *sample, self._rng, enough)

    @cached_property
    def _wide(self) -> Tilts:
        law, d = self._space.law, self._space.d
        sample = law.sample_tilted(
            np.zeros(d), _DRAWS_FOR_COVARIANCE * (d + 10), self._rng
        )
        scales = sample.std(axis=0)
        values, vectors = np.linalg.eigh(np.atleast_2d(np.corrcoef(sample.T)))
        whitening = (vectors / np.sqrt(values.clip(min=1e-12))).T / scales
        moves = _SPREADS[:, None] * self._rng.standard_normal((_N_WIDE, d))
        tilts = [
            _with_rate(law, move @ whitening, move @ move / 2)
            for move in np.vstack([moves, -moves])
        ]
        shares = np.full(len(tilts), (1 - _PLAIN_SHARE) / len(tilts))
        log_weights = np.log(np.append(_PLAIN_SHARE, shares))
        return Tilts(self._space, np.vstack([np.zeros(d), *tilts]), log_weights)


def distinct_choices(log_weights: Floats, rng: np.random.Generator) -> Ints:
    """A column for each row, drawn by its weights, and none twice."""
    keys = log_weights + rng.gumbel(size=log_weights.shape)
    chosen = []
    for row in keys[: keys.shape[1]]:
        chosen.append(row.argmax())
        keys[:, chosen[-1]] = -np.inf
    return np.array(chosen, np.intp)


def _with_rate(law: TiltableDistribution, tilt: Floats, wanted: float) -> Floats:
    """A multiple of `tilt` whose mean has a chance of about ``exp(-wanted)``."""
    best = np.zeros_like(tilt)
    for _ in range(_MAX_SCALINGS):
        with np.errstate(all="ignore"):
            cgf = law.cgf(tilt)
            mean = law.tilted_mean(tilt) if np.isfinite(cgf) else np.nan * tilt
            rate = float(tilt @ mean - cgf)
        if not 0 < rate < np.inf:
            tilt = (tilt + best) / 2
            continue
        if rate < (1 + _RATE_TOLERANCE) * wanted:
            best = tilt
        if abs(rate / wanted - 1) < _RATE_TOLERANCE:
            break
        tilt = tilt * np.clip(np.sqrt(wanted / rate), 0.5, 1.5)
    return best
