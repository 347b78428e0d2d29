"""Runs that would break a claim, made before anything is counted under it."""

import numpy as np

from skprae._audit.convexity import Midpoints
from skprae._audit.probes import shell
from skprae._found_claims.ledger import Ledger
from skprae._found_claims.slopes import Slopes
from skprae._steering.campaign import Batches
from skprae._typing import Bools, Floats, Ints

_BEYOND = 1.15  # A mirror mode that lies a little farther out still matters.
_N_FLIPS, _N_ALL_ROUND = 4, 3
_N_REPEATS, _N_REPEATS_IF_NOISY = 2, 12
_N_MIDPOINTS = 6
_JUST_PAST = 0.3  # Of the way to a mirror image.
# Slopes against a sign that are not worth a probe: on average, and at every start.
_CLEAR, _STEEP = 0.003, 0.05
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


def rerun(ledger: Ledger, starts: Ints) -> Batches[None]:
    """A few runs again, and more if they show noise whose size must be known."""
    for n in (_N_REPEATS, _N_REPEATS_IF_NOISY):
        rows = np.resize(starts[:_N_REPEATS], n)
        again = yield from ledger.run(ledger.runs.X[rows])
        if not (np.abs(ledger.margins[again] - ledger.margins[rows]) > 0).any():
            return


def against_the_slopes(ledger: Ledger, slopes: Slopes, matter: Bools) -> Floats:
    """Rows that move one input, from the start where it slopes most each way.

    A way that the surrogate rules out needs no probe. Each move should end the failure,
    so that even a label can show its sign.
    """
    length = _MOVE if ledger.criterion.is_real else _MOVE_FOR_LABELS
    rising, falling, rows = slopes.against(-1), slopes.against(1), []
    for way, is_minor in [(1, rising < falling), (-1, rising >= falling)]:
        steepness = way * slopes.directions
        is_open = is_minor & (steepness.max(axis=0) > -_STEEP)
        is_open |= np.minimum(rising, falling) > _CLEAR
        scores = np.flatnonzero(is_open & matter)
        starts = slopes.starts[steepness.argmax(axis=0)[scores]]
        rows.append(ledger.moved(starts, -way * length * np.eye(len(matter))[scores]))
    return np.vstack(rows)


def asymmetry(ledger: Ledger, slopes: Slopes, scores: Ints) -> Batches[Floats]:
    """For each of these `scores`, the most that mirroring it changed an outcome.

    Two more runs on each line, at the centre and just past it, test that the outcome
    turns there. Between two mirrored modes it need not.
    """
    space, sizes = ledger.space, np.abs(slopes.Z[:, scores])
    starts = slopes.starts[np.append(sizes.argmax(axis=0), sizes.argmin(axis=0))]
    inputs, place = np.tile(space.columns[scores], 2), np.arange(len(starts))
    offsets = ledger.runs.X[starts, inputs] - space.center[inputs]

    def at(share: float) -> Floats:
        X = ledger.runs.X[starts]
        X[place, inputs] = space.center[inputs] + share * offsets
        return X

    lo, hi = space.intervals(at(-1))
    possible = np.isfinite(lo + hi)[place, np.tile(scores, 2)] & ~space.atomic[inputs]
    possible &= space.assumptions.covers(at(-1))
    far = possible & (place < len(scores))
    X = np.vstack([at(-1)[possible], at(0)[far], at(-_JUST_PAST)[far]])
    mirrors = (yield from ledger.run(X))[: possible.sum()]
    differences = ledger.margins[mirrors] - ledger.margins[starts[possible]]
    changes = np.full(len(starts), np.inf)
    changes[possible] = (np.abs(differences) / ledger.usual_distances()).max(axis=1)
    return np.asarray(np.nan_to_num(changes, nan=np.inf).reshape(2, -1).max(axis=0))


def run_midpoints(ledger: Ledger, tests: list[tuple[int, Midpoints]]) -> Batches[None]:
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
