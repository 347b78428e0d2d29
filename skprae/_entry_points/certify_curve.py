"""From a simulator to a band over many distributions, with one set of runs."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from skprae._entry_points.family import read_curve
from skprae._entry_points.loop import run_study
from skprae._entry_points.settings import Settings
from skprae._results.curve import CurveResult
from skprae._results.curve_conclusion import conclude_curve


def certify_curve(
    simulator: Callable[..., Any],
    distribution_at: Callable[[Any], Any] | Mapping[Any, Any],
    values: Any = None,
    *,
    budget: int,
    target: float | None = None,
    rtol: float | None = None,
    monotonic_cst: Any = "auto",
    confidence: float = 0.95,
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
) -> CurveResult:
    """Bound the probability of failure at several values, all at once.

    Every run serves every value, and most calls go where the band is widest.
    Parameters that are not listed here mean what they do in :func:`certify`.

    Parameters
    ----------
    simulator : callable
        As in :func:`certify`. It is the same at every value, so a setting that varies
        must be one of its inputs.
    distribution_at : callable or dict
        A function from a value to what :func:`certify` takes as `distribution`, always
        of the same inputs. The value may set a constant input, a mean or anything
        else. Or a dict of distributions by name.
    values : list of float, default=None
        Where to bound the probability. Nothing is said of values in between. Leave it
        out with a dict.
    budget : int
        The most runs to make, for all values together.
    target : float, default=None
        The highest acceptable probability. Each value gets a verdict, and no more
        calls once that is decided.
    rtol : float, default=None
        A value gets no more calls once ``upper <= (1 + rtol) * lower``.
    monotonic_cst : "auto", list or dict, default="auto"
        The claims must hold wherever any of the distributions can put the inputs. A
        constant that changes with the value needs an entry, and takes part in `convex`.
    confidence : float, default=0.95
        The probability that the bounds of all values hold together.
    center : float, list or dict, default=None
        One for all values. It must be given if the median of an input that is measured
        from it changes with the value.
    within : float or dict, default=None
        One range for all values, each of which adds its own mass outside. A number
        gives the least range that holds that of every distribution.

    Returns
    -------
    CurveResult
        Its `table` has the bounds and an estimate by value.

    See Also
    --------
    certify_design : Find a value that meets a target.
    Result.under : Bounds for another distribution, from runs that were already made.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import certify_curve
    >>> curve = certify_curve(
    ...     lambda X: X["load"] - X["strength"],
    ...     lambda mean: {"load": stats.norm(mean, 3), "strength": stats.norm(35, 4)},
    ...     [10, 20],
    ...     monotonic_cst={"load": 1, "strength": -1},
    ...     fails_above=0,
    ...     budget=80,
    ...     target=1e-5,
    ...     random_state=0,
    ... )
    >>> curve.table["verdict"].to_dict()
    {10: 'met', 20: 'not met'}
    """
    settings = Settings(
        distribution=read_curve(distribution_at, values),
        budget=budget,
        target=target,
        rtol=rtol,
        monotonic_cst=monotonic_cst,
        confidence=confidence,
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
    )
    return run_study(simulator, settings, conclude_curve, prefix="curve.")
