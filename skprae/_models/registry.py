"""The readers and provers that `certify_model` tries."""

from collections.abc import Callable
from typing import Any

from skprae._models.enclosure import Prover
from skprae._models.readers.networks import read_linear, read_perceptron
from skprae._models.reading import Reading, Scores
from skprae._proof.space import Space

# Each returns None for what is not its kind, and may raise `Unreadable` for what is.
READERS: list[Callable[[Any], Scores | None]] = [
    read_linear,
    read_perceptron,
]
PROVERS: list[Callable[[Reading, Space], Prover | None]] = []
