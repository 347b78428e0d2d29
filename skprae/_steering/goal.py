"""What a search is asked for, and what it answers."""

from dataclasses import dataclass
from typing import NamedTuple

MAX_BUDGET = 200_000
RESUMABLE = ("budget", "effort")  # The stops that a larger budget lifts.


@dataclass(frozen=True)
class Goal:
    """The settings of `skprae.certify` that steer the search."""

    budget: int
    seed: int
    confidence: float = 0.95
    rtol: float | None = None
    batch_size: int | None = None
    explore_only: bool = False
    target: float | None = None
    on_conflict: str = "stop"
    # For one step of a longer study, which has planned its calls and audits at its end.
    side: int | None = None  # The bound that is meant to decide the target.
    closing_audit: bool = True
    # For one of several searches that share their runs.
    shared_budget: int | None = None  # The calls of all of them.
    wanted: int | None = None  # The only bound that will be reported.

    @property
    def is_alone(self) -> bool:
        """Whether its earlier runs are the user's, which may lie anywhere."""
        return self.side is None and self.shared_budget is None


class Bounds(NamedTuple):
    lower: float
    upper: float
    estimate: float
    hull_lower: float
    hull_upper: float
