"""The readers and provers that `certify_model` tries."""

from collections.abc import Callable
from typing import Any

from skprae._models.boxes.prover import box_prover
from skprae._models.enclosure import Prover
from skprae._models.quadratic.prover import quadratic_prover
from skprae._models.readers.lightgbm_trees import read_lightgbm
from skprae._models.readers.networks import read_linear, read_perceptron
from skprae._models.readers.sklearn_trees import read_sklearn_trees
from skprae._models.readers.xgboost_trees import read_xgboost
from skprae._models.reading import Reading, Scores
from skprae._proof.space import Space

# Each returns None for what is not its kind, and may raise `Unreadable` for what is.
READERS: list[Callable[[Any], Scores | None]] = [
    read_linear,
    read_perceptron,
    read_sklearn_trees,
    read_xgboost,
    read_lightgbm,
]
PROVERS: list[Callable[[Reading, Space], Prover | None]] = [
    quadratic_prover,
    box_prover,
]
