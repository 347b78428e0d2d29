"""Scores that the search wants run, and the rows that they become."""

from typing import NamedTuple

import numpy as np

from skprae._proof.proof import Proof
from skprae._typing import Bools, Floats, Ints


class Requests(NamedTuple):
    """Scores to run. `owners` is the waiting draw that each one is, or else -1."""

    Z: Floats
    owners: Ints | None = None
    repeat: Bools | bool = False  # Whether to run a row even if it was run before.


class RowQueue:
    """The rows that wait for a run. An earlier run answers a row where it may."""

    def __init__(self, proof: Proof, rng: np.random.Generator) -> None:
        self._proof, self._rng = proof, rng
        self._numbers = {bytes(x): run for run, x in enumerate(proof.runs.X + 0.0)}
        self.rows = proof.runs.X[:0]

    def put(self, requests: Requests) -> Ints:
        """Fill the empty queue. Returns the number of the run that answers each."""
        proof, (Z, owners, repeat) = self._proof, requests
        X, numbers = proof.complete(proof.space.rows(Z, self._rng), Z, owners), []
        rows: list[Floats] = []
        anew = np.broadcast_to(repeat | proof.runs.needs_fresh_runs, len(X))
        for x, is_repeat in zip(X, anew, strict=True):
            if is_repeat or bytes(x) not in self._numbers:
                self._numbers[bytes(x)] = len(proof.runs) + len(rows)
                rows.append(x)
            numbers.append(self._numbers[bytes(x)])
        self.rows = np.reshape(rows, (-1, X.shape[1]))
        runs = np.array(numbers, np.intp)
        if owners is not None:
            own = np.flatnonzero(owners >= 0)
            proof.reserve(owners[own], runs[own])
        return runs

    def n_new(self, Z: Floats) -> int:
        """About how many of these requests no earlier run would answer."""
        if self._proof.runs.needs_fresh_runs:
            return len(Z)
        X = self._proof.space.rows(Z, self._rng)
        return sum(row not in self._numbers for row in set(map(bytes, X)))

    def note(self, X: Floats) -> None:
        """Number runs from elsewhere, which are about to join the others."""
        first = len(self._proof.runs)
        self._numbers |= {bytes(x): run for run, x in enumerate(X + 0.0, first)}

    def take(self, n: int) -> Floats:
        taken, self.rows = np.split(self.rows, [n])
        return taken
