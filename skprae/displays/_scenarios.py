"""The likeliest failures, input by input."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import check_scalar

from skprae._results.result import Result
from skprae._typing import Floats
from skprae.displays._canvas import LITERAL, Display, check_result, get_axes
from skprae.displays._result_runs import ResultRuns
from skprae.distributions._inputs import read_distribution


@dataclass(kw_only=True, eq=False, repr=False)
class ScenarioDisplay(Display):
    """The likeliest failed runs as a table, coloured by how unusual each input is.

    Make one with :meth:`from_result`.

    Parameters
    ----------
    scenarios : DataFrame of shape (n_scenarios, n_features)
        Failed runs in the user's units, likeliest first.
    scores : ndarray of shape (n_scenarios, n_features), optional
        The same runs in standard deviations from the centre. None draws no colours.
    criteria : list of list of str, optional
        For each run, which of several criteria it failed.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from skprae import certify, problems
    >>> from skprae.displays import ScenarioDisplay
    >>> problem = problems.difference()
    >>> result = certify(problem.simulator, problem.distribution,
    ...                  monotonic_cst=[1, -1], budget=200, random_state=0)
    >>> ScenarioDisplay.from_result(result, problem.distribution).scores[0].round()
    array([ 2., -2.])
    """

    scenarios: pd.DataFrame
    scores: Floats | None = None
    criteria: Sequence[Sequence[str]] | None = None

    @classmethod
    def from_result(
        cls,
        result: Result,
        distribution: Any = None,
        *,
        n_scenarios: int = 5,
        ax: Any = None,
    ) -> Self:
        """Plot the likeliest failures that a study ran.

        Parameters
        ----------
        result : Result
            From :func:`skprae.certify` or :meth:`skprae.Study.result`.
        distribution : object, optional
            The study's distribution, which a result does not hold. It gives the
            colours: normal scores, or standardised values if it has no marginals.
        n_scenarios : int, default=5
            The most runs to show. A result holds ten.
        ax : matplotlib Axes, optional
            Where to draw. None makes a new figure.

        Returns
        -------
        ScenarioDisplay
            The display, drawn.
        """
        check_result(result)
        check_scalar(n_scenarios, "n_scenarios", Integral, min_val=1)
        scenarios = result.likeliest_failures.head(n_scenarios)
        if scenarios.empty:
            raise ValueError("No run failed, so there is no scenario to plot.")
        scores = None if distribution is None else _scores(scenarios, distribution)
        criteria = None
        if failed := ResultRuns(result).failed_by_criterion():
            criteria = [[x for x in failed if failed[x][i]] for i in scenarios.index]
        return cls(scenarios=scenarios, scores=scores, criteria=criteria).plot(ax)

    def _draw(self, ax: Any) -> Any:
        values = self.scenarios.to_numpy().T
        d, n = values.shape
        scores = np.zeros((d, n)) if self.scores is None else self.scores.T
        ax = get_axes(ax, (2.6 + 0.9 * n, max(2.4, 1.0 + 0.32 * d)))
        reach = max(2.0, np.abs(scores).max())
        cells = ax.pcolormesh(
            scores, cmap="RdBu_r", vmin=-reach, vmax=reach, edgecolors="white", lw=2
        )
        for (j, k), value in np.ndenumerate(values):
            color = "white" if abs(scores[j, k]) > 0.6 * reach else "black"
            style = {"ha": "center", "va": "center", "color": color, "size": "small"}
            text = value if isinstance(value, str) else f"{value:.4g}"
            ax.text(k + 0.5, j + 0.5, text, **style, **LITERAL)
        if self.scores is not None:
            ax.figure.colorbar(cells, ax=ax, label="Standard deviations")
        runs = zip(self.scenarios.index, self.criteria or [[]] * n, strict=True)
        labels = ["\n".join([f"run {i}", *failed]) for i, failed in runs]
        ax.set_xticks(np.arange(n) + 0.5, labels, **LITERAL)
        names = list(map(str, self.scenarios.columns))
        ax.set_yticks(np.arange(d) + 0.5, names, **LITERAL)
        ax.set(ylim=(d, 0), xlabel="Failed runs, likeliest first", frame_on=False)
        ax.tick_params(length=0)
        return ax


def _scores(scenarios: pd.DataFrame, distribution: Any) -> Floats:
    inputs = read_distribution(distribution)
    X = inputs.check_rows(scenarios)
    scores = inputs.deviations(X)
    # The order of named categories is no measure of how unusual one is.
    scores[:, [bool(names) for names in inputs.categories]] = 0
    if inputs.names:
        scores = scores[:, [inputs.names.index(name) for name in scenarios.columns]]
    # The end of a bounded input has an infinite score.
    reach = np.abs(scores[np.isfinite(scores)]).max(initial=3.0)
    return scores.clip(-reach, reach)
