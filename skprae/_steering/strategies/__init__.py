"""One strategy for each kind of claim. A new one overrides what differs."""

from collections.abc import Sequence

from skprae._steering.strategies.base import Strategy
from skprae._steering.strategies.convex import Convex
from skprae._steering.strategies.monotone import Monotone
from skprae._steering.strategies.unclaimed import Unclaimed
from skprae._steering.surrogates.boundary import Boundary


def strategy_for(boundaries: Sequence[Boundary]) -> type[Strategy]:
    """Where the criteria differ, the costliest claim sets the pace."""
    if all(boundary.flexible for boundary in boundaries):
        return Unclaimed
    if any(boundary.claim.convex for boundary in boundaries):
        return Convex
    return Monotone
