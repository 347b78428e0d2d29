"""Plots of results and fitted estimators. Drawing needs matplotlib."""

from skprae.displays._bounds import BoundsDisplay
from skprae.displays._curve import CurveDisplay
from skprae.displays._importance import ImportanceDisplay
from skprae.displays._region import RegionDisplay
from skprae.displays._scenarios import ScenarioDisplay

__all__ = [
    "BoundsDisplay",
    "CurveDisplay",
    "ImportanceDisplay",
    "RegionDisplay",
    "ScenarioDisplay",
]
