"""Bounds against simulator calls."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skprae._results.findings import assumes_nothing
from skprae._results.result import Result
from skprae.displays._canvas import FAILED, SAFE, Display, check_result, get_axes


@dataclass(kw_only=True, eq=False, repr=False)
class BoundsDisplay(Display):
    """How the bounds closed in as the simulator ran, on a log scale.

    Make one with :meth:`from_result`. A lower bound of 0 runs off the bottom.

    Parameters
    ----------
    history : DataFrame
        As in :class:`skprae.Result`.
    confidence : float
        The level of the confidence bounds.
    certified : bool, default=True
        If False, the plot says that the bounds are void.
    true_probability : float, optional
        Drawn as a line.
    target : float, optional
        Drawn as a line.
    continued : bool, default=False
        Whether `history` is from after a contradiction, and assumes nothing.
    xlabel : str, default="Simulator calls"
        What `history` counts.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from skprae import certify, problems
    >>> from skprae.displays import BoundsDisplay
    >>> problem = problems.difference()
    >>> result = certify(problem.simulator, problem.distribution,
    ...                  monotonic_cst=[1, -1], budget=200, random_state=0)
    >>> BoundsDisplay.from_result(result).ax_.get_yscale()
    'log'
    """

    history: pd.DataFrame
    confidence: float
    certified: bool = True
    true_probability: float | None = None
    target: float | None = None
    continued: bool = False
    xlabel: str = "Simulator calls"

    @classmethod
    def from_result(
        cls, result: Result, *, true_probability: float | None = None, ax: Any = None
    ) -> Self:
        """Plot the history of a study.

        Parameters
        ----------
        result : Result
            From :func:`skprae.certify` or :meth:`skprae.Study.result`.
        true_probability : float, optional
            A known answer to compare with.
        ax : matplotlib Axes, optional
            Where to draw. None makes a new figure.

        Returns
        -------
        BoundsDisplay
            The display, drawn.
        """
        check_result(result)
        if result.probability is not None:
            raise ValueError(
                "BoundsDisplay draws probabilities, and this result is of a quantile. "
                "Use result.history.plot(x='n_calls')."
            )
        return cls(
            history=result.history,
            confidence=result.confidence,
            certified=result.certified,
            true_probability=true_probability,
            target=result.target,
            continued=assumes_nothing(result),
            xlabel="Draws" if result.model else "Simulator calls",
        ).plot(ax)

    def _draw(self, ax: Any) -> Any:
        history, truth = self.history, self.true_probability
        if truth is not None and not 0 < truth <= 1:
            raise ValueError(f"true_probability must lie in (0, 1]. Got {truth!r}.")
        void = not (self.certified or self.continued)
        if void:  # After the contradiction there are no bounds to draw.
            history = history[history["upper"] < 1]
        elif history.empty:
            raise ValueError("No batch has finished yet, so there is nothing to plot.")
        ax = get_axes(ax)
        bottom, top = _limits(history, [truth or 0, self.target or 0])
        ax.set(yscale="log", ylim=(bottom, top), xlabel=self.xlabel)
        ax.set_ylabel("Probability of failure")
        calls = history["n_calls"].to_numpy()
        # The last batch holds from where it ends, so give it some room to show.
        edges = np.append(calls, calls[-1:] + np.maximum(calls[-1:] / 25, 0.2))
        confidence = f"{100 * self.confidence:g}% confidence bounds"
        bands = [("hull_", "Sure bounds", 0.15), ("", confidence, 0.5)]
        if self.continued:
            bands = [("", f"{confidence}, assuming nothing", 0.5)]
        for prefix, label, alpha in bands:
            sides = history[[f"{prefix}lower", f"{prefix}upper"]].to_numpy()
            low, high = np.vstack([sides, sides[-1:]]).clip(bottom / 2).T
            band = {"color": SAFE if self.certified else "grey", "alpha": alpha}
            ax.fill_between(edges, low, high, step="post", label=label, **band)
        estimate = history["estimate"].where(history["estimate"] > 0)
        ax.plot(calls, estimate, ".-", color="black", lw=1, ms=3, label="Estimate")
        if truth is not None:
            ax.axhline(truth, color=FAILED, ls="--", lw=1.2, label="True value")
        if self.target is not None:
            ax.axhline(self.target, color="black", ls=":", lw=1.5, label="Target")
        if not self.certified:
            state, height = ("Void", 0.5) if void else ("Not certified", 0.94)
            remark = f"{state}: the runs contradict the assumptions"
            style = {"ha": "center", "color": FAILED, "backgroundcolor": "white"}
            ax.text(0.5, height, remark, transform=ax.transAxes, weight="bold", **style)
        ax.margins(x=0)
        ax.set_xlim(left=0)
        ax.grid(alpha=0.3)
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        return ax


def _limits(history: pd.DataFrame, lines: list[float]) -> tuple[float, float]:
    """A range that shows the end of the study, whose start spans tens of decades."""
    late = history[history["n_calls"] >= history["n_calls"].max() / 5]
    last = history[["lower", "upper"]].tail(1).to_numpy()
    anchors = np.append(last, lines)
    if not len(anchors := anchors[anchors > 0]):
        return 1e-6, 1.0
    low, high = anchors.min(), anchors.max()
    values = late[["hull_lower", "lower", "upper", "hull_upper"]].to_numpy()
    values = np.append(values[values > 0].clip(low / 300, high * 300), anchors)
    if not last[:, 0].any():
        values = np.append(values, low / 10)
    room = max((values.max() / values.min()) ** 0.1, 1.05)
    return max(values.min() / room, 1e-300), min(values.max() * room, 1.5)
