"""Running averages of safe runs. None may fail if the safe set is convex."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from skprae._audit.doubt import rough_scores
from skprae._proof.claim import Claim, Scale
from skprae._proof.contradictions import Contradiction
from skprae._proof.space import Space
from skprae._typing import Floats, Ints

_CANDIDATES = 30  # Pairs for each probe.
_ROUNDING = 1e-6  # Of the outcomes' median size: single precision loses as much.


def scales_to_try(space: Space, claim: Claim) -> dict[str, tuple[Scale, ...]]:
    """The declared scales, then the inputs as they are, and logs where they exist."""
    if claim.convex is None:
        return {}
    linear: list[Scale] = [True] * len(claim.convex)
    logs = linear.copy()
    for j in space.columns.tolist():
        if space.inputs.marginals and not space.atomic[j]:
            logs[j] = "log" if space.inputs.marginals[j].support[0] >= 0 else True
    labels = {tuple(logs): "logs", tuple(linear): "inputs"}
    if set(claim.convex) == {"log"}:
        labels = {claim.convex: "logs", tuple(linear): "inputs"}
    return {labels.get(x, "as declared"): x for x in [claim.convex, *labels]}


def averages(
    space: Space, claim: Claim, X: Floats, safe: Ints, n: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Up to `n` distinct pairs of the `safe` runs, and the midpoint of each."""
    logged = np.array(claim.convex) == "log"
    safe = safe[(X[safe][:, logged] > 0).all(axis=1)]
    ends = np.unique(np.sort(rng.choice(safe, (n if len(safe) else 0, 2))), axis=0)
    # A discrete input is rounded towards safety, which takes a sign.
    unsigned = space.atomic & (claim.signs == 0)
    differs = X[ends[:, 0]] != X[ends[:, 1]]
    ends = ends[differs.any(axis=1) & ~differs[:, unsigned].any(axis=1)]
    a, b = X[ends.T]
    middle = a / 2 + b / 2
    middle[:, logged] = np.sqrt(a[:, logged]) * np.sqrt(b[:, logged])
    middle = middle.clip(np.minimum(a, b), np.maximum(a, b))
    for j in np.flatnonzero(space.atomic):
        sign = -1 if claim.kinds[j] == -1 else 1
        atoms = np.unique(sign * X[:, j])
        safer = np.searchsorted(atoms, sign * middle[:, j], side="right") - 1
        middle[:, j] = sign * atoms[safer]
    return ends, middle + 0.0


class Midpoints:
    """The midpoints that were run to test `claim`. Methods take its limit's columns."""

    def __init__(self, space: Space, claim: Claim) -> None:
        self._space, self.claim = space, claim
        self.runs = np.empty((0, 3), np.intp)  # Two ends and their midpoint.

    def probe(
        self,
        n: int,
        X: Floats,
        margin: Floats,
        run: Callable[[Floats], Ints],
        rng: np.random.Generator,
    ) -> None:
        """`run` the `n` midpoints that are likeliest to fail."""
        if n < 1 or not (margin > 0).any():
            return
        Z, depth = rough_scores(self._space, X), -margin
        safe = np.flatnonzero(margin <= 0)
        if len(np.unique(depth[safe])) < 2:  # Pass/fail outcomes show no depth.
            depth = KDTree(Z[margin > 0]).query(Z)[0]
        ends, middle = averages(self._space, self.claim, X, safe, _CANDIDATES * n, rng)
        is_new = ~np.isin(ends @ [len(X), 1], self.runs[:, :2] @ [len(X), 1])
        lengths = ((Z[ends[:, 0]] - Z[ends[:, 1]]) ** 2).sum(axis=1)
        rows = np.flatnonzero(is_new & (lengths > 0))
        # A dent in the safe set grows with the square of the chord's length.
        ranks = np.argsort(depth[ends[rows]].sum(axis=1) / lengths[rows], kind="stable")
        rows = rows[ranks[:n]]
        probes = np.column_stack([ends[rows], run(middle[rows])])
        self.runs = np.vstack([self.runs, probes])

    def contradictions(
        self, X: Floats, failed: Floats, margin: Floats
    ) -> list[Contradiction]:
        """Those that failed, beyond the tolerance. A hull may miss them by rounding."""
        decisive = self.claim.decisive(failed, margin)
        ends, middle = self.runs[:, :2], self.runs[:, 2]
        beyond = decisive[middle] | decisive[ends].all(axis=1)
        return [
            Contradiction(0, X[run], X[run], np.array(two), np.full(2, 0.5), run)
            for *two, run in self.runs[(failed[middle] == 1) & beyond].tolist()
        ]

    def bulge(self, margin: Floats) -> float:
        """How much worse than both ends a midpoint was, near the threshold."""
        depths = -margin[np.isfinite(margin) & (margin <= 0)]
        if not len(depths):
            return 0.0
        middle, usual = margin[self.runs[:, 2]], np.median(depths)
        bulges = middle - margin[self.runs[:, :2]].max(axis=1)
        counted = (middle >= -usual) & (bulges > _ROUNDING * usual)
        return float(bulges[counted].max(initial=0.0))
