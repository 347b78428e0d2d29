"""What to simulate next, and the bounds that follow. Nothing here does I/O."""

from skprae._proof.space import Space
from skprae._steering.search import MAX_BUDGET, Bounds, Search

__all__ = ["MAX_BUDGET", "Bounds", "Search", "Space"]
