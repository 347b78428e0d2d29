"""The runs that label the pool's draws, a batch at a time."""

from typing import NamedTuple

import numpy as np

from skprae._proof.labelling import Pool
from skprae._proof.runs import FAILED, SAFE, UNDECIDED, Hull
from skprae._steering.group_tests import group_tests
from skprae._steering.survey import Scout
from skprae._typing import Bools, Floats, Ints

# A run this near a draw, in scores, is a run of that draw. Bounds are padded for it.
RESOLUTION = 2e-8
_WINDOW = 400_000  # Numbers that the grouping looks at for each test.
_WRONG_SHARE = 0.1  # Of group tests that may go the unwanted way.


class _Batch(NamedTuple):
    seeds: Ints  # The draw that each test starts from.
    expected: np.ndarray  # SAFE or FAILED.
    direct: Bools  # Whether the test is the draw itself.
    labels: np.ndarray  # Of the whole pool, as they come in.


class Labeller:
    def __init__(self, scout: Scout, pool: Pool) -> None:
        self._scout, self._pool = scout, pool
        # How far tests stay from the expected boundary, in logits, on each side.
        self._caution = np.full(2, 2.0)
        self._batch: _Batch | None = None

    def tests(self, n: int) -> Floats:
        """Up to ``n`` scores to run next."""
        scout, pool, surrogate = self._scout, self._pool, self._scout.surrogate
        Z = pool.Z[: _WINDOW // scout.space.d]
        if not len(Z):
            return Z
        f = surrogate(Z)
        expected = np.where(f < 0, SAFE, FAILED)
        room = np.abs(f) - self._caution[expected] / surrogate.sharpness
        # After a wrong guess move less far, and after two not at all.
        room *= np.array([1.0, 0.3, 0.0])[np.minimum(pool.info["tries"][: len(Z)], 2)]
        room *= scout.space.runs_decide_others
        # Draws near the boundary would be the hardest to cover later.
        worth = (0.3 + np.abs(f) / (np.abs(f).mean() + 1e-12)) ** -2
        seeds, tests = group_tests(
            Z, f, room, worth, n, scout.moves(), surrogate.weights
        )

        # A test whose outcome is known to be the unwanted one is pulled back.
        starts, expected = Z[seeds], expected[seeds]
        for share in (0.5, 0.5, 0.5, 0.5, 0.0):
            lost = scout.runs.hull.label(tests) == 1 - expected
            tests[lost] = starts[lost] + share * (tests[lost] - starts[lost])
        scout.record.add_calls(pool.info["bin"][seeds])
        pool.info["tries"][seeds] += 1
        labels = np.full(len(pool), UNDECIDED, np.int8)
        self._batch = _Batch(seeds, expected, (tests == starts).all(axis=1), labels)
        return tests

    def learn(self, new: Hull) -> None:
        """Label the draws that new runs decide."""
        if self._batch is not None:
            still = self._batch.labels == UNDECIDED
            self._batch.labels[still] = new.label(self._pool.Z[still])

    def settle(self, X: Floats) -> None:
        """Close the batch, given the rows that its tests became, all of them run."""
        if self._batch is None:
            return
        (seeds, expected, direct, labels), self._batch = self._batch, None
        X, Z = X[: len(seeds)], self._pool.Z[seeds]
        outcomes, own = self._scout.runs.outcomes(X), self._scout.space.intervals(X)
        # Rounding through the user's units may leave a draw just outside its own run.
        hit = ((own.lo - RESOLUTION <= Z) & (own.hi + RESOLUTION >= Z)).all(axis=1)
        hit &= ~np.isnan(outcomes)
        labels[seeds[hit]] = outcomes[hit]
        hopeless = np.zeros(len(labels), bool)
        hopeless[seeds[direct]] = True
        self._pool.settle(labels, hopeless)
        for side in (SAFE, FAILED):
            wrong = (outcomes != side)[~direct & (expected == side)]
            excess = (wrong.sum() - _WRONG_SHARE * len(wrong)) / (len(wrong) + 10)
            caution = (self._caution[side] + 1) * np.exp(2 * excess) - 1
            self._caution[side] = np.clip(caution, 0.2, 30)
