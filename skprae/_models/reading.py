"""What "the model fails at x" means, apart from the library that fitted it."""

from typing import Any, NamedTuple, Protocol

from skprae._models.affine import Affine
from skprae._models.rule import Rule
from skprae._typing import Floats


class Unreadable(Exception):
    """Nothing can be proved of a model. The message says why, in the report."""


class Scores(Protocol):
    """A regressor's prediction, or the numbers from which a classifier chooses."""

    @property
    def n_scores(self) -> int: ...

    @property
    def cost(self) -> float:
        """The work of one row in the real model."""

    def __call__(self, X: Floats) -> Floats:
        """Of shape (n, n_scores), from the last estimator's own inputs."""


class Reading(NamedTuple):
    """The model fails at x if ``rule.failed(scores(front(x)))``, up to rounding."""

    front: Affine
    scores: Any  # `Scores`, of a kind that each prover knows or passes over.
    rule: Rule

    def margins(self, X: Floats) -> Floats:
        return self.rule.margins(self.scores(self.front(X)))
