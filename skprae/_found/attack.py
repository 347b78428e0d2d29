"""Runs that would break a pattern, made before anything is counted under it."""

import numpy as np

from skprae._audit.convexity import Midpoints
from skprae._audit.probes import shell
from skprae._found.ledger import Batches, Ledger
from skprae._found.slopes import Slopes
from skprae._typing import Bools, Floats, Ints

_BEYOND = 1.15  # A mirror mode that lies a little farther out still matters.
_N_FLIPS, _N_ALL_ROUND = 4, 3
_N_REPEATS, _N_REPEATS_IF_NOISY = 2, 12
_N_MIRRORS, _N_MIDPOINTS = 2, 6
_CLEAR = 0.003  # A mean slope against a sign that is not worth a probe.
_MOVE, _MOVE_FOR_LABELS = 0.8, 2.0  # In scores.


def other_modes(ledger: Ledger, slopes: Slopes, matter: Bools, rarity: float) -> Floats:
    """Rows where failures that the surrogate has missed would most likely be.

    They are the likeliest failure mirrored, in all inputs or in some, and a few points
    all round.
    """
    space, rng = ledger.space, ledger.rng
    z = _BEYOND * slopes.Z[0] * matter
    flips = np.eye(space.d, dtype=bool)[np.argsort(-np.abs(z))[:_N_FLIPS]]
    flips = np.unique(np.vstack([flips, np.ones(space.d, bool), z > 0, z < 0]), axis=0)
    mirrors = np.where(flips[flips.any(axis=1)], -z, z)
    Z = np.vstack([mirrors, shell(_N_ALL_ROUND, space, rarity, rng)])
    return space.rows(np.clip(Z, *space.limits), rng)


def repeats(ledger: Ledger, starts: Ints) -> Batches[None]:
    """A few runs again, and more if they show noise whose size must be known."""
    for n in (_N_REPEATS, _N_REPEATS_IF_NOISY):
        rows = np.resize(starts[:_N_REPEATS], n)
        again = yield from ledger.run(ledger.runs.X[rows])
        if not (np.abs(ledger.margins[again] - ledger.margins[rows]) > 0).any():
            return


def one_input_moves(ledger: Ledger, slopes: Slopes, matter: Bools) -> Floats:
    """Rows that move each input whose sign is unclear, where it slopes most each way.

    Each goes the way that should end the failure, so that even a label can show it.
    """
    unclear = np.minimum(slopes.against(1), slopes.against(-1)) > _CLEAR
    scores = np.flatnonzero(unclear & matter)
    directions, steps = slopes.directions[:, scores], np.eye(len(matter))[scores]
    rows = np.append(directions.argmax(axis=0), directions.argmin(axis=0))
    length = _MOVE if ledger.criterion.is_real else _MOVE_FOR_LABELS
    return ledger.moved(slopes.starts[rows], length * np.vstack([-steps, steps]))


def asymmetry(ledger: Ledger, slopes: Slopes, scores: Ints) -> Batches[Floats]:
    """For each of these `scores`, the most that mirroring it changed an outcome."""
    space, farthest = ledger.space, np.argsort(-np.abs(slopes.Z[:, scores]), axis=0)
    starts = slopes.starts[np.resize(farthest, (_N_MIRRORS, len(scores)))].ravel()
    X, inputs = ledger.runs.X[starts], np.tile(space.columns[scores], _N_MIRRORS)
    place = np.arange(len(X)), inputs
    X[place] = 2 * space.center[inputs] - X[place]
    lo, hi = space.intervals(X)
    possible = (np.isfinite(lo) & np.isfinite(hi))[
        place[0], np.tile(scores, _N_MIRRORS)
    ]
    possible &= space.assumptions.covers(X)
    runs = yield from ledger.run(X[possible])
    changes = np.full(len(X), np.nan)
    differences = ledger.margins[runs] - ledger.margins[starts[possible]]
    changes[possible] = (np.abs(differences) / ledger.usual_distances()).max(axis=1)
    return np.asarray(changes.reshape(_N_MIRRORS, -1).max(axis=0))


def averages(ledger: Ledger, tests: list[tuple[int, Midpoints]]) -> Batches[None]:
    """Midpoints of safe runs, for each limit and scale of convexity, in one batch."""
    batch = [ledger.runs.X[:0]]

    def enqueue(X: Floats) -> Ints:
        first = len(ledger.runs) + sum(map(len, batch))
        batch.append(X)
        return first + np.arange(len(X))

    for k, midpoints in tests:
        margin = ledger.margins[:, k]
        midpoints.probe(_N_MIDPOINTS, ledger.runs.X, margin, enqueue, ledger.rng)
    yield from ledger.run(np.vstack(batch))
