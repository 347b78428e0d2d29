"""The criterion, under the name that tests of the workers import."""

from skprae._outcomes.criterion import Criterion

__all__ = ["Criterion"]
