"""From a simulator to guaranteed bounds, in one call."""

import os
from collections.abc import Callable
from typing import Any

from skprae._running.drive import finished_study
from skprae._study.arguments import new_record, read_space
from skprae._study.conclusion import conclude
from skprae._study.result import Result


def certify(
    simulator: Callable[..., Any],
    distribution: Any,
    *,
    monotonic_cst: Any,
    budget: int,
    confidence: float = 0.95,
    fails_above: float | None = None,
    fails_below: float | None = None,
    vectorized: bool = True,
    rtol: float | None = None,
    X: Any = None,
    y: Any = None,
    center: Any = None,
    batch_size: int | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_error: str = "raise",
    progress: bool = True,
    random_state: Any = None,
) -> Result:
    """Bound the probability that a simulator fails.

    The bounds hold at any budget, with no normal approximation, if the simulator is
    deterministic and monotone as `monotonic_cst` declares. Some calls audit that
    claim. They can refute it, and cannot prove it.

    Parameters
    ----------
    simulator : callable
        Maps an array of shape (n, n_features) to n outcomes, or a DataFrame if the
        inputs have names. Booleans, or 0 and 1, say whether a run failed. Real numbers
        need `fails_above` or `fails_below`.
    distribution : list, dict or distribution
        A list of independent ``scipy.stats`` marginals, in which a number is a constant
        input; a dict of them by name; a frozen ``multivariate_normal``; a fitted
        ``GaussianMixture``; or one from :mod:`skprae.distributions`.
    monotonic_cst : list or dict
        One entry an input. A dict may leave out constants.

        - ``1``, ``-1``: raising, or lowering, it can only move towards failure.
        - ``"abs"``: only its distance from `center` matters, and farther is worse.
        - ``"outward"``: farther from `center` is worse, on each side in its own way.
        - ``0``: nothing is assumed.
    budget : int
        The most runs to make.
    confidence : float, default=0.95
        The probability that both bounds hold.
    fails_above, fails_below : float, default=None
        A run fails if its outcome is strictly above, or below, this threshold.
    vectorized : bool, default=True
        If False, the simulator maps one row (a dict, if the inputs have names) to one
        outcome.
    rtol : float, default=None
        Stop once ``upper <= (1 + rtol) * lower``. The guarantee is unaffected.
    X : array-like of shape (n_runs, n_features), default=None
        Earlier runs of this simulator, which cost no budget.
    y : array-like of shape (n_runs,), default=None
        Their outcomes: booleans, or real numbers if there is a threshold.
    center : float, list or dict, default=None
        What ``"abs"`` and ``"outward"`` measure from. By default the median of each
        marginal, or the mean of a distribution that has none.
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
        it, and a larger `budget` continues it. Use one file for one simulator.
    on_error : {"raise", "bound"}, default="raise"
        What to do when a run raises, or gives NaN or None. With "bound" it counts as
        failed for the upper bound and as safe for the lower, and decides no other
        point. If a vectorised call raises, its rows are tried again one at a time.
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
        If a run crashes and `on_error` is "raise". Like any error that interrupts
        the runs, Ctrl-C included, it carries the finished ones as ``X`` and ``y``.
    CheckpointError
        If `checkpoint` cannot be used, or cannot be written.

    Warns
    -----
    MonotonicityWarning
        If two runs contradict `monotonic_cst`. The result is then not certified.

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
    space = read_space(distribution, monotonic_cst, center)
    record = new_record(
        space,
        budget=budget,
        confidence=confidence,
        rtol=rtol,
        fails_above=fails_above,
        fails_below=fails_below,
        X=X,
        y=y,
        batch_size=batch_size,
        on_error=on_error,
        random_state=random_state,
    )
    with finished_study(
        space,
        record,
        simulator,
        vectorized=vectorized,
        n_jobs=n_jobs,
        executor=executor,
        checkpoint=checkpoint,
        on_error=on_error,
        progress=progress,
        random_state=random_state,
    ) as record:
        return conclude(space, record)
