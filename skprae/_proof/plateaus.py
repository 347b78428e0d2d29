"""Flat stretches of an outcome, on which its rounding alone goes the wrong way.

A threshold on one of them would split equal outcomes at random. So all outcomes near it
are taken for one atom, and a bound on that atom moves out to the end of the stretch.
Merging keeps the order of outcomes, and so whatever was declared of them.
"""

import numpy as np

from skprae._proof.contradictions import find_contradictions
from skprae._proof.event import Event
from skprae._proof.space import Space
from skprae._typing import Floats

# Relative. Outcomes that differ by less may differ by the simulator's rounding alone.
_ROUNDING = 1e-6
_LARGEST = 1e300
_ALLOWANCE = 1e3  # Times the rounding seen so far: later runs may show more of it.


def rounding_slack(outcomes: Floats) -> Floats:
    """How far from each outcome another may be by rounding alone."""
    sizes = np.abs(outcomes[np.isfinite(outcomes)])
    usual = np.median(sizes) if len(sizes) else 0
    return _ROUNDING * (np.minimum(np.abs(outcomes), _LARGEST) + usual)


def plateau_width(space: Space, X: Floats, outcomes: Floats, event: Event) -> float:
    """How far rounding reaches, if it explains all contradictions at `event`. Or 0."""
    if space.claims[0].tolerance:  # It covers rounding too.
        return 0.0
    margins = outcomes[:, None] - event.threshold
    found = find_contradictions(space.assumptions, X, event.failed(outcomes), margins)
    sizes = np.array([outcomes[x.failed_run] - outcomes[x.runs].max() for x in found])
    slack = rounding_slack(outcomes)[[x.failed_run for x in found]]
    if not found or (sizes > slack).any():
        return 0.0
    return float(min(_ALLOWANCE * sizes.max(), slack.max()))


class Plateaus:
    """The stretches found so far. A later one may take in an earlier one."""

    def __init__(self) -> None:
        self._found: list[tuple[float, float, float]] = []

    def explain(self, space: Space, X: Floats, outcomes: Floats, event: Event) -> float:
        """Note the plateau that explains the contradictions at `event`, if one does."""
        if width := plateau_width(space, X, self.merge(outcomes), event):
            value = event.threshold
            self._found.append((value - width, value, value + width))
        return width

    def merge(self, outcomes: Floats) -> Floats:
        for low, value, high in self._found:
            outcomes = np.where((low <= outcomes) & (outcomes <= high), value, outcomes)
        return outcomes

    def widen(self, lower: float, upper: float) -> tuple[float, float]:
        """From bounds on the merged outcome to bounds on the real one."""
        for low, _, high in reversed(self._found):
            lower = low if low <= lower <= high else lower
            upper = high if low <= upper <= high else upper
        return lower, upper
