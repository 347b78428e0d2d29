"""What the failures show beside the bounds. None of it has a guarantee."""

from collections.abc import Callable

import numpy as np

from skprae._models.failures import Failures
from skprae._proof.space import Space
from skprae._proof.tilts import Tilts
from skprae._typing import Bools, Floats

N_KEPT = 100
_REACHES = np.linspace(0.5, 1.5, 41)[:, None]


def typical_failures(failures: Failures, n: int, rng: np.random.Generator) -> Floats:
    """`n` draws given failure, or none if none is known."""
    if not failures.mass:
        return failures.Z[:0]
    return rng.choice(failures.Z, n, p=failures.masses / failures.mass)


def likely_failures(
    space: Space, fails: Callable[[Floats], Bools], Z: Floats, tilts: Tilts | None
) -> Floats:
    """Some of `Z`, and the first failure on the way to their mean and to each tilt's.

    In many inputs a draw is mostly noise, and far less likely than such a point.
    """
    if not len(Z):
        return Z
    centres = Z.mean(axis=0, keepdims=True)
    if tilts is not None:
        means = np.array([space.law.tilted_mean(s) for s in tilts.tilts])
        centres = np.vstack([centres, space.from_law(means)])
    rays = centres[:, None] * _REACHES
    failing = fails(rays.reshape(-1, space.d)).reshape(len(rays), -1)
    firsts = rays[np.arange(len(rays)), failing.argmax(axis=1)][failing.any(axis=1)]
    return np.vstack([firsts, np.unique(Z[:N_KEPT], axis=0)])[:N_KEPT]
