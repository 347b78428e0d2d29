"""What a study asks of its runs, and the engine that answers it."""

from skprae._outcomes.criterion import Criterion
from skprae._outcomes.quantile import Quantile
from skprae._questions.probability import ProbabilityQuestion
from skprae._questions.quantile import QuantileQuestion
from skprae._questions.question import Question


def question_of(criterion: Criterion) -> Question:
    """The one place that tells the kinds of question apart."""
    if isinstance(criterion, Quantile):
        return QuantileQuestion(criterion)
    return ProbabilityQuestion(criterion)
