"""What to simulate next, and the bounds that follow. Nothing here does I/O."""

from skprae._search.search import MAX_BUDGET, Bounds, Search
from skprae._search.space import Space

__all__ = ["MAX_BUDGET", "Bounds", "Search", "Space"]
