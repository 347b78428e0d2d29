"""What the runs say against one limit's claim, and which claim they would bear.

All of it is a suggestion. No bound rests on any of it unless the user declares it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from functools import cached_property

import numpy as np
from scipy import stats

from skprae._audit.convexity import Midpoints
from skprae._audit.doubt import JITTER, SCORE_CAP, Doubt, rough_scores
from skprae._audit.far_out import RANGES, remoteness
from skprae._audit.roughness import roughness
from skprae._outcomes.criterion import Criterion
from skprae._proof.axes import FARTHEST
from skprae._proof.claim import Claim
from skprae._proof.constraints import Kind
from skprae._proof.contradictions import Contradiction, find_contradictions
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._typing import Bools, Floats, Ints

# Shares of the usual distance from the threshold.
_MOST_TOLERANCE = 0.5  # Beyond it few runs would decide anything.
_LEAST_MISFIT = 1e-3  # A perfect fit must not make rounding significant.
# The largest reversal seen is seldom the largest that there is. A tolerance is between
# these multiples of it, and covers the outcome's roughness if that lets it.
_LEAST_ALLOWANCE, _MOST_ALLOWANCE, _FOR_ROUGHNESS = 2, 8, 1.2
_LEAST_NOISE = 0.05  # Of the largest reversal. A smooth slope gives far less.
_FALSE_ALARM = 1e-3  # For each input, in the test of its slope.
_RIDGE = 1e-9  # Leaves a huge variance to slopes that the runs do not determine.
_INWARD: list[Kind] = ["inward"]  # Any entry may give way to it, unless convex.
# In scores.
REPEAT = 1e-3  # Runs this close differ by noise or a jump, and not by a trend.
_TAIL = 1.5  # Zero this far from the median was hardly meant to be reached.


@dataclass(eq=False)
class Diagnosis:
    """Of the `claim` on the limit `k` of a `criterion`.

    `limit` is None for pass/fail outcomes. If the user's signs point away from it, it
    `is_turned`. `midpoints` are those that were run to test the claim.
    """

    space: Space
    claim: Claim
    criterion: Criterion
    k: int
    evidence: Evidence
    midpoints: Midpoints | None = None

    def __post_init__(self) -> None:
        self.X, failures, margins = self.evidence
        self.failed, self.margin = failures[:, self.k], margins[:, self.k]
        self.limit = self.criterion.limits[self.k] if self.criterion.is_real else None
        self.is_turned = self.criterion.is_lower_of_two(self.k)
        self.is_real = not np.isnan(self.margin).all()
        margin = self.margin if self.is_real else self.failed - 0.5
        self.doubt = Doubt(self.space, self.claim, self.X, margin)
        self.bulge = self.midpoints.bulge(self.margin) if self.midpoints else 0.0

    def under(self, claim: Claim, midpoints: Midpoints | None = None) -> "Diagnosis":
        return replace(self, claim=claim, midpoints=midpoints)

    def turned(self, kind: Kind) -> Kind:
        """From an entry as the user gives it to one for this limit, and back."""
        return Claim((kind,)).opposite().kinds[0] if self.is_turned else kind

    @cached_property
    def found(self) -> list[Contradiction]:
        """One for each failed run that has any, the simplest first."""
        assumptions = replace(self.space.assumptions, claims=(self.claim,))
        columns = self.failed[:, None], self.margin[:, None]
        found = find_contradictions(assumptions, self.X, *columns)
        if self.midpoints:
            found += self.midpoints.contradictions(self.X, self.failed, self.margin)
        found.sort(key=lambda one: len(one.runs))
        simplest = {one.failed_run: one for one in reversed(found)}
        return [one for one in found if simplest[one.failed_run] is one]

    @property
    def largest(self) -> float:
        return self.doubt.largest(self.doubt.pairs)

    def outcome(self, run: int) -> float:
        if self.limit is None or not self.is_real:
            return np.nan
        return float(self.limit.threshold + self.limit.sign * self.margin[run])

    @property
    def in_doubt(self) -> bool:
        return bool(self.found or self.doubt) or self.bulge > self.claim.tolerance

    def _agree(self, kinds: Sequence[Kind], left_out: Bools | bool = False) -> bool:
        """Whether no doubt would be left with these signs, and without those runs."""
        pairs = self.doubt.under(kinds, left_out)
        return self.doubt.largest(pairs) <= self.claim.tolerance

    def _are_repeats(self, pairs: Ints) -> Bools:
        a, b = (rough_scores(self.space, X, FARTHEST) for X in self.X[pairs.T])
        return np.asarray(np.abs(a - b).max(axis=1) < REPEAT)

    @property
    def is_random(self) -> bool:
        """Whether the very same inputs gave outcomes beyond the tolerance apart."""
        return not self._agree([0] * self.X.shape[1])

    @cached_property
    def error_code(self) -> Ints | None:
        """The runs that share one whole-number outcome, if they explain all doubt."""
        if not (self.doubt and self.is_real):
            return None
        for run in self.doubt.pairs[0].tolist():
            same, outcome = self.margin == self.margin[run], self.outcome(run)
            is_whole = np.isclose(outcome, np.round(outcome), rtol=0, atol=1e-9)
            is_repeated = len(np.unique(self.X[same], axis=0)) > 1
            if is_whole and is_repeated and self._agree(self.claim.kinds, same):
                return np.flatnonzero(same)
        return None

    @property
    def noise(self) -> float:
        """The largest reversal between runs that all but repeat each other."""
        repeats = self.doubt.pairs[self._are_repeats(self.doubt.pairs)]
        noise = self.doubt.largest(repeats)
        return noise if noise > _LEAST_NOISE * self.largest else 0.0

    @cached_property
    def by_input(self) -> Floats:
        """The largest reversal that changing each input alone gave."""
        if not len(self.doubt.pairs):
            return np.zeros(self.X.shape[1])
        found = self.doubt.by_input(self.claim.kinds)
        moves = [pairs[~self._are_repeats(pairs)] for pairs in found]
        return np.array([self.doubt.largest(pairs) for pairs in moves])

    @cached_property
    def suspects(self) -> dict[int, Kind]:
        """Inputs whose entry looks wrong, worst first, each with one that fits."""
        if not self.doubt or self.crossed_zero or self.error_code is not None:
            return {}
        # Noise turns up in whichever input was moved.
        named = (self.by_input > self.claim.tolerance) & (self.noise == 0)
        named |= self._slopes_against
        order = np.argsort(-self.by_input, kind="stable")
        inputs = [int(j) for j in order if named[j]]
        kinds = list(self.claim.kinds)
        for j in inputs:
            kinds[j] = 0
        # Each is tried with the later ones still free, so that none spoils another.
        for j in inputs:
            kinds[j] = self._entry_that_fits(kinds, j)
        large = self.by_input > JITTER * self.doubt.usual_distance
        return {
            j: kinds[j]
            for j in inputs
            if kinds[j] or large[j] or self._slopes_against[j]
        }

    @property
    def blamed(self) -> list[int]:
        return [self.crossed_zero[0]] if self.crossed_zero else list(self.suspects)

    @cached_property
    def _slopes_against(self) -> Bools:
        """For each input, whether a plane through the outcomes denies its sign."""
        columns, rows = self.space.columns, np.isfinite(self.doubt.margin)
        signs = self.claim.signs
        against, spare = np.zeros(len(signs), bool), rows.sum() - len(columns) - 1
        if spare < 1:
            return against
        y = self.doubt.margin[rows] / self.doubt.usual_distance
        weights = 1 / np.hypot(1, y)  # Far from the threshold nothing is claimed.
        A = np.column_stack([self.doubt.scores[rows][:, columns], np.ones(len(y))])
        A, y = A * weights[:, None], y * weights
        covariance = np.linalg.inv(A.T @ A + _RIDGE * np.eye(A.shape[1]))
        slopes = covariance @ A.T @ y
        misfit = max(np.linalg.norm(y - A @ slopes) / np.sqrt(spare), _LEAST_MISFIT)
        t = slopes / (misfit * np.sqrt(np.abs(np.diag(covariance))))
        against[columns] = signs[columns] * t[:-1] < stats.t.ppf(_FALSE_ALARM, spare)
        return against

    def _entry_that_fits(self, kinds: list[Kind], j: int) -> Kind:
        others: dict[Kind, list[Kind]] = {
            1: [-1, "outward"],
            -1: [1, "outward"],
            "abs": [1, -1, "outward"],
            "outward": [1, -1],
            "inward": [1, -1, "outward"],
            "negligible": [1, -1, "outward"],
        }
        entry, last = self.claim.kinds[j], [] if self.claim.convex else _INWARD
        for kind in [*others[entry], *last] if entry else []:
            if self._agree([*kinds[:j], kind, *kinds[j + 1 :]]):
                return kind
        return 0

    @cached_property
    def crossed_zero(self) -> tuple[int, Bools] | None:
        """An input whose tail reaches past 0, with those runs, if they explain all."""
        if not self.doubt or self.error_code is not None or self._slopes_against.any():
            return None
        typical = self.space.typical
        zero = np.abs(self.space.intervals(0 * typical[None])).min(axis=0)[0]
        found = []
        for j in self.space.columns[zero > _TAIL].tolist():
            past = self.X[:, j] * np.sign(typical[j]) < 0
            # A pole or a root turns the outcome round for the run that crosses it.
            across = past[self.doubt.pairs].sum(axis=1) == 1
            if across.any() and self._agree(self.claim.kinds, past):
                found.append((j, past))
        return min(found, key=lambda one: one[1].sum(), default=None)

    @cached_property
    def far_out(self) -> int | None:
        """The widest usual range, in standard deviations, inside which all is well."""
        if not self.in_doubt or self.bulge or self._slopes_against.any():
            return None
        distances = remoteness(self.space, self.X)
        for k in RANGES:
            far = distances > k + 1e-3  # One at the end of a range is not beyond it.
            excused = all(far[[x.failed_run, *x.runs]].any() for x in self.found)
            # With no failure inside, the range would only hide the question.
            fails_inside = (self.failed[~far] == 1).any()
            if excused and fails_inside and self._agree(self.claim.kinds, far):
                return k
        return None

    @cached_property
    def tolerance(self) -> float | None:
        """One that covers all that was seen, unless it would be of no use."""
        if not (self.is_real and self.in_doubt):
            return None
        seen, found = max(self.largest, self.bulge), self.found
        most = _MOST_TOLERANCE * self.doubt.usual_distance
        # A capped score would pass for roughness.
        capped = np.abs(self.doubt.scores[:, self.space.columns]) == SCORE_CAP
        near = (np.abs(self.doubt.margin) <= most) & ~capped.any(axis=1)
        rough = _FOR_ROUGHNESS * roughness(self.doubt.scores[near], self.margin[near])
        while True:
            seen = max([seen, *map(self._least_tolerance, found)])
            if not 0 < _LEAST_ALLOWANCE * seen <= most:
                return None
            ample = min(_MOST_ALLOWANCE * seen, rough, most / 2)
            tolerance = round_up(max(_LEAST_ALLOWANCE * seen, ample))
            found = self.under(replace(self.claim, tolerance=tolerance)).found
            if not found:
                return tolerance
            seen = tolerance

    def _least_tolerance(self, one: Contradiction) -> float:
        """What would excuse it. A run with only a label is beyond no tolerance."""
        distances = np.nan_to_num(np.abs(self.margin), posinf=np.inf)
        return float(max(distances[one.failed_run], distances[one.runs].min()))


def round_up(value: float) -> float:
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(value)))
