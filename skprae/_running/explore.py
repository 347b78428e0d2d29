"""Runs along the boundary of the failure set, for the estimators to learn from."""

import os
from collections.abc import Callable
from typing import Any

from skprae._running.drive import finished_study
from skprae._study.arguments import new_record, read_space
from skprae._study.conclusion import find_conflicts
from skprae._study.tables import as_labels, as_rows


def explore(
    simulator: Callable[..., Any],
    distribution: Any,
    *,
    monotonic_cst: Any,
    budget: int,
    fails_above: float | None = None,
    fails_below: float | None = None,
    vectorized: bool = True,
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
) -> tuple[Any, Any]:
    """Spend a budget where it best narrows the gap between safe and failed runs.

    This is Stage 1 of Deep-PrAE, made active. The runs are not a sample of
    `distribution`, so the share of them that fail means nothing. Parameters mean what
    they do in :func:`certify`.

    Parameters
    ----------
    simulator : callable
        Maps rows to outcomes.
    distribution : list, dict or distribution
        Of the inputs.
    monotonic_cst : list or dict
        1, -1, "abs", "outward" or 0 for each input.
    budget : int
        The most runs to make.
    fails_above, fails_below : float, default=None
        The threshold, if outcomes are real numbers.
    vectorized : bool, default=True
        If False, the simulator takes one row at a time.
    X, y : array-like, default=None
        Earlier runs, which cost no budget.
    center : float, list or dict, default=None
        What "abs" and "outward" measure from.
    batch_size : int, default=None
        The rows to aim for in a batch, at least. The first few batches are narrower.
    n_jobs : int, default=None
        Workers, through joblib.
    executor : concurrent.futures.Executor or distributed.Client, default=None
        Where to run the simulator.
    checkpoint : str or path-like, default=None
        A file from which the same call resumes.
    on_error : {"raise", "bound"}, default="raise"
        Whether a crashed run raises, or is returned with NaN.
    progress : bool, default=True
        Show a bar on long runs.
    random_state : int, RandomState or Generator, default=None
        One integer gives the same runs every time.

    Returns
    -------
    X : ndarray or DataFrame of shape (n_runs, n_features)
        Every run, earlier ones first. A DataFrame if the inputs have names.
    y : ndarray of shape (n_runs,)
        True where a run failed. If any crashed: 1.0, 0.0, and NaN for those, which
        must be dropped before fitting.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import explore
    >>> X, y = explore(lambda X: X.sum(axis=1) > 6, [stats.norm(), stats.norm()],
    ...                monotonic_cst=[1, 1], budget=100, random_state=0)
    >>> len(X) <= 100, sorted(set(y.tolist()))
    (True, [False, True])
    """
    space = read_space(distribution, monotonic_cst, center)
    record = new_record(
        space,
        explore_only=True,
        budget=budget,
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
        rows, failed, _ = record.runs()
        find_conflicts(space, rows, failed, stacklevel=2)
        return as_rows(rows, record.setup.names), as_labels(failed)
