"""What a study found."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from skprae._float_errors import own_float_errors
from skprae._journal.options import Options
from skprae._journal.schema import from_plain, read_fields, shaped, to_plain, values_of
from skprae._legacy.formats import upgrade_result
from skprae._outcomes.criterion import read_criterion
from skprae._outcomes.tables import as_numbers, as_rows, free_name
from skprae._results import report
from skprae._results.findings import Findings, criterion_behind
from skprae._results.frames import Frames
from skprae._results.saveable import Saveable
from skprae._results.under import under

# The fields that `Frames` stores. Every other one is stored as it is.
_IN_FRAMES = (*Frames.__annotations__, "criteria")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Findings, Saveable):
    """Bounds on the probability of failure, with the runs and assumptions behind them.

    :func:`certify` and :meth:`Study.result` make these. Certified bounds assume what
    `monotonic_cst`, `convex` and `tolerance` declare.

    In a result of :func:`certify_quantile`, the bounds and the estimate are of the
    quantile, in the outcome's units, and a run has "failed" if it is beyond `estimate`.

    Attributes
    ----------
    lower, upper : float
        Confidence bounds: together they hold with probability `confidence`.
    estimate : float
        A point estimate, with no guarantee.
    hull_lower, hull_upper : float
        Sure bounds: they always hold, and are wider.
    confidence : float
        As given, less the chance that a p-box from data misses the true law.
    certified : bool
        False if runs contradict the assumptions. The bounds are then 0 and 1, except
        that with ``on_conflict="continue"`` `lower`, `upper` and `estimate` are
        numbers that need no assumption.
    in_doubt : bool
        True if real outcomes near the threshold go against the assumptions, though no
        run has refuted them. The bounds may then be wrong, and `verdict` is never
        "met". The report says what was seen.
    conditional : object or None
        With ``monotonic_cst="auto"``: ``lower`` and ``upper`` are confidence bounds
        that hold only if ``claims`` do, which are keywords for :func:`certify` that the
        study found and could not break. They are not certified. None if no claims fit,
        or if any run speaks against them (:doc:`/unknown_signs`).
    conflicts : ndarray of shape (n_conflicts, 2, n_features)
        Contradicting runs, in the user's units: the safe one, then the failed one.
        With `convex`, the safe one may be a weighted average of safe runs.
    forecast : int or None
        If the budget left `target` undecided, how many more calls might decide it.
        It has no guarantee.
    n_calls : int
        Runs of the simulator, crashed ones included and earlier ones not.
    n_errors : int
        Runs in `X` that crashed.
    errors : dict
        What each of them reported, by its position in `X`.
    stop_reason : str or None
        "budget", "rtol", "target" or "contradiction"; "resolved" if nothing worth a
        run is left; "effort" if the free draws that the budget allows are all made.
        "conditional" if `conditional` meets `target` or `rtol`, which the budget could
        not do without claims. None if the study has not finished.
    X : ndarray or DataFrame of shape (n_runs, n_features)
        Every run, earlier ones first. A DataFrame if the inputs have names.
    y : ndarray of shape (n_runs,)
        True where a run failed. If any crashed: 1.0, 0.0, and NaN for those.
    outcomes : ndarray of shape (n_runs,) or DataFrame
        The real outcome of each run, or NaN where it had none. With named criteria,
        a column for each.
    likeliest_failures : DataFrame
        Up to ten failed runs, likeliest first, indexed by position in `X`.
    importances : Series
        By input, the estimated share of failures that redrawing it alone undoes.
        NaN if no failure is known.
    criteria : DataFrame or None
        With two limits or named criteria, a row for each: ``share``, the estimated
        share of failures in which it fails (they may overlap); its threshold; and
        ``n_failed``, the runs that failed it.
    notes : tuple of (str, str)
        Labelled remarks on the runs, which the report shows.
    history : DataFrame
        `n_calls`, the four bounds and the estimate after each batch.
    feature_names : tuple of str
        The inputs' names, or "x0", "x1" and so on.
    categories : tuple
        For each input None, or the names of its categories, whose positions stand for
        them in `conflicts` and `center`. Empty if no input has any.
    distribution : tuple of str
        A description of each input.
    distribution_details : dict or None
        The distribution in full, as plain data: ``marginals`` and the ``correlation``
        of their normal scores, or else ``joint``. None if release 0.2 saved it.
    monotonic_cst : "auto", list or dict
        "auto" if nothing is claimed. Otherwise one entry an input, or where criteria
        differ, a dict of such lists by criterion.
    convex, tolerance : object
        As declared, and likewise a dict by criterion where they differ.
    undeclared : tuple of str or None
        The constants that a dict left out, of whose other values nothing is claimed.
        None in a result of release 0.2 or earlier, where that goes for all constants.
    discrete : tuple of str or None
        The inputs that the study took for discrete. With the entry 0, `convex` claims
        nothing between their values. None for a model, and for release 0.2 or earlier.
    center : ndarray of shape (n_features,)
        What "abs", "outward" and "inward" measure from.
    within : dict or None
        The least and the greatest value of each input that has a range.
    mass_outside : float
        At least the probability of lying outside that range. The upper bounds include
        it, and the lower bounds and the estimate are of failures inside.
    budget, batch_size, rtol, target, on_conflict, fails_above, fails_below : object
        As given.
    timeout : float or None
        As given, in the last call if the study was resumed.
    model : str or None
        What :func:`certify_model` was given, in words. In its results `n_calls` counts
        draws, `X` holds only a few that failed, and the sure bounds are the proof's.
    fails_if, fails_unless : object
        As given for a classifier, and else None.
    probability, tail : object
        As given for a quantile, and else None.
    seed : int
        The `random_state` that repeats the study.
    restarts : tuple of int
        Calls after which a resumed search could not be replayed, and began anew.
    version : str
        The release of skprae that started the study.
    environment : dict or None
        The versions of Python and of the libraries that made this result.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import Result, certify
    >>> result = certify(lambda X: X[:, 0] > 3, [stats.norm()],
    ...                  monotonic_cst=[1], budget=50, random_state=0)
    >>> Result.from_json(result.to_json()).upper == result.upper
    True
    >>> list(result.to_frame().columns)
    ['x0', 'failed']
    """

    # Tools that list a class's fields read its annotations, which are not inherited.
    __annotations__ = Options.__annotations__ | Findings.__annotations__
    _KIND = "result"

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    @own_float_errors()
    def under(self, distribution: Any, *, bounds: bool = True) -> "Result":
        """What the same runs say under another distribution. No run is made.

        The bounds rest on the same claims, and are a new statement, with their own
        chance of a miss. They widen as the distribution moves away from the runs.
        With nothing declared they are 0 and 1, and only the estimate is of use.

        Parameters
        ----------
        distribution : list, dict or distribution
            Of the same inputs.
        bounds : bool, default=True
            If False, work out only the estimate. That is quick enough to bootstrap.

        Returns
        -------
        Result
            With the same runs, and no importances.

        Examples
        --------
        >>> from scipy import stats
        >>> from skprae import certify
        >>> result = certify(lambda X: X[:, 0], [stats.norm()], fails_above=3,
        ...                  monotonic_cst=[1], budget=50, random_state=0)
        >>> round(result.under([stats.norm(0, 1.5)]).upper, 4)
        0.0228
        """
        return under(self, distribution, bounds)

    def to_frame(self) -> pd.DataFrame:
        """Every run as one table.

        Returns
        -------
        DataFrame
            The inputs and ``failed``; also ``outcome`` if outcomes are real, or a
            column for each named one, and ``error`` if a run crashed. Where a name is
            taken, the later column gets a trailing underscore.
        """
        names = self.feature_names
        frame = as_rows(as_numbers(self.X, self.categories), names, self.categories)
        failed = pd.array(self.y, dtype="boolean") if self.n_errors else self.y
        frame[free_name("failed", names)] = failed
        if isinstance(self.outcomes, pd.DataFrame):
            for name, column in self.outcomes.items():
                frame[free_name(name, list(frame))] = column
        elif criterion_behind(self).is_real:
            frame[free_name("outcome", names)] = self.outcomes
        if self.n_errors:
            frame[free_name("error", list(frame))] = pd.Series(self.errors)
        return frame

    def _page(self, notes: str) -> str:
        from skprae.displays._reports import result_page  # They import results.

        return str(result_page(self, notes))

    def _to_plain(self) -> dict[str, Any]:
        content = values_of(self, Findings, skip=_IN_FRAMES)
        return {**to_plain(content), **to_plain(Frames.of(self))}

    @classmethod
    def _from_plain(cls, plain: dict[str, Any], version: int) -> Self:
        plain = upgrade_result(plain, version)
        values = read_fields(Findings, plain, version, skip=_IN_FRAMES)
        names, categories = values["feature_names"], values.get("categories", ())
        values["center"] = shaped(values["center"], len(names))
        criterion = read_criterion(values["fails_above"], values["fails_below"])
        frames = from_plain(Frames, plain, version)
        return cls(**values, **frames.as_fields(names, categories, criterion))
