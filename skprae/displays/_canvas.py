"""What all displays draw on, and with."""

from abc import ABC, abstractmethod
from typing import Any, Self

from skprae._results.result import Result

# Blue and vermilion stay apart under every common kind of colour blindness.
SAFE, FAILED = "#0072B2", "#D55E00"
# Input names are the user's text: a "$" or "_" in one is not markup.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class Display(ABC):
    """A display computes in its ``from_*`` methods, and only draws in `plot`."""

    def plot(self, ax: Any = None) -> Self:
        """Draw.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. None makes a new figure.

        Returns
        -------
        self
        """
        self.ax_ = self._draw(ax)
        self.figure_ = self.ax_.figure
        return self

    @abstractmethod
    def _draw(self, ax: Any) -> Any:
        """The axes that were drawn on: `ax`, or new ones if it is None."""


def get_axes(ax: Any, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Install it, or skprae's 'plot' extra."
        ) from error
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def check_result(result: Any) -> None:
    if not isinstance(result, Result):
        raise TypeError(
            "result must be what certify or Study.result returns. "
            f"Got {type(result).__name__}."
        )
