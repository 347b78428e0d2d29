"""What every question offers to the engine and to the report."""

from abc import ABC, abstractmethod
from typing import Any

from skprae._journal.record import Progress, Record
from skprae._journal.setup import Setup
from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._steering import Bounds, Goal
from skprae._typing import Floats


class Question(ABC):
    """Something to bound, from a study's runs. It keeps no state of its own.

    Attributes
    ----------
    unbounded
        The bounds that say nothing.
    can_continue
        Whether it has bounds that need no assumption, for after a contradiction.
    symbol, title
        What is bounded, for the progress bar and for the report.
    crash_rule, if_stuck
        In words: how crashed runs count, and what to check if more calls gain nothing.
    """

    unbounded: Bounds
    can_continue = False
    symbol: str
    title: str
    crash_rule: str
    if_stuck: str

    def check(self, setup: Setup, space: Space) -> None:
        """Refuse options, claims and distributions that do not go with it."""
        return

    @abstractmethod
    def read_earlier(self, values: Floats, boolean: bool) -> tuple[Floats, Floats]:
        """The labels and the real outcomes of earlier runs, from the user's ``y``."""

    @abstractmethod
    def open(self, space: Space, evidence: Evidence, goal: Goal) -> Any:
        """A search with the methods of `Search`, whose proofs start from `evidence`."""

    def note(self, search: Any, progress: Progress) -> None:
        """Store what `labelled` will need to know of the search."""
        return

    def labelled(self, record: Record, space: Space) -> Record:
        """The record, or a copy whose labels are those to audit and to report."""
        return record

    def audited_in(self, record: Record, space: Space) -> Space:
        """The space that tells the audit which runs are likely."""
        return space

    def notes(self, record: Record, space: Space) -> list[tuple[str, str]]:
        """Labelled remarks on its bounds, for the report."""
        return []

    @abstractmethod
    def rarity(self, bounds: Bounds | None) -> float:
        """The largest probability that may be at stake, given the latest bounds."""

    @abstractmethod
    def show_bounds(self, lower: float, upper: float) -> str:
        """Rounded outwards, so that the printed bounds hold too."""

    @abstractmethod
    def show_estimate(self, estimate: float) -> str:
        """Rounded to the nearest."""

    @abstractmethod
    def is_wide(self, lower: float, upper: float) -> bool:
        """Whether such bounds are of little use."""

    def is_common(self, value: float) -> bool:
        """Whether such an answer suggests that the user's threshold is reversed."""
        return False
