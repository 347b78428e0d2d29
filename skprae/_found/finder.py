"""From the runs and their surrogates to claims that have survived an attack."""

import numpy as np

from skprae._found import attack
from skprae._found.ledger import Batches, Ledger
from skprae._found.pattern import Pattern
from skprae._found.screening import Negligible, screen
from skprae._found.slopes import Slopes
from skprae._proof.claim import Claim
from skprae._steering.limits import MAX_INPUTS
from skprae._typing import Bools

FEW_INPUTS = 12  # Of more, the surrogate cannot tell which are negligible.
_WEAK = 0.02  # A mean slope that may be none at all.


class Finder:
    """Its methods take the `Slopes` of every limit. No probe is made twice."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, space = ledger, ledger.space
        self._patterns = [Pattern(ledger, one.tolist()) for one in ledger.limits_of]
        none = np.zeros(space.d, bool)
        self._negligible = Negligible(none, np.zeros(len(space.claims)))
        self._screened = self._attacked = False

    def find(
        self, slopes: list[Slopes], rarity: float
    ) -> Batches[tuple[Claim, ...] | None]:
        """A claim for each outcome, or None. Probes go only to claims that fit."""
        yield from self._screen(slopes)
        if not self._attacked and self._strongest(slopes):
            self._attacked = True
            yield from self._attack(slopes, rarity)
        tried = set()
        while (claims := self._strongest(slopes)) and claims not in tried:
            tried.add(claims)
            n_runs = len(self._ledger.runs)
            yield from self._test_details(claims, slopes)
            if len(self._ledger.runs) == n_runs:
                break
        return claims

    @property
    def _matter(self) -> Bools:
        return ~self._negligible.scores

    def _strongest(self, slopes: list[Slopes]) -> tuple[Claim, ...] | None:
        if self._matter.sum() > MAX_INPUTS:
            return None
        claims = []
        for pattern in self._patterns:
            claim = pattern.strongest(slopes[pattern.limits[0]], self._negligible)
            if claim is None:
                return None
            claims.append(claim)
        return tuple(claims)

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
            rows.append(attack.one_input_moves(ledger, one, matter))
        yield from ledger.run(np.vstack(rows))
        if ledger.criterion.is_real:
            yield from attack.repeats(ledger, slopes[0].starts)

    def _test_details(
        self, claims: tuple[Claim, ...], slopes: list[Slopes]
    ) -> Batches[None]:
        """Convexity on the scales that are claimed, and whether "outward" is "abs"."""
        ledger, tests = self._ledger, []
        for pattern, claim in zip(self._patterns, claims, strict=True):
            tests += pattern.open_scales(claim)
            outward = [claim.kinds[j] == "outward" for j in ledger.space.columns]
            scores = np.flatnonzero(np.isnan(pattern.asymmetry) & outward)
            if len(scores) and ledger.criterion.is_real:
                own = slopes[pattern.limits[0]]
                found = yield from attack.asymmetry(ledger, own, scores)
                pattern.asymmetry[scores] = np.where(np.isnan(found), np.inf, found)
        yield from attack.averages(ledger, tests)
