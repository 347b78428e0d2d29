"""What the splitter asks of a model, and how bounds on margins answer it."""

from typing import NamedTuple, Protocol

import numpy as np

from skprae._models.rule import Rule
from skprae._proof.cover import Boxes
from skprae._proof.knowledge import FAILED, SAFE, UNDECIDED, Labels
from skprae._typing import Bools, Floats, Ints


class Verdicts(NamedTuple):
    """A row for each box. Only the labels and the notes have to be right."""

    labels: Labels
    column: Ints  # Of a cut strictly inside the box, or NONE.
    cut: Floats
    notes: Floats  # Whatever `clears` wants to know of the box.
    work: float


class Judge(Protocol):
    """A model and its rule of failure, in the coordinates of a frame."""

    n_notes: int
    most_work: float  # For one box.
    work_per_draw: float

    def __call__(self, boxes: Boxes) -> Verdicts: ...

    def clears(self, V: Floats, notes: Floats) -> Bools:
        """Whether each point is proved safe, given the notes on its box."""

    def ranges(self, boxes: Boxes) -> Boxes:
        """The frame's inputs up to which the boxes' labels hold. Some are infinite."""


class Margins:
    """All the margins of a rule, side by side: ``scores @ matrix + offset``."""

    def __init__(self, rule: Rule) -> None:
        self.matrix, self.offset, self._strict = map(
            np.hstack, zip(*rule.clauses, strict=True)
        )
        sizes = [len(clause.offset) for clause in rule.clauses]
        self._clause = np.repeat(np.arange(len(sizes)), sizes)
        self._firsts = np.cumsum([0, *sizes[:-1]])

    def __len__(self) -> int:
        return len(self.offset)

    def possible(self, high: Floats) -> Bools:
        """For each row and clause, whether it may hold. NaN proves nothing."""
        never = np.where(self._strict, high <= 0, high < 0)
        return ~np.logical_or.reduceat(never, self._firsts, axis=1)

    def decide(self, low: Floats, high: Floats) -> tuple[Labels, Bools]:
        """Label boxes by their margins' bounds, and mark the margins that matter."""
        always = np.where(self._strict, low > 0, low >= 0)
        certain = np.logical_and.reduceat(always, self._firsts, axis=1)
        possible = self.possible(high)
        labels = np.where(possible.any(axis=1), UNDECIDED, SAFE).astype(np.int8)
        labels[certain.any(axis=1)] = FAILED
        return labels, possible[:, self._clause] & ~always

    def hardest(self, high: Floats, wanted: Bools) -> Ints:
        """The margin to cut for: the weakest one of the strongest clause."""
        high = np.where(wanted, np.nan_to_num(high), np.inf)
        weakest = np.minimum.reduceat(high, self._firsts, axis=1)[:, self._clause]
        return np.where(wanted & (high == weakest), high, -np.inf).argmax(axis=1)
