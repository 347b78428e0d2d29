"""Where the calls go. All of it may be wrong, which costs width and never coverage."""

from skprae._steering.goal import MAX_BUDGET, RESUMABLE, Bounds, Goal
from skprae._steering.quantile.search import UNBOUNDED, QuantileSearch
from skprae._steering.search import Search

__all__ = [
    "MAX_BUDGET",
    "RESUMABLE",
    "UNBOUNDED",
    "Bounds",
    "Goal",
    "QuantileSearch",
    "Search",
]
