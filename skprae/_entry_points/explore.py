"""Runs along the boundary of the failure set, for the estimators to learn from."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from skprae._entry_points.loop import run_study
from skprae._entry_points.settings import Settings
from skprae._questions.engine import Engine
from skprae._results.conclusion import check_runs


def explore(
    simulator: Callable[..., Any],
    distribution: Any,
    *,
    monotonic_cst: Any = "auto",
    budget: int,
    fails_above: float | Mapping[str, float] | None = None,
    fails_below: float | Mapping[str, float] | None = None,
    convex: Any = False,
    tolerance: float | Mapping[str, float] = 0,
    vectorized: bool = True,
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
    return_outcomes: bool = False,
) -> tuple[Any, ...]:
    """Spend a budget where it best narrows the gap between safe and failed runs.

    This is Stage 1 of Deep-PrAE, made active. The runs are not a sample of
    `distribution`, so the share of them that fail means nothing. Parameters that are
    not listed here mean what they do in :func:`certify`.

    Parameters
    ----------
    on_error : {"raise", "bound"}, default="raise"
        Whether a crashed run raises, or is returned with NaN.
    return_outcomes : bool, default=False
        Return the real outcomes too.

    Returns
    -------
    X : ndarray or DataFrame of shape (n_runs, n_features)
        Every run, earlier ones first. A DataFrame if the inputs have names.
    y : ndarray of shape (n_runs,)
        True where a run failed. If any crashed: 1.0, 0.0, and NaN for those, which
        must be dropped before fitting.
    outcomes : ndarray of shape (n_runs,) or DataFrame
        Only with `return_outcomes`. As ``y=``, they tell :func:`certify` more than
        labels do.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import explore
    >>> X, y = explore(lambda X: X.sum(axis=1) > 6, [stats.norm(), stats.norm()],
    ...                monotonic_cst=[1, 1], budget=100, random_state=0)
    >>> len(X) <= 100, sorted(set(y.tolist()))
    (True, [False, True])
    """
    settings = Settings(
        distribution=distribution,
        monotonic_cst=monotonic_cst,
        budget=budget,
        fails_above=fails_above,
        fails_below=fails_below,
        convex=convex,
        tolerance=tolerance,
        vectorized=vectorized,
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
        explore_only=True,
    )
    runs = run_study(simulator, settings, _checked_runs, prefix="")
    return runs if return_outcomes else runs[:2]


def _checked_runs(engine: Engine, restart: str) -> tuple[Any, Any, Any]:
    if engine.record.setup.criterion.is_real:
        restart += " return_outcomes=True gives the outcomes."
    check_runs(engine.record, engine.space, restart)
    return engine.record.shown()
