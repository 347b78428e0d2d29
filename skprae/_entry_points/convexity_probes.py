"""Running averages of two safe runs. None may fail if the safe set is convex."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from skprae._audit.doubt import rough_scores
from skprae._entry_points.log import Log
from skprae._proof.claim import Claim, Scale
from skprae._proof.contradictions import Contradiction, find_contradictions
from skprae._proof.space import Space
from skprae._typing import Bools, Floats, Ints

_CANDIDATES = 30  # Pairs for each probe.
_ROUNDING = 1e-6  # Of the outcomes' median size: single precision loses as much.
_NEAR_SHARE = 0.5  # Of the safe runs: those that count as near the threshold.


def scales_to_try(space: Space, claim: Claim) -> dict[str, tuple[Scale, ...]]:
    """The declared scales, then the inputs as they are, and logs where they exist."""
    assert claim.convex is not None
    linear: list[Scale] = [True] * len(claim.convex)
    logs = linear.copy()
    for j in space.columns.tolist():
        if space.inputs.marginals and not space.atomic[j]:
            logs[j] = "log" if space.inputs.marginals[j].support[0] >= 0 else True
    labels = {tuple(logs): "logs", tuple(linear): "inputs"}
    if set(claim.convex) == {"log"}:
        labels = {claim.convex: "logs", tuple(linear): "inputs"}
    return {labels.get(x, "as declared"): x for x in [claim.convex, *labels]}


class Chords:
    """Probes of the limit `k` of `space`, as if it were declared convex on `scales`."""

    def __init__(self, log: Log, space: Space, k: int, scales: tuple[Scale, ...]):
        self._log, self._space, self.k = log, space, k
        self.claim = replace(space.claims[k], convex=scales)
        self._logged = np.array([scale == "log" for scale in scales])
        self._probes = np.empty((0, 3), np.intp)  # Two ends and their average.

    def __len__(self) -> int:
        return len(self._probes)

    def probe(self, n: int, rng: np.random.Generator) -> None:
        """Make up to `n` runs, between safe ones far apart and near the boundary."""
        X, failed = self._log.X, self._log.failures[:, self.k]
        usable = (failed == 0) & (X[:, self._logged] > 0).all(axis=1)
        if n < 1 or usable.sum() < 2 or not (failed == 1).any():
            return
        Z = rough_scores(self._space, X)
        depth = -self._log.margins[:, self.k]
        if not self._log.criterion.is_real:
            depth = KDTree(Z[failed == 1]).query(Z)[0]
        safe = np.flatnonzero(usable)
        ends = np.unique(np.sort(rng.choice(safe, (_CANDIDATES * n, 2))), axis=0)
        is_new = ~np.isin(ends @ [len(X), 1], self._probes[:, :2] @ [len(X), 1])
        lengths = ((Z[ends[:, 0]] - Z[ends[:, 1]]) ** 2).sum(axis=1)
        keep = is_new & (lengths > 0) & self._can_mix(ends)
        ends, lengths = ends[keep], lengths[keep]
        # A dent in the safe set grows with the square of the chord's length.
        ends = ends[np.argsort(depth[ends].sum(axis=1) / lengths, kind="stable")[:n]]
        averages = self._log.run(self._average(ends))
        self._probes = np.vstack([self._probes, np.column_stack([ends, averages])])

    def _can_mix(self, ends: Ints) -> Bools:
        """A discrete input with no sign cannot be rounded towards safety."""
        unsigned = np.array([kind not in (1, -1) for kind in self.claim.kinds])
        a, b = self._log.X[ends.T][:, :, self._space.atomic & unsigned]
        return np.asarray((a == b).all(axis=1))

    def _average(self, ends: Ints) -> Floats:
        X, logged = self._log.X, self._logged
        a, b = X[ends.T]
        middle = a / 2 + b / 2
        middle[:, logged] = np.sqrt(a[:, logged]) * np.sqrt(b[:, logged])
        middle = middle.clip(np.minimum(a, b), np.maximum(a, b))
        for j in np.flatnonzero(self._space.atomic):
            sign = -1 if self.claim.kinds[j] == -1 else 1
            atoms = np.unique(sign * X[:, j])
            safer = np.searchsorted(atoms, sign * middle[:, j], side="right") - 1
            middle[:, j] = sign * atoms[safer]
        return middle + 0.0

    def contradictions(self) -> list[Contradiction]:
        """The probes that failed, beyond what the tolerance allows."""
        X, failed = self._log.X, self._log.failures[:, self.k]
        decisive = self.claim.decisive(failed, self._log.margins[:, self.k])
        ends, averages = self._probes[:, :2], self._probes[:, 2]
        beyond = decisive[averages] | decisive[ends].all(axis=1)
        return [
            Contradiction(self.k, X[run], X[run], np.array(two), np.full(2, 0.5), run)
            for *two, run in self._probes[(failed[averages] == 1) & beyond].tolist()
        ]

    def verdict(self) -> str:
        """Other mixtures count too, unless the signs that they rest on are refuted."""
        space = Space(self._space.inputs, [self.claim], self._space.center)
        runs = self._log.failures[:, [self.k]], self._log.margins[:, [self.k]]
        found = find_contradictions(space.assumptions, self._log.X, *runs)
        if self.contradictions() or (found and all(len(x.runs) > 1 for x in found)):
            return "refuted"
        return "survived" if len(self) else "not probed"

    def bulge(self) -> float:
        """How much worse than both ends an average was, near the threshold."""
        margin = self._log.margins[:, self.k]
        depths = -margin[np.isfinite(margin) & (margin <= 0)]
        if not len(depths):
            return 0.0
        averages = margin[self._probes[:, 2]]
        bulges = averages - margin[self._probes[:, :2]].max(axis=1)
        near = averages >= -np.quantile(depths, _NEAR_SHARE)
        real = bulges > _ROUNDING * np.median(depths)
        return float(bulges[near & real].max(initial=0.0))
