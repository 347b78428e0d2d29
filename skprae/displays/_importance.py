"""Which inputs, or which criteria, drive failure."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import pandas as pd
from sklearn.utils import check_scalar

from skprae._results.result import Result
from skprae.displays._canvas import FAILED, LITERAL, Display, check_result, get_axes

_MEANINGS = {
    "input": "Estimated share of failures undone\nby redrawing this input",
    "criterion": "Estimated share of failures\nin which this criterion fails",
}


@dataclass(kw_only=True, eq=False, repr=False)
class ImportanceDisplay(Display):
    """For each input, the share of failures that redrawing it alone would undo.

    Make one with :meth:`from_result`. The shares are estimates and do not sum to 1. A
    constant or ignored input comes out near 0. With several criteria, it can show the
    share of failures in which each of them fails.

    Parameters
    ----------
    importances : Series
        The shares, by name.
    by : {"input", "criterion"}, default="input"
        What they are of.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import certify
    >>> from skprae.displays import ImportanceDisplay
    >>> inputs = {"colour": stats.uniform(), "load": stats.norm()}
    >>> result = certify(lambda X: X["load"] > 3, inputs,
    ...                  monotonic_cst=[1, 1], budget=200, random_state=0)
    >>> ImportanceDisplay.from_result(result).importances.index.tolist()
    ['load', 'colour']
    """

    importances: pd.Series
    by: str = "input"

    @classmethod
    def from_result(
        cls,
        result: Result,
        *,
        by: str = "input",
        max_features: int = 20,
        ax: Any = None,
    ) -> Self:
        """Plot the importances of a study, largest first.

        Parameters
        ----------
        result : Result
            From :func:`skprae.certify` or :meth:`skprae.Study.result`.
        by : {"input", "criterion"}, default="input"
            A bar for each input, or for each of two limits or of named criteria.
        max_features : int, default=20
            The most bars to show.
        ax : matplotlib Axes, optional
            Where to draw. None makes a new figure.

        Returns
        -------
        ImportanceDisplay
            The display, drawn.
        """
        check_result(result)
        check_scalar(max_features, "max_features", Integral, min_val=1)
        if by not in _MEANINGS:
            raise ValueError(f"by must be 'input' or 'criterion'. Got {by!r}.")
        shares = result.importances
        if by == "criterion":
            if result.criteria is None:
                raise ValueError("by='criterion' needs two limits, or named criteria.")
            shares = result.criteria["share"]
        if shares.isna().all():
            raise ValueError(
                "This result has no importances: they need a failed run, and runs "
                "that agree with the assumptions."
            )
        ranked = shares.sort_values(ascending=False, kind="stable")
        return cls(importances=ranked.head(max_features), by=by).plot(ax)

    def _draw(self, ax: Any) -> Any:
        shares, rows = self.importances, range(len(self.importances))
        ax = get_axes(ax, (6.4, 1.0 + 0.3 * len(shares)))
        bars = ax.barh(rows, shares.to_numpy(), color=FAILED)
        ax.bar_label(bars, fmt="%.2f", padding=3)
        ax.set_yticks(rows, list(map(str, shares.index)), **LITERAL)
        ax.set(xlim=(0, 1.1), ylim=(len(shares) - 0.4, -0.6))
        ax.set_xlabel(_MEANINGS[self.by])
        ax.spines[["top", "right"]].set_visible(False)
        return ax
