"""What "the model fails at x" means, apart from the library that fitted it."""

from typing import NamedTuple

from skprae._models.affine import Affine
from skprae._models.network import Network
from skprae._models.rule import Rule
from skprae._models.trees import Trees
from skprae._typing import Floats


class Unreadable(Exception):
    """Nothing can be proved of a model. The message says why, in the report."""


# A regressor's prediction, or the numbers from which a classifier chooses. Each kind
# has `n_scores`, and the `cost` of one row in the real model.
Scores = Network | Trees


class Reading(NamedTuple):
    """The model fails at x if ``rule.failed(scores(front(x)))``, up to rounding."""

    front: Affine
    scores: Scores
    rule: Rule

    def margins(self, X: Floats) -> Floats:
        return self.rule.margins(self.scores(self.front(X)))
