"""What the splitter asks of a model."""

from typing import NamedTuple, Protocol

from skprae._proof.cover import Boxes
from skprae._proof.knowledge import Labels
from skprae._typing import Floats, Ints


class Verdicts(NamedTuple):
    """A row for each box. Only the labels have to be right."""

    labels: Labels
    column: Ints  # Of a cut strictly inside the box, or NONE.
    cut: Floats
    work: float


class Judge(Protocol):
    """A model and its rule of failure, in the coordinates of a frame."""

    most_work: float  # For one box.

    def __call__(self, boxes: Boxes) -> Verdicts: ...

    def ranges(self, boxes: Boxes) -> Boxes:
        """The frame's inputs up to which the boxes' labels hold. Some are infinite."""
