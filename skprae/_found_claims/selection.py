"""The strongest claim on one outcome that the runs bear out, with room to spare."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skprae._audit.convexity import Midpoints, scales_to_try
from skprae._audit.diagnosis import round_up
from skprae._audit.doubt import JITTER, NEAR
from skprae._found_claims.ledger import Ledger
from skprae._found_claims.screening import Negligible
from skprae._found_claims.slopes import Slopes
from skprae._proof.claim import Claim, Scale
from skprae._proof.constraints import Kind
from skprae._proof.space import Space
from skprae._typing import Bools, Floats

Kinds = tuple[Kind, ...]
Reversals = dict[Kind, Floats]  # By entry and score.

# Shares of the usual distance from the threshold.
_LEAST_TOLERANCE = 0.01  # It costs little width, and spares most restarts.
_MOST_TOLERANCE = 0.2  # Beyond it, the claim is of no use.
_SYMMETRIC = 1e-9
_ROOM = 4  # A tolerance over the most that a few probes showed.
# A slope against an entry that may be the surrogate's error: absolute, and relative.
_SLIGHT, _SLIGHT_SHARE = 0.02, 0.1
# Roughly what each weakness adds to the logarithm of upper over lower.
_PER_INPUT_IF_NOT_CONVEX, _PER_FREE_INPUT, _PER_TOLERANCE = 0.25, 0.2, 10.0
_TO_VOUCH_FOR_CONVEXITY = 0.6  # In two inputs, signs alone do as well.
_IF_BENT = 0.5  # A longer chord than the probes' would most likely break the claim.
_MOST_COST = 4.5
_POSITIVE_DOWN_TO = -7.0  # In scores, for an input to have a logarithm.
_ROUNDING = 1e-6
_N_FREED = 4  # The signs that are each tried as 0.


class ClaimSelector:
    """Of the outcome that has these `limits`. It keeps what probes were run for it."""

    def __init__(self, ledger: Ledger, limits: list[int]) -> None:
        self._ledger, self.limits, space = ledger, limits, ledger.space
        self._free: Kinds = Claim.nothing(space.inputs.n_features).kinds
        # For a lower limit, two-sided entries claim nothing.
        two_sided: list[Kind] = ["outward", "inward"] if len(limits) == 1 else []
        self._kinds: list[Kind] = [1, -1, *two_sided]
        self._scales, self._usual = _scales(space), 1.0
        self.midpoints = {
            (k, scales): Midpoints(space, Claim(self._free, scales))
            for k in limits
            for scales in self._scales
        }
        self.asymmetry = np.full(space.d, np.nan)

    def strongest(
        self, slopes: Slopes, negligible: Negligible
    ) -> tuple[Claim | None, float]:
        """The claim, if any fits, and its cost. `slopes` are its first limit's."""
        self._usual = float(self._ledger.usual_distances()[self.limits].min())
        reversals = {kind: self._reversals(kind) for kind in self._kinds}
        claims = dict.fromkeys(self._claims(slopes, reversals, negligible))
        best, most = None, _MOST_COST
        for claim in sorted(claims, key=self._cost):
            if (cost := self._cost(claim)) >= most:
                break
            tolerance = self._tolerance(claim, reversals, negligible)
            cost += _PER_TOLERANCE * tolerance / self._usual
            if cost < most:
                best, most = replace(claim, tolerance=tolerance, left_out=()), cost
        return best, most

    def open_scales(self, claim: Claim) -> list[tuple[int, Midpoints]]:
        """The tests of `claim`'s convexity that have not been run."""
        tests = [(k, self.midpoints.get((k, claim.convex or ()))) for k in self.limits]
        return [(k, one) for k, one in tests if one is not None and not len(one.runs)]

    def _claims(
        self, slopes: Slopes, reversals: Reversals, negligible: Negligible
    ) -> Iterator[Claim]:
        scales = sorted(self._scales, key=self._curvature)
        for entries in self._signs(slopes, reversals):
            kinds: list[Kind] = list(self._free)
            columns = self._ledger.space.columns
            for j, kind, idle in zip(columns, entries, negligible.scores, strict=True):
                kinds[j] = "negligible" if idle else kind
            yield Claim(tuple(kinds))
            but_inward = tuple(0 if kind == "inward" else kind for kind in kinds)
            yield from (Claim(but_inward, one) for one in scales)

    def _curvature(self, scales: tuple[Scale, ...]) -> float:
        """How badly a plane on these scales fits the runs near the threshold.

        The flattest scale is the likeliest to be true, and needs the fewest runs.
        """
        V = self._ledger.runs.X.copy()
        logged = np.array([scale == "log" for scale in scales])
        y = self._ledger.margins[:, self.limits[0]] / self._usual
        rows = np.isfinite(y) & (V[:, logged] > 0).all(axis=1)
        V, y = V[rows], y[rows]
        if len(self._scales) == 1 or not len(y):
            return 0.0
        V[:, logged] = np.log(V[:, logged])
        V = (V - V.mean(axis=0)) / np.where(V.std(axis=0) > 0, V.std(axis=0), 1.0)
        weights = 1 / (1 + (y / NEAR) ** 2)
        A = np.column_stack([V, np.ones(len(y))]) * weights[:, None]
        plane = np.linalg.lstsq(A, y * weights, rcond=None)[0]
        return float(np.abs(A @ plane - y * weights).mean())

    def _signs(self, slopes: Slopes, reversals: Reversals) -> Iterator[list[Kind]]:
        """Entries by score: as probes show them, as the surrogate does, and weaker."""
        kinds = self._kinds
        against = np.array([slopes.against(kind) for kind in kinds])
        expected = against <= np.maximum(_SLIGHT, _SLIGHT_SHARE * slopes.sizes)
        borne = np.array([reversals[kind] for kind in kinds]) <= JITTER * self._usual
        # Moves that changed an outcome, all of them one way, outweigh the surrogate.
        shown = borne & ~borne[:2].all(axis=0) & self._ledger.criterion.is_real
        # A sign comes before a two-sided entry, and the likelier sign first.
        ranks = against + np.arange(len(kinds))[:, None] // 2

        def best(allowed: Bools) -> list[Kind]:
            first = np.where(allowed, ranks, np.inf).argmin(axis=0)
            chosen: list[Kind] = [
                kinds[i] if allowed[i, j] else 0 for j, i in enumerate(first)
            ]
            pairs = zip(chosen, self.asymmetry <= _SYMMETRIC, strict=True)
            return ["abs" if k == "outward" and even else k for k, even in pairs]

        probed = best(borne & (expected | shown))
        yield from (probed, best(borne & expected), best(expected))
        for j in np.argsort(-against.min(axis=0), kind="stable")[:_N_FREED]:
            yield [*probed[:j], 0, *probed[j + 1 :]]
        yield [0] * len(probed)

    def _reversals(self, kind: Kind) -> Floats:
        """By score, the largest that moving it alone gave under this entry.

        Those far from the threshold count too, to leave room to spare.
        """
        claim, sizes = Claim((kind,) * len(self._free)), []
        for k in self.limits:
            doubt = self._ledger.diagnosis(k, claim).doubt
            found = doubt.by_input(doubt.claim.kinds, anywhere=True)
            sizes.append([doubt.largest(pairs) for pairs in found])
        return np.asarray(np.max(sizes, axis=0)[self._ledger.space.columns])

    def _cost(self, claim: Claim) -> float:
        space = self._ledger.space
        kinds = [claim.kinds[j] for j in space.columns]
        free = np.array([kind == 0 for kind in kinds])
        cost = _PER_FREE_INPUT * (free.sum() + kinds.count("outward") / 2)
        if claim.convex:
            return float(
                cost + _TO_VOUCH_FOR_CONVEXITY + _IF_BENT * self._is_bent(claim)
            )
        if (free & ~space.atomic[space.columns]).any():
            return np.inf  # No run would lie above any other point.
        n_ordered = len(kinds) - kinds.count("negligible")
        return float(cost + _PER_INPUT_IF_NOT_CONVEX * n_ordered)

    def _is_bent(self, claim: Claim) -> bool:
        """Whether a midpoint was worse than the mean of its ends."""
        if not self._ledger.criterion.is_real:
            return False
        for k in self.limits:
            runs = self.midpoints[k, claim.convex or ()].runs
            a, b, middle = self._ledger.margins[:, k][runs.T]
            if (middle - (a + b) / 2 > _ROUNDING * self._usual).any():
                return True
        return False

    def _tolerance(
        self, claim: Claim, reversals: Reversals, negligible: Negligible
    ) -> float:
        """One under which `claim` is beyond doubt, or infinity."""
        kinds = [claim.kinds[j] for j in self._ledger.space.columns]
        seen = [reversals[x][j] for j, x in enumerate(kinds) if x in reversals]
        tolerance = _ROOM * max(*seen, *negligible.effects[self.limits], 0.0)
        most = _MOST_TOLERANCE * self._usual
        for k in self.limits:
            midpoints = self.midpoints.get((k, claim.convex or ()))
            diagnosis = self._ledger.diagnosis(k, claim, midpoints)
            if tolerance <= most and diagnosis.in_doubt:
                tolerance = max(tolerance, diagnosis.tolerance or np.inf)
        if not (tolerance or "negligible" in kinds):
            return 0.0
        if tolerance > most:
            return np.inf
        return round_up(max(tolerance, _LEAST_TOLERANCE * self._usual))


def _scales(space: Space) -> list[tuple[Scale, ...]]:
    """The inputs as they are, then logarithms of those that are all but positive."""
    lowest = np.maximum(np.full((1, space.d), _POSITIVE_DOWN_TO), space.limits[0])
    positive = space.rows(lowest, np.random.default_rng(0))[0] > 0
    positive &= ~(space.atomic | space.assumptions.fixed)
    logs: tuple[Scale, ...] = tuple("log" if one else True for one in positive)
    others = scales_to_try(space, Claim((), logs)).values()
    linear: list[Scale] = [True] * len(logs)
    return list(dict.fromkeys([tuple(linear), *others]))
