"""A quantile of the outcome, where other studies have a threshold."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from skprae._outcomes.criterion import Criterion, Limit, read_criterion, read_number
from skprae._typing import Floats

_LEAST_PROBABILITY = 1e-250  # A search resolves tails down to 4e-284.


@dataclass(frozen=True, kw_only=True)
class Quantile(Criterion):
    """The value that the outcome passes, towards its `tail`, with `probability`.

    A study keeps `threshold` at 0, so that its margins are the outcomes, negated for
    the lower tail. Only to report on runs is it moved to where labels have a meaning.
    """

    probability: float
    tail: str
    threshold: float = 0.0

    def __str__(self) -> str:
        return f"a quantile at probability={self.probability}, tail={self.tail!r}"

    @property
    def is_real(self) -> bool:
        return True

    @property
    def sign(self) -> int:
        return 1 if self.tail == "upper" else -1

    @cached_property
    def limits(self) -> tuple[Limit, ...]:
        name = "above" if self.sign == 1 else "below"
        return (Limit(name, 0, self.sign, self.threshold),)

    def is_lower_of_two(self, k: int) -> bool:
        """The lower tail is: its signs too point towards larger outcomes."""
        return self.sign == -1

    def check(self, values: Floats, boolean: bool, source: str) -> None:
        if boolean:
            raise ValueError(
                f"{source} holds booleans, but a quantile is of real outcomes. To "
                "bound the probability of a failure, use certify."
            )

    def doubt(self, values: Floats) -> str:
        return ""


def read_any_criterion(
    fails_above: Any,
    fails_below: Any,
    probability: Any = None,
    tail: Any = "upper",
    threshold: float = 0.0,
) -> Criterion:
    """Check what a user asked for: a probability of failure, or else a quantile."""
    if not isinstance(tail, str) or tail not in ("upper", "lower"):
        raise ValueError(f"tail must be 'upper' or 'lower'. Got {tail!r}.")
    if probability is None:
        if tail == "lower":
            raise ValueError("tail is that of a quantile, and needs probability.")
        return read_criterion(fails_above, fails_below)
    if fails_above is not None or fails_below is not None:
        raise ValueError(
            "Give probability, to bound a quantile, or fails_above and fails_below, to "
            "bound the probability of passing them, and not both."
        )
    number = read_number(probability, "probability")
    if not _LEAST_PROBABILITY <= number <= 0.5:
        raise ValueError(
            "probability is that of the tail beyond the quantile, such as 1e-5, and "
            f"must lie between {_LEAST_PROBABILITY} and 0.5. Got {number}. Choose the "
            "end with tail='upper' or tail='lower'."
        )
    return Quantile(probability=number, tail=tail, threshold=threshold)
