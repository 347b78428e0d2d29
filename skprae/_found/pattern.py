"""The strongest claim on one outcome that the runs bear out, with room to spare."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast, get_args

import numpy as np

from skprae._audit.convexity import Midpoints, scales_to_try
from skprae._audit.diagnosis import Diagnosis
from skprae._found.ledger import Ledger
from skprae._found.screening import Negligible
from skprae._found.slopes import Slopes
from skprae._proof.claim import Claim, Scale
from skprae._proof.constraints import Kind
from skprae._typing import Floats

Kinds = tuple[Kind, ...]

# Shares of the usual distance from the threshold.
_LEAST_TOLERANCE = 0.01  # It costs little width, and spares most restarts.
_MOST_TOLERANCE = 0.2  # Beyond it, the pattern is not there.
_JITTER = 0.01  # A smaller reversal costs no input its sign.
_SYMMETRIC = 1e-9
_ROOM = 4  # For the negligible inputs, over the most that they were seen to change.
# A slope against an entry that may be the surrogate's error: absolute, and relative.
_SLIGHT, _SLIGHT_SHARE = 0.02, 0.1
# Roughly what each weakness adds to the logarithm of upper over lower.
_PER_INPUT_IF_NOT_CONVEX, _PER_FREE_INPUT, _PER_TOLERANCE = 0.25, 0.2, 10.0
_MOST_COST = 4.0
_N_FREED = 4  # The signs that are each tried as 0.


class Fit(NamedTuple):
    claim: Claim
    cost: float


class Pattern:
    """Of the outcome that has these `limits`. It keeps what probes were run for it."""

    def __init__(self, ledger: Ledger, limits: list[int]) -> None:
        self._ledger, self.limits, space = ledger, limits, ledger.space
        self._free: Kinds = (0,) * space.inputs.n_features
        linear = Claim(self._free, (True,) * len(self._free))
        self.midpoints = {
            (k, scales): Midpoints(space, Claim(self._free, scales))
            for k in limits
            for scales in scales_to_try(space, linear).values()
        }
        self.asymmetry = np.full(space.d, np.nan)

    def strongest(self, slopes: Slopes, negligible: Negligible) -> Claim | None:
        """`slopes` are those of its first limit."""
        least = _ROOM * negligible.effects[self.limits].max()
        fits = [Fit(one, self._cost(one)) for one in self._claims(slopes, negligible)]
        best, most = None, _MOST_COST
        for claim, cost in sorted(dict.fromkeys(fits), key=lambda fit: fit.cost):
            if cost >= most:
                break
            tolerance = self._tolerance(claim, least, negligible.scores.any())
            cost += _PER_TOLERANCE * tolerance / self._usual_distance()
            if cost < most:
                best, most = replace(claim, tolerance=tolerance, left_out=()), cost
        return best

    def open_scales(self, claim: Claim) -> list[tuple[int, Midpoints]]:
        """The tests of `claim`'s convexity that have not been run."""
        tests = [(k, self.midpoints.get((k, claim.convex or ()))) for k in self.limits]
        return [(k, one) for k, one in tests if one is not None and not len(one.runs)]

    def _claims(self, slopes: Slopes, negligible: Negligible) -> Iterator[Claim]:
        scales: list[tuple[Scale, ...]] = [x for _, x in self.midpoints]
        for entries in self._signs(slopes):
            kinds: list[Kind] = list(self._free)
            columns = self._ledger.space.columns
            for j, kind, idle in zip(columns, entries, negligible.scores, strict=True):
                kinds[j] = cast(Kind, "negligible") if idle else kind
            yield Claim(tuple(kinds))
            but_inward = tuple(0 if kind == "inward" else kind for kind in kinds)
            yield from (Claim(but_inward, one) for one in scales)

    def _signs(self, slopes: Slopes) -> Iterator[list[Kind]]:
        """Entries by score: as probes show them, as the surrogate does, and weaker."""
        kinds: list[Kind] = [1, -1]
        if len(self.limits) == 1:  # For a lower limit the others claim nothing.
            kinds += [k for k in get_args(Kind) if k in ("outward", "inward")]
        against = np.array([slopes.against(kind) for kind in kinds])
        expected = against <= np.maximum(_SLIGHT, _SLIGHT_SHARE * slopes.sizes)
        reversals = np.array([self._reversals(kind) for kind in kinds])
        borne = reversals <= _JITTER * self._usual_distance()
        # Moves that changed an outcome, all of them one way, outweigh the surrogate.
        shown = borne & ~borne[:2].all(axis=0) & self._ledger.criterion.is_real
        # A sign comes before a two-sided entry, and the likelier sign first.
        ranks = against + np.arange(len(kinds))[:, None] // 2

        def best(allowed: Floats) -> list[Kind]:
            first = np.where(allowed, ranks, np.inf).argmin(axis=0)
            chosen = [kinds[i] if allowed[i, j] else 0 for j, i in enumerate(first)]
            pairs = zip(chosen, self.asymmetry <= _SYMMETRIC, strict=True)
            return ["abs" if k == "outward" and even else k for k, even in pairs]

        probed = best(borne & (expected | shown))
        yield from (probed, best(borne & expected), best(expected))
        for j in np.argsort(-against.min(axis=0), kind="stable")[:_N_FREED]:
            yield [*probed[:j], 0, *probed[j + 1 :]]
        yield [0] * len(probed)

    def _reversals(self, kind: Kind) -> Floats:
        """By score, the largest that moving it alone gave under this entry."""
        claim = Claim((kind,) * len(self._free))
        sizes = [self._ledger.diagnosis(k, claim).by_input for k in self.limits]
        return np.asarray(np.max(sizes, axis=0)[self._ledger.space.columns])

    def _cost(self, claim: Claim) -> float:
        space = self._ledger.space
        kinds = [claim.kinds[j] for j in space.columns]
        free = np.array([kind == 0 for kind in kinds])
        cost = _PER_FREE_INPUT * (free.sum() + kinds.count("outward") / 2)
        if claim.convex:
            return float(cost)
        if (free & ~space.atomic[space.columns]).any():
            return np.inf  # No run would lie above any other point.
        n_ordered = sum(str(kind) != "negligible" for kind in kinds)
        return float(cost + _PER_INPUT_IF_NOT_CONVEX * n_ordered)

    def _tolerance(self, claim: Claim, least: float, is_needed: bool) -> float:
        """One under which `claim` is beyond doubt, or infinity."""
        usual, tolerance = self._usual_distance(), least
        for diagnosis in self._diagnoses(replace(claim, tolerance=0.0)):
            if diagnosis.in_doubt:
                tolerance = max(tolerance, diagnosis.tolerance or np.inf)
        if not (tolerance or is_needed):
            return 0.0
        if tolerance > _MOST_TOLERANCE * usual:
            return np.inf
        return float(f"{max(tolerance, _LEAST_TOLERANCE * usual):.2g}")

    def _diagnoses(self, claim: Claim) -> Iterator[Diagnosis]:
        for k in self.limits:
            diagnosis = self._ledger.diagnosis(k, claim)
            midpoints = self.midpoints.get((k, claim.convex or ()))
            yield diagnosis.under(diagnosis.claim, midpoints)

    def _usual_distance(self) -> float:
        return float(self._ledger.usual_distances()[self.limits].min())
