"""Names that the study's modules take from the reader of outcomes."""

from skprae._outcomes.criterion import Criterion
from skprae._outcomes.values import NO_OUTCOME, read_values

__all__ = ["NO_OUTCOME", "Criterion", "read_values"]
