"""What all displays draw on, and with."""

from typing import Any

from skprae._results.result import Result

# Blue and vermilion stay apart under every common kind of colour blindness.
SAFE, FAILED = "#0072B2", "#D55E00"
# Input names are the user's text: a "$" or "_" in one is not markup.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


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
