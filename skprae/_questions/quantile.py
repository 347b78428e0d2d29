"""Which value does the outcome pass with a given small probability?"""

from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from skprae._journal.record import Progress, Record
from skprae._journal.setup import Setup
from skprae._outcomes.criterion import are_labels
from skprae._outcomes.quantile import Quantile
from skprae._proof.event import Event
from skprae._proof.plateaus import plateau_width
from skprae._proof.quantile import refuting_threshold
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._questions.question import Question
from skprae._steering import UNBOUNDED, Bounds, Goal, QuantileSearch
from skprae._typing import Floats

_OUT_OF_REACH = 1e300


class QuantileQuestion(Question):
    """The `quantile` of a real outcome."""

    unbounded = UNBOUNDED
    symbol = "quantile"
    crash_rule = "each taken to be as bad for a bound as it could be"
    if_stuck = "check that the outcome is finite in the tail"

    def __init__(self, quantile: Quantile) -> None:
        self._quantile = quantile
        passes = "exceeds" if quantile.sign == 1 else "falls below"
        chance = f"with probability {quantile.probability}"
        self.title = f"The value that the outcome {passes} {chance}"

    def check(self, setup: Setup, space: Space) -> None:
        if setup.target is not None or setup.rtol is not None:
            raise ValueError(
                "target and rtol are about a probability of failure, and do not go "
                "with probability. To learn whether a quantile is at most c, leave "
                "probability out and give fails_above=c, with the probability as the "
                "target."
            )
        if setup.claims[0].is_nothing:
            raise ValueError(
                "A quantile needs monotonic_cst: without assumptions, an extreme "
                "quantile has no outer bound. Give 1, -1, 'abs', 'outward' or 0 for "
                "each input. check_monotonicity suggests them."
            )
        if setup.on_conflict == "continue":
            raise ValueError(
                "on_conflict='continue' does not go with probability: without "
                "assumptions, an extreme quantile has no outer bound. Declare a "
                "tolerance instead."
            )
        if self._quantile.sign == -1 and {"abs", "outward"} & {*setup.claims[0].kinds}:
            raise ValueError(
                "'abs' and 'outward' declare that the outcome grows away from the "
                "center, which says nothing of tail='lower'. If it falls away from the "
                "center, take the upper tail of the negated outcome. Else give 0."
            )
        if self._quantile.sign == -1 and "inward" in setup.claims[0].kinds:
            raise ValueError(
                "'inward' declares that the outcome grows towards the center, and is "
                "for the upper tail only. For tail='lower', take the upper tail of the "
                "negated outcome with 'outward', or give 0."
            )
        for box in space.inputs.boxes.values():
            raise ValueError(
                f"The distribution of {box.label} is a PBox, which is for bounds on a "
                "probability of failure. One law is needed here."
            )
        if (outside := space.inside.mass_outside) >= self._quantile.probability:
            raise ValueError(
                f"within leaves a mass of {outside:.3g} outside, so the quantile at "
                f"{self._quantile.probability} could lie anywhere. Widen the range."
            )

    def read_earlier(self, values: Floats, boolean: bool) -> tuple[Floats, Floats]:
        if boolean or (are_labels(values) and (values == 1).any()):
            raise ValueError(
                "y looks like pass/fail labels, which say nothing of a quantile. Give "
                "the real outcomes, such as y=result.outcomes."
            )
        return self._quantile.failed(values), values

    def open(self, space: Space, evidence: Evidence, goal: Goal) -> QuantileSearch:
        return QuantileSearch(space, evidence, goal, self._quantile)

    def note(self, search: QuantileSearch, progress: Progress) -> None:
        progress.refuted_at = search.refuted_at

    def labelled(self, record: Record, space: Space) -> Record:
        """Its runs fail beyond the estimate, or where that refutes the claims."""
        progress, sign = record.progress, self._quantile.sign
        X, _, margins = record.evidence()
        reversal = refuting_threshold(space, X, margins[:, 0])
        estimate = sign * (progress.bounds or UNBOUNDED).estimate
        choices = [progress.refuted_at, reversal, estimate, _OUT_OF_REACH]
        threshold = next(c for c in choices if c is not None and not np.isnan(c))
        threshold += plateau_width(space, X, margins[:, 0], Event(threshold))
        criterion = replace(self._quantile, threshold=sign * threshold)
        failed = criterion.failed(record.setup.earlier_outcomes)
        setup = replace(record.setup, criterion=criterion, earlier_failed=failed)
        return replace(record, setup=setup)

    def rarity(self, bounds: Bounds | None) -> float:
        return self._quantile.probability

    def show_bounds(self, lower: float, upper: float) -> str:
        """In as many digits as tell the two apart."""
        digits = 5
        if 0 < upper - lower < np.inf:
            size = max(abs(lower), abs(upper))
            digits = max(digits, 3 + int(np.log10(size / (upper - lower))))
        ends = [
            Context(prec=digits, rounding=rounding).create_decimal(repr(float(value)))
            for value, rounding in [(lower, ROUND_FLOOR), (upper, ROUND_CEILING)]
        ]
        return " to ".join(f"{float(end):.{digits}g}" for end in ends)

    def show_estimate(self, estimate: float) -> str:
        return f"{estimate:.6g}"

    def is_wide(self, lower: float, upper: float) -> bool:
        return not np.isfinite([lower, upper]).all()
