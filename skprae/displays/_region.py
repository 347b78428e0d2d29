"""Runs and regions in the plane of two inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_X_y

from skprae._outcomes.tables import column_names
from skprae._results.result import Result
from skprae._typing import Bools, Floats, Ints
from skprae.displays import _slice
from skprae.displays._canvas import (
    FAILED,
    LITERAL,
    SAFE,
    Display,
    check_result,
    get_axes,
)
from skprae.displays._result_runs import ResultRuns

_REGIONS = {"Safe": "#d5e8f5", "Undecided": "#ffffff", "Failing": "#f9dcc4"}
_BOUNDARIES = {"outer": "solid", "inner": "dashed"}
# For the runs that fail each criterion. None of the colours is near that of safe runs.
_CRITERIA = [("^", FAILED), ("v", "#000000"), ("s", "#CC79A7"), ("D", "#E69F00")]


@dataclass(kw_only=True, eq=False, repr=False)
class RegionDisplay(Display):
    """Runs, and the regions that they decide, in the plane of two inputs.

    Make one with :meth:`from_result` or :meth:`from_estimator`. With more than two
    inputs, the regions are a slice in which the others are held fixed, while the runs
    and dominating points are projected onto it. A run may then lie in a region of the
    other colour.

    Parameters
    ----------
    xx0, xx1 : ndarray of shape (n, n)
        The grid, as from ``numpy.meshgrid``.
    regions : ndarray of shape (n, n)
        -1 where a point is surely safe, 1 where it surely fails, and 0 elsewhere.
    runs : ndarray of shape (n_runs, 2)
        The two inputs of each run.
    failed : ndarray of shape (n_runs,)
        1 for a failed run, 0 for a safe one and NaN for one that crashed.
    feature_names : pair of str
        The labels of the axes.
    network_sets : dict, optional
        For "outer" or "inner", whether each point of the grid is in a network's set.
    dominating_points : ndarray of shape (n_points, 2), optional
        Marked with stars.
    title : str, optional
        A remark above the plot.
    criteria : dict, optional
        For each of several criteria, whether each run failed it. Each gets a marker.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from skprae import MonotoneHullClassifier
    >>> from skprae.displays import RegionDisplay
    >>> X, y = [[0, 0], [1, 1], [2, 2], [3, 3]], [0, 0, 1, 1]
    >>> hull = MonotoneHullClassifier().fit(X, y)
    >>> RegionDisplay.from_estimator(hull, X, y, grid_resolution=3).regions
    array([[-1,  0,  0],
           [ 0,  0,  0],
           [ 0,  0,  1]])
    """

    xx0: Floats
    xx1: Floats
    regions: Ints
    runs: Floats
    failed: Floats
    feature_names: Sequence[str]
    network_sets: Mapping[str, Bools] | None = None
    dominating_points: Floats | None = None
    title: str | None = None
    criteria: Mapping[str, Bools] | None = None

    @classmethod
    def from_result(
        cls,
        result: Result,
        features: Sequence[int | str] | None = None,
        *,
        at: Any = None,
        limits: Any = None,
        grid_resolution: int = 300,
        ax: Any = None,
    ) -> Self:
        """Plot the runs of a study, and what they decide under its assumptions.

        After a contradiction they decide no region. With several criteria, a failed
        run is marked by those that it failed.

        Parameters
        ----------
        result : Result
            From :func:`skprae.certify` or :meth:`skprae.Study.result`.
        features : pair of int or str, optional
            The inputs to show, which cannot be named categories. None takes the two
            most important.
        at : array-like of shape (n_features,) or dict, optional
            Where to hold the other inputs. Those not given are as in the likeliest
            failure, or at the median of the runs if none failed.
        limits : pair of (low, high), optional
            The range of each axis. None spans the runs.
        grid_resolution : int, default=300
            Grid points along each axis.
        ax : matplotlib Axes, optional
            Where to draw. None makes a new figure.

        Returns
        -------
        RegionDisplay
            The display, drawn.
        """
        check_result(result)
        if result.model is not None:
            raise ValueError(
                "RegionDisplay draws what runs decide, and a result of certify_model "
                "keeps only a few failures. Use ScenarioDisplay for those."
            )
        runs = ResultRuns(result)
        X, names = runs.X, result.feature_names
        if not len(X):
            raise ValueError("No run has finished yet, so there is nothing to plot.")
        categories = result.categories or (None,) * len(names)
        if features is None:
            ranks = np.where(np.ptp(X, axis=0), result.importances.fillna(0), -1)
            ranks[[listed is not None for listed in categories]] = -2
            features = sorted(np.argsort(-ranks, kind="stable")[:2].tolist())
        typical = np.vstack([X[result.likeliest_failures.index], _middle(X)])[0]
        row = _slice.read_at(at, typical, names, categories)
        grid = _slice.Slice(X, names, features, row, limits, grid_resolution)
        if named := [names[j] for j in grid.columns if categories[j]]:
            raise ValueError(
                f"Input {named[0]!r} has named categories, which make no axis. Show "
                "two other inputs, and choose its category with at=."
            )
        regions = runs.decide(grid.rows) if result.certified else None
        display = cls._of(grid, regions, X, runs.failed)
        display.criteria = runs.failed_by_criterion()
        return display.plot(ax)

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike,
        y: ArrayLike,
        features: Sequence[int | str] = (0, 1),
        *,
        at: Any = None,
        limits: Any = None,
        grid_resolution: int = 300,
        ax: Any = None,
    ) -> Self:
        """Plot a fitted estimator: its hull, its networks and its dominating points.

        Parameters
        ----------
        estimator : estimator
            A fitted :class:`~skprae.MonotoneHullClassifier`,
            :class:`~skprae.CertifiedReLUClassifier` or
            :class:`~skprae.DominatingPointMixtureIS`, or a Pipeline that ends in one.
        X : array-like of shape (n_samples, n_features)
            The runs to show, as `estimator` takes them. The plot is in these units.
        y : array-like of shape (n_samples,)
            Their labels.
        features : pair of int or str, default=(0, 1)
            The inputs to show.
        at : array-like of shape (n_features,) or dict, optional
            Where to hold the other inputs. Those not given are as in the likeliest
            dominating point, or at the median of the runs if there is none.
        limits, grid_resolution, ax
            As in :meth:`from_result`.

        Returns
        -------
        RegionDisplay
            The display, drawn.
        """
        last = _slice.final_step(estimator)
        rows, labels = check_X_y(X, y, dtype=np.float64)
        estimator.predict(X)  # It refuses other columns than it was fitted to.
        names = column_names([str(c) for c in getattr(X, "columns", ())], rows.shape[1])
        points = _slice.dominating_points(estimator)
        row = _slice.read_at(at, _middle(rows) if points is None else points[0], names)
        grid = _slice.Slice(rows, names, features, row, limits, grid_resolution)
        regions, sets = _slice.predict_sets(estimator, grid.rows)
        failed = (labels == last.classes_[1]).astype(np.float64)
        display = cls._of(grid, regions if last.certified_ else None, rows, failed)
        display.network_sets = {k: v.reshape(grid.xx0.shape) for k, v in sets.items()}
        display.dominating_points = None if points is None else points[:, grid.columns]
        return display.plot(ax)

    @classmethod
    def _of(
        cls, grid: _slice.Slice, regions: Ints | None, X: Floats, failed: Floats
    ) -> Self:
        title = None
        if regions is None:
            regions = np.zeros(len(grid.rows), np.intp)
            title = "The runs contradict the assumptions, and decide nothing"
        elif X.shape[1] > 2:
            title = "Regions: other inputs held fixed. Runs: all, projected"
        return cls(
            xx0=grid.xx0,
            xx1=grid.xx1,
            regions=regions.reshape(grid.xx0.shape),
            runs=X[:, grid.columns],
            failed=failed,
            feature_names=grid.names,
            title=title,
        )

    def _draw(self, ax: Any) -> Any:
        ax = get_axes(ax, (7.4, 4.8))
        grid = self.xx0, self.xx1
        colors = list(_REGIONS.values())
        ax.contourf(*grid, self.regions, [-1.5, -0.5, 0.5, 1.5], colors=colors)
        for label, color in _REGIONS.items():
            ax.fill([], [], facecolor=color, edgecolor="grey", lw=0.5, label=label)
        self._plot_runs(ax)
        for side, inside in (self.network_sets or {}).items():
            style = _BOUNDARIES[side]
            if inside.any() and not inside.all():
                line = {"colors": "black", "linestyles": style, "linewidths": 1}
                ax.contour(*grid, inside.astype(float), [0.5], zorder=3, **line)
                label = f"{side.title()} network"
                ax.plot([], [], color="black", ls=style, lw=1, label=label)
        if self.dominating_points is not None:
            star = {"ms": 11, "mfc": "gold", "mec": "black", "mew": 0.7, "zorder": 4}
            ax.plot(*self.dominating_points.T, "*", label="Dominating point", **star)
        ax.set_xlim(self.xx0.min(), self.xx0.max())
        ax.set_ylim(self.xx1.min(), self.xx1.max())
        ax.set_xlabel(self.feature_names[0], **LITERAL)
        ax.set_ylabel(self.feature_names[1], **LITERAL)
        if self.title:
            ax.set_title(self.title, size="medium", **LITERAL)
        legend = ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        for text in legend.get_texts():
            text.set(**LITERAL)
        return ax

    def _plot_runs(self, ax: Any) -> None:
        # Thousands of runs would hide the regions, so they shrink as they multiply.
        size = np.clip(100 / np.sqrt(len(self.runs)), 1.2, 5)
        low, high = ([f(self.xx0), f(self.xx1)] for f in (np.min, np.max))
        shown = ((low <= self.runs) & (self.runs <= high)).all(axis=1)
        failed = {"Failed run": self.failed == 1}
        if self.criteria:
            failed = {f"Failed: {name}": rows for name, rows in self.criteria.items()}
        styled = zip(failed.items(), cycle(_CRITERIA))
        for label, rows, marker, color in [
            ("Safe run", self.failed == 0, "o", SAFE),
            *((*runs, *style) for runs, style in styled),
            ("Crashed run", np.isnan(self.failed), "X", "dimgrey"),
        ]:
            if len(runs := self.runs[rows & shown]):
                style = {"marker": marker, "color": color, "ls": "", "mew": 0}
                # Unclipped, because the outermost runs lie on the frame.
                ax.plot(*runs.T, ms=size, alpha=0.7, clip_on=False, **style)
                ax.plot([], [], ms=6, label=label, **style)


def _middle(X: Floats) -> Floats:
    """A median of each column that is one of its values, as a discrete input needs."""
    return np.quantile(X, 0.5, axis=0, method="lower")
