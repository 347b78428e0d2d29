"""From the runs and their surrogates to claims that have survived an attack."""

import numpy as np
from scipy.special import ndtri

from skprae._audit.far_out import remoteness
from skprae._found_claims import attack
from skprae._found_claims.ledger import Ledger
from skprae._found_claims.screening import Negligible, screen
from skprae._found_claims.selection import ClaimSelector
from skprae._found_claims.slopes import Slopes
from skprae._proof.axes import FARTHEST
from skprae._proof.claim import Claim
from skprae._steering.campaign import Batches
from skprae._steering.limits import MAX_INPUTS
from skprae._typing import Bools

Claims = tuple[Claim, ...]

FEW_INPUTS = 12  # Of more, the surrogate cannot tell which are negligible.
_WEAK = 0.02  # A mean slope that may be none at all.
_MASS_OUTSIDE = 0.02  # Of the probability: the most that a range may add to it.
_RANGE_COST = (
    0.3  # As in `ClaimSelector`. A range must save more than a small tolerance.
)


class Finder:
    """Its methods take the `Slopes` of every limit. No probe is made twice."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, space = ledger, ledger.space
        self._selectors = [ClaimSelector(ledger, one) for one in ledger.limits_of]
        none = np.zeros(space.d, bool)
        self._negligible = Negligible(none, np.zeros(len(space.claims)))
        self._screened = self._attacked = False

    def find(self, slopes: list[Slopes], rarity: float) -> Batches[Claims | None]:
        """A claim for each outcome, or None. Probes go only to claims that fit."""
        yield from self._screen(slopes)
        if not self._attacked and self._strongest(slopes, rarity):
            self._attacked = True
            yield from self._attack(slopes, rarity)
        tried = set()
        while (claims := self._strongest(slopes, rarity)) and claims not in tried:
            tried.add(claims)
            n_runs = len(self._ledger.runs)
            yield from self._test_details(claims, slopes)
            if len(self._ledger.runs) == n_runs:
                break
        return claims

    @property
    def _matter(self) -> Bools:
        return ~self._negligible.scores

    def _strongest(self, slopes: list[Slopes], rarity: float) -> Claims | None:
        """It leaves the ledger with the range in which they fit."""
        ledger = self._ledger
        if self._matter.sum() > MAX_INPUTS:
            return None
        ledger.keep_within(None)
        claims, cost = self._fit(slopes)
        outside = _MASS_OUTSIDE * rarity / (2 * ledger.space.d)
        deviations = int(np.ceil(-ndtri(outside)))
        is_open = ledger.space.assumptions.within is None and deviations < FARTHEST
        if is_open and remoteness(ledger.space, ledger.runs.X).max() > deviations:
            ledger.keep_within(deviations)
            inside, lower_cost = self._fit(slopes)
            if inside and lower_cost + _RANGE_COST < cost:
                return inside
            ledger.keep_within(None)
        return claims

    def _fit(self, slopes: list[Slopes]) -> tuple[Claims | None, float]:
        claims, total = [], 0.0
        for selector in self._selectors:
            claim, cost = selector.strongest(
                slopes[selector.limits[0]], self._negligible
            )
            if claim is None:
                return None, np.inf
            claims.append(claim)
            total += cost
        return tuple(claims), total

    def _screen(self, slopes: list[Slopes]) -> Batches[None]:
        ledger = self._ledger
        if self._screened or not ledger.criterion.is_real:
            return
        self._screened = True
        weak = np.max([one.sizes for one in slopes], axis=0) < _WEAK
        starts = np.concatenate([one.starts for one in slopes])
        found = yield from screen(ledger, starts, weak | (ledger.space.d > FEW_INPUTS))
        if not found.scores.all():
            self._negligible = found

    def _attack(self, slopes: list[Slopes], rarity: float) -> Batches[None]:
        ledger, matter, rows = self._ledger, self._matter, []
        for one in slopes:
            rows.append(attack.other_modes(ledger, one, matter, rarity))
            rows.append(attack.against_the_slopes(ledger, one, matter))
        yield from ledger.run(np.vstack(rows))
        if ledger.criterion.is_real:
            yield from attack.rerun(ledger, slopes[0].starts)

    def _test_details(self, claims: Claims, slopes: list[Slopes]) -> Batches[None]:
        """Convexity on the scales that are claimed, and whether "outward" is "abs"."""
        ledger, tests = self._ledger, []
        for selector, claim in zip(self._selectors, claims, strict=True):
            tests += selector.open_scales(claim)
            outward = [claim.kinds[j] == "outward" for j in ledger.space.columns]
            scores = np.flatnonzero(np.isnan(selector.asymmetry) & outward)
            if len(scores) and ledger.criterion.is_real:
                own = slopes[selector.limits[0]]
                found = yield from attack.asymmetry(ledger, own, scores)
                selector.asymmetry[scores] = found
        yield from attack.run_midpoints(ledger, tests)
