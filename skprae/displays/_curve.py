"""The probability of failure against a value, with its band."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skprae._results.curve import CurveResult
from skprae._typing import Floats
from skprae.displays._canvas import FAILED, LITERAL, SAFE, Display, get_axes

_ROOM = 3.0  # The factor that is left free above and below all that is drawn.


@dataclass(kw_only=True, eq=False, repr=False)
class CurveDisplay(Display):
    """A curve or a design: its bounds by value, its target and the value that meets it.

    Make one with :meth:`from_result`. The bounds hold at the values that have a bar.
    Shading between them only guides the eye. A lower bound of 0 runs off the bottom.

    Parameters
    ----------
    table : DataFrame
        As in :class:`skprae.CurveResult`.
    confidence : float
        The level at which all bounds hold together.
    target : float, optional
        Drawn as a horizontal line.
    design : float, optional
        Drawn as a vertical line.
    warning : str, optional
        Written across the plot.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import certify_curve
    >>> from skprae.displays import CurveDisplay
    >>> curve = certify_curve(lambda X: X[:, 0] > 3, lambda mean: [stats.norm(mean)],
    ...                       [0, 1], monotonic_cst=[1], budget=50, random_state=0)
    >>> CurveDisplay.from_result(curve, target=0.01).ax_.get_yscale()
    'log'
    """

    table: pd.DataFrame
    confidence: float
    target: float | None = None
    design: float | None = None
    warning: str | None = None

    @classmethod
    def from_result(
        cls,
        result: CurveResult,
        *,
        target: float | None = None,
        design: float | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot a curve or a design.

        Parameters
        ----------
        result : CurveResult or DesignResult
            From :func:`skprae.certify_curve` or :func:`skprae.certify_design`.
        target, design : float, optional
            By default the result's own target, and its `value` if it is a design.
        ax : matplotlib Axes, optional
            Where to draw. None makes a new figure.

        Returns
        -------
        CurveDisplay
            The display, drawn.
        """
        if not isinstance(result, CurveResult):
            raise TypeError(
                "result must be what certify_curve or certify_design returns. "
                f"Got {type(result).__name__}."
            )
        warning = None
        if not result.certified:
            warning = "Void: the runs contradict the assumptions"
        elif result.in_doubt:
            warning = "In doubt: outcomes go against the assumptions"
        return cls(
            table=result.table,
            confidence=result.confidence,
            target=result.target if target is None else target,
            design=getattr(result, "value", None) if design is None else design,
            warning=warning,
        ).plot(ax)

    def _draw(self, ax: Any) -> Any:
        if self.target is not None and not 0 < self.target < 1:
            raise ValueError(f"target must lie in (0, 1). Got {self.target!r}.")
        named = any(isinstance(value, str) for value in self.table.index)
        if named and self.design is not None:
            raise ValueError("design is a number, and this curve's values are names.")
        table = self.table if named else self.table.sort_index()
        x = np.arange(len(table), dtype=float) if named else table.index.to_numpy(float)
        ax = get_axes(ax)
        bottom, top = self._limits()
        ax.set(yscale="log", ylim=(bottom, top), ylabel="Probability of failure")
        if named:
            ax.set_xticks(x, table.index, **LITERAL)
        else:
            ax.set_xlabel("Value")
        self._draw_bounds(ax, x, table, bottom, joined=not named)
        if self.target is not None:
            ax.axhline(self.target, color="black", ls=":", lw=1.5, label="Target")
        if self.design is not None:
            label = f"Design: {self.design:.6g}"
            ax.axvline(self.design, color=FAILED, ls="--", lw=1.2, label=label)
        if self.warning:
            style = {"ha": "center", "color": FAILED, "backgroundcolor": "white"}
            ax.text(0.5, 0.5, self.warning, transform=ax.transAxes, **style)
        ax.grid(alpha=0.3)
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        return ax

    def _draw_bounds(
        self, ax: Any, x: Floats, table: pd.DataFrame, bottom: float, joined: bool
    ) -> None:
        low, high = table[["lower", "upper"]].to_numpy().clip(bottom / 2).T
        label = f"{100 * self.confidence:g}% bounds, all at once"
        ax.vlines(x, low, high, color=SAFE, lw=4, alpha=0.7, label=label)
        if joined:
            ax.fill_between(x, low, high, color=SAFE, alpha=0.2, lw=0)
        line = {"color": "black", "lw": 1, "marker": ".", "ls": "-" if joined else ""}
        if "best_estimate" in table:
            extremes = table[["best_estimate", "worst_estimate"]]
            best, _ = ax.plot(x, extremes.where(extremes > 0).to_numpy(), **line)
            best.set_label("Estimates at the extreme laws")
        else:
            estimate = table["estimate"].where(table["estimate"] > 0)
            ax.plot(x, estimate.to_numpy(), label="Estimate", **line)

    def _limits(self) -> tuple[float, float]:
        shown = self.table[["lower", "estimate", "upper"]].to_numpy()
        shown = np.append(shown, self.target or 0)
        if not len(shown := shown[shown > 0]):
            return 1e-6, 1.0
        return max(shown.min() / _ROOM, 1e-300), min(shown.max() * _ROOM, 1.5)
