"""Which outcomes fail."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from skprae._typing import Bools, Floats

Threshold = float | dict[str, float] | None


class Limit(NamedTuple):
    """One threshold on the outcome in `column`. `sign` is 1 if it fails above."""

    name: str
    column: int
    sign: int
    threshold: float


@dataclass(frozen=True)
class Criterion:
    """A run fails if it passes any limit. With none, outcomes are pass/fail already.

    Outcomes have one value a run or, if they have `names`, one column a name.
    """

    fails_above: Threshold = None
    fails_below: Threshold = None

    def __str__(self) -> str:
        given = {"fails_above": self.fails_above, "fails_below": self.fails_below}
        parts = [f"{key}={value}" for key, value in given.items() if value is not None]
        return ", ".join(parts) or "pass/fail outcomes"

    @property
    def is_real(self) -> bool:
        return self.fails_above is not None or self.fails_below is not None

    @property
    def names(self) -> tuple[str, ...] | None:
        """Of the outcomes, if they have any."""
        sides = [s for s in (self.fails_above, self.fails_below) if isinstance(s, dict)]
        return tuple({name: None for side in sides for name in side}) or None

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        limits = []
        for column, name in enumerate(self.names or [""]):
            above, below = (
                side.get(name) if isinstance(side, dict) else side
                for side in (self.fails_above, self.fails_below)
            )
            both = above is not None and below is not None
            for word, sign, threshold in [("above", 1, above), ("below", -1, below)]:
                if threshold is not None:
                    label = f"{name} {word}".strip() if both or not name else name
                    limits.append(Limit(label, column, sign, threshold))
        return tuple(limits)

    def is_lower_of_two(self, k: int) -> bool:
        """Whether the declared signs point away from the limit `k`."""
        return k > 0 and self.limits[k - 1].column == self.limits[k].column

    def shape(self, n_runs: int) -> tuple[int, ...]:
        """Of the outcomes of so many runs."""
        return (n_runs, len(self.names)) if self.names else (n_runs,)

    def as_values(self, outcome: Any) -> Any:
        """One run's outcome, with a dict by name put in the order of the columns."""
        if isinstance(outcome, dict):
            return np.array([outcome[name] for name in self.names or ()])
        return outcome

    def blank(self, n_runs: int) -> Floats:
        """The outcomes of runs that have none."""
        return np.full(self.shape(n_runs), np.nan)

    def check(self, values: Floats, boolean: bool, source: str) -> None:
        """Refuse outcomes whose meaning would have to be guessed."""
        if boolean and self.is_real:
            fix = "Leave the threshold out if True means that the run failed."
            if self.names:
                fix = "Give a pass/fail criterion as 0 or 1, failing above 0.5."
            raise ValueError(
                f"{source} holds booleans, but {self} expects real numbers. {fix}"
            )
        if not self.is_real and not are_labels(values):
            example = next(v for v in values if v not in (0, 1) and not np.isnan(v))
            raise ValueError(
                f"{source} holds real numbers, such as {example:g}. Say which of them "
                "fail with fails_above= or fails_below=, or give booleans (True for a "
                "failed run)."
            )

    def doubt(self, values: Floats) -> str:
        """In words, why `values` look like labels that cannot fail. Empty if not."""
        for limit, column in zip(self.limits, self._columns(values).T, strict=False):
            passable = max(limit.sign * (x - limit.threshold) for x in (0, 1)) > 0
            if not passable and are_labels(column) and (column == 1).any():
                of = f" of {self.names[limit.column]!r}" if self.names else ""
                return (
                    f"Every outcome{of} was 0 or 1, which can never fail with {self}. "
                    "If 1 means a failure, this result is wrong: use a threshold of "
                    "0.5, or none."
                )
        return ""

    def margins(self, values: Floats) -> Floats:
        """For each run and limit, positive where it fails. NaN for pass/fail."""
        if not self.is_real:
            return np.full((len(values), 1), np.nan)
        signs = np.array([limit.sign for limit in self.limits])
        thresholds = np.array([limit.threshold for limit in self.limits])
        return signs * (self._columns(values) - thresholds)

    def failures(self, values: Floats) -> Floats:
        """For each run and limit, 1 for failed, 0 for safe and NaN for crashed."""
        if not self.is_real:
            return values[:, None].copy()
        margins = self.margins(values)
        return np.where(np.isnan(margins), np.nan, margins > 0)

    def failures_or_labels(self, values: Floats, failed: Floats) -> Floats:
        """As `failures`, but `failed` for earlier runs that came without outcomes."""
        known = has_outcome(values)[:, None]
        return np.where(known, self.failures(values), as_columns(failed))

    def margin(self, values: Floats) -> Floats:
        """The largest margin of each run."""
        return self.margins(values).max(axis=1)

    def failed(self, values: Floats) -> Floats:
        """One label a run. A failure of one limit stands even if another is NaN."""
        failures = self.failures(values)
        return np.where((failures == 1).any(axis=1), 1.0, failures.max(axis=1))

    def _columns(self, values: Floats) -> Floats:
        return as_columns(values)[:, [limit.column for limit in self.limits]]


def as_columns(values: Floats) -> Floats:
    return values if values.ndim == 2 else values[:, None]


def has_outcome(values: Floats) -> Bools:
    """Whether each run gave any value at all."""
    return np.asarray(~np.isnan(as_columns(values)).all(axis=1))


def are_labels(values: Floats) -> bool:
    return bool(np.all((values == 0) | (values == 1) | np.isnan(values)))


def read_criterion(fails_above: Any, fails_below: Any) -> Criterion:
    """Check the thresholds that a user gave."""
    above = _read_threshold(fails_above, "fails_above")
    below = _read_threshold(fails_below, "fails_below")
    if {type(above), type(below)} == {dict, float}:
        raise ValueError(
            "Give fails_above and fails_below both as numbers, for one outcome, or "
            "both as dicts by the name of the outcome."
        )
    criterion = Criterion(above, below)
    highest = {x.column: x.threshold for x in criterion.limits if x.sign == 1}
    for _, column, sign, threshold in criterion.limits:
        if sign == -1 and threshold >= highest.get(column, np.inf):
            raise ValueError(
                f"With {criterion} every run would fail: of two limits on one outcome, "
                "fails_below must be the lower."
            )
    return criterion


def read_one_limit(fails_above: Any, fails_below: Any, user: str) -> Criterion:
    """The same for `user`, which takes one threshold on one outcome."""
    criterion = read_criterion(fails_above, fails_below)
    if criterion.names or len(criterion.limits) > 1:
        raise ValueError(
            f"{user} takes at most one of fails_above and fails_below, as a finite "
            "number, and not both. Several criteria are for certify and Study."
        )
    return criterion


def _read_threshold(value: Any, name: str) -> Threshold:
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    if not isinstance(value, Mapping):
        return None if value is None else read_number(value, name)
    if not all(isinstance(key, str) and key for key in value):
        raise ValueError(f"The keys of {name} must be names. Got {list(value)}.")
    return {str(k): read_number(x, f"{name}[{k!r}]") for k, x in value.items()} or None


def read_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} must be a number. Got {value!r}.")
    if not np.isfinite(number := float(value)):
        raise ValueError(f"{name} must be finite. Got {value!r}.")
    return number
