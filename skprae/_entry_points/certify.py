"""From a simulator to guaranteed bounds, in one call."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from skprae._entry_points.loop import run_study
from skprae._entry_points.settings import Settings
from skprae._results.conclusion import conclude
from skprae._results.result import Result


def certify(
    simulator: Callable[..., Any],
    distribution: Any,
    *,
    monotonic_cst: Any = "auto",
    budget: int,
    confidence: float = 0.95,
    fails_above: float | Mapping[str, float] | None = None,
    fails_below: float | Mapping[str, float] | None = None,
    convex: Any = False,
    tolerance: float | Mapping[str, float] = 0,
    on_conflict: str = "stop",
    target: float | None = None,
    vectorized: bool = True,
    rtol: float | None = None,
    X: Any = None,
    y: Any = None,
    center: Any = None,
    within: Any = None,
    batch_size: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    timeout: float | None = None,
    on_error: str = "raise",
    progress: bool = True,
    random_state: Any = None,
) -> Result:
    """Bound the probability that a simulator fails.

    The bounds hold at any budget, with no normal approximation. With nothing declared
    they need no assumption: the lower one is tight, and the upper one is wide. What
    `monotonic_cst`, `convex` and `tolerance` declare narrows them, and must be true.
    Some calls audit those claims. They can refute them, and cannot prove them.

    Parameters
    ----------
    simulator : callable or Program
        Maps an array of shape (n, n_features) to n outcomes, or a DataFrame if the
        inputs have names. Booleans, or 0 and 1, say whether a run failed. Real numbers
        need `fails_above` or `fails_below`. For named criteria, it returns a DataFrame,
        or a dict a row. If it returns a Series whose index is in another order than
        the rows, one row is run again to learn whether the Series was sorted.
        A :class:`Program` runs a solver on disk.
    distribution : list, dict or distribution
        A list of independent ``scipy.stats`` marginals, in which a number is a constant
        input; a dict of them by name; a frozen ``multivariate_normal``; a fitted
        ``GaussianMixture``; a ``gaussian_kde``; an OpenTURNS distribution; or one from
        :mod:`skprae.distributions`. See :doc:`/distributions`.
    monotonic_cst : "auto", list or dict, default="auto"
        "auto" claims nothing, not even that the simulator is deterministic. With
        `convex`, it means 0 for every input. Otherwise give one entry an input. A dict
        may leave out constants. With two limits on one outcome, the signs point
        towards the upper one. With named criteria, give one set for all, or a dict of
        sets by criterion, each towards its own failure.

        - ``1``, ``-1``: raising, or lowering, it can only move towards failure.
        - ``"abs"``: only its distance from `center` matters, and farther is worse.
        - ``"outward"``: farther from `center` is worse, on each side in its own way.
        - ``"inward"``: nearer to `center` is worse, on each side in its own way. It
          does not go with `convex`.
        - ``"negligible"``: `tolerance` covers any change to all such inputs at once.
          There may be 1,000 inputs if all but 100 are negligible.
        - ``0``: nothing is assumed.
    budget : int
        The most runs to make.
    confidence : float, default=0.95
        The probability that both bounds hold.
    fails_above, fails_below : float or dict, default=None
        A run fails if its outcome is strictly above, or below, this threshold. Both
        give two limits. Dicts by the name of an outcome give several criteria, and a
        run fails if any does.
    convex : bool, "log", list or dict, default=False
        True declares that a weighted average of safe inputs is safe, and "log" the
        same of their logarithms. A list, or a dict by input, gives one of the two for
        each input. It is a claim on each criterion and limit by itself, and may be a
        dict by criterion.
    tolerance : float or dict, default=0
        In the outcome's units, for a simulator that is nearly monotone and convex, or
        has bounded noise. A move away from failure must end safe if it starts safe by
        more than this. If it starts safe at all, it must not end in a failure by more
        than this. One move may change any number of inputs and, with `convex`, start at
        a weighted average of runs. The tolerance must cover the whole move.
        It needs real outcomes, and may be a dict by criterion. At 0, the
        simulator must be deterministic if anything is declared. It is refused if
        nothing is.
    on_conflict : {"stop", "continue"}, default="stop"
        What to do once runs contradict the assumptions. "continue" spends the rest of
        the budget on bounds and an estimate that need none. Neither is certified.
    target : float, default=None
        The highest acceptable probability. The study stops once it can say whether
        that is met: see ``Result.verdict``.
    vectorized : bool, default=True
        If False, the simulator maps one row (a dict, if the inputs have names) to one
        outcome.
    rtol : float, default=None
        Stop once ``upper <= (1 + rtol) * lower``. The guarantee is unaffected.
    X : array-like of shape (n_runs, n_features), default=None
        Earlier runs of this simulator, which cost no budget. They may have other values
        of a constant if it has an entry in `monotonic_cst`.
    y : array-like of shape (n_runs,), default=None
        Their outcomes: booleans, or real numbers if there is a threshold. A tolerance
        and several criteria need the real ones, in the form of ``Result.outcomes``.
    center : float, list or dict, default=None
        What ``"abs"``, ``"outward"`` and ``"inward"`` measure from. By default the
        median of each marginal, or the mean of a distribution that has none.
    within : float or dict, default=None
        The range in which the claims hold, and outside which the simulator is never
        run. A dict gives ``(least, greatest)`` by input, with None for an open end. A
        number k gives each input the central range that leaves ``norm.sf(k)`` in each
        tail. The mass outside is added to the upper bounds. See :doc:`/ranges`.
    batch_size : int, default=None
        The rows to aim for in a batch, at least, to keep many workers busy. The first
        few batches are narrower. Wide batches loosen the bounds, so it changes the
        result, which the workers never do.
    n_jobs : int, default=None
        Workers, through joblib. -1 is one a core.
    executor : concurrent.futures.Executor or distributed.Client, default=None
        Where to run the simulator, in place of `n_jobs`. It is left open.
    checkpoint : str or path-like, default=None
        A SQLite file that keeps each run as it finishes. The same call resumes from
        it, and a larger `budget` continues it. After a contradiction, so does a call
        with other assumptions. Use one file for one simulator.
    timeout : float, default=None
        Seconds for one run. A run that exceeds it is ended, with all that it started,
        and has crashed. A function then runs in a process of its own, and gets one row
        a call even if it is `vectorized`. See :ref:`timeouts`.
    on_error : {"raise", "bound"}, default="raise"
        What to do when a run raises, or gives NaN or None. With "bound" it counts as
        failed for the upper bound and as safe for the lower, and decides no other
        point. If a vectorised call raises, its rows are tried again one at a time,
        unless the simulator may be random: see :ref:`random-simulators`.
    progress : bool, default=True
        Show a bar with the current bounds on long runs, in a terminal or notebook.
    random_state : int, RandomState or Generator, default=None
        One integer gives the same result every time.

    Returns
    -------
    Result
        The bounds, an estimate, and every run.

    Raises
    ------
    SimulatorError
        If a run crashes and `on_error` is "raise", or if the first 16 all crash. Like
        any error that interrupts the runs, Ctrl-C included, it carries the finished
        ones as ``X``, ``y`` and ``outcomes``.
    CheckpointError
        If `checkpoint` cannot be used, or cannot be written.

    Warns
    -----
    MonotonicityWarning
        If runs contradict the assumptions. The result is then not certified.

    See Also
    --------
    Study : The same, for simulators that Python cannot call.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import certify
    >>> result = certify(
    ...     lambda X: X["load"] - X["strength"],
    ...     {"load": stats.norm(10, 3), "strength": stats.norm(35, 4)},
    ...     monotonic_cst={"load": 1, "strength": -1},
    ...     fails_above=0,
    ...     budget=300,
    ...     random_state=0,
    ... )
    >>> result.hull_lower < 2.8665e-7 < result.hull_upper
    True
    """
    settings = Settings(
        distribution=distribution,
        monotonic_cst=monotonic_cst,
        budget=budget,
        confidence=confidence,
        fails_above=fails_above,
        fails_below=fails_below,
        convex=convex,
        tolerance=tolerance,
        on_conflict=on_conflict,
        target=target,
        vectorized=vectorized,
        rtol=rtol,
        X=X,
        y=y,
        center=center,
        within=within,
        batch_size=batch_size,
        n_jobs=n_jobs,
        executor=executor,
        checkpoint=checkpoint,
        timeout=timeout,
        on_error=on_error,
        progress=progress,
        random_state=random_state,
    )
    return run_study(simulator, settings, conclude)
