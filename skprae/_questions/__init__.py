"""What a study asks of its runs, and the engine that answers it."""

from skprae._outcomes.criterion import Criterion
from skprae._outcomes.quantile import Quantile
from skprae._questions.probability import ProbabilityQuestion
from skprae._questions.quantile import QuantileQuestion
from skprae._questions.question import Question
from skprae._questions.several import CurveQuestion, DesignQuestion
from skprae.distributions._inputs import Inputs


def question_of(criterion: Criterion, inputs: Inputs | None = None) -> Question:
    """The one place that tells the kinds of question apart."""
    if isinstance(criterion, Quantile):
        return QuantileQuestion(criterion)
    if inputs is None or not (inputs.family or inputs.boxes):
        return ProbabilityQuestion(criterion)
    if inputs.family and inputs.family.law_at:
        return DesignQuestion(criterion)
    return CurveQuestion(criterion)
