"""From a simulator and a target to a value that is shown to meet it."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from skprae._entry_points.family import read_design
from skprae._entry_points.loop import run_study
from skprae._entry_points.settings import Settings
from skprae._results.curve import DesignResult
from skprae._results.curve_conclusion import conclude_design


def certify_design(
    simulator: Callable[..., Any],
    distribution_at: Callable[[float], Any],
    *,
    between: tuple[float, float],
    target: float,
    budget: int,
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
) -> DesignResult:
    """Find a value at which the probability of failure is shown to meet a target.

    The probability need not be monotone in the value. What is guaranteed is that the
    value meets the target, and not that no better one does. Parameters that are not
    listed here mean what they do in :func:`certify`.

    Parameters
    ----------
    simulator : callable
        As in :func:`certify`. It is the same at every value, so a dimension that is to
        be designed must be one of its inputs.
    distribution_at : callable
        A function from a value to what :func:`certify` takes as `distribution`, always
        of the same inputs. The value may set a constant input, a mean or anything else.
    between : tuple of float
        The ends of the range. The first is the one that you prefer, such as the
        thinnest wall. It may be the larger.
    target : float
        The highest acceptable probability.
    budget : int
        The most runs to make. More bring the value nearer to the preferred end.
    monotonic_cst : "auto", list or dict, default="auto"
        The claims must hold wherever any of the distributions can put the inputs. A
        constant that changes with the value needs an entry, and takes part in `convex`.
        With "auto", no target below some tens over `budget` can be shown to be met.
    confidence : float, default=0.95
        The probability that the bounds at all values that were tried hold together.
        The value misses the target with at most half of the rest.
    center : float, list or dict, default=None
        One for all values. It must be given if the median of an input that is measured
        from it changes with the value.
    within : float or dict, default=None
        One range for all values, each of which adds its own mass outside. A number
        gives the least range that holds that of every distribution.

    Returns
    -------
    DesignResult
        Its `value`, which is None if none was shown to meet the target; the nearest
        `rejected` one; and a `table` of bounds.

    See Also
    --------
    certify_curve : With a `target`, a verdict for each of a list of candidates.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import certify_design
    >>> design = certify_design(
    ...     lambda X: X["load"] - X["strength"],
    ...     lambda strength: {"load": stats.norm(10, 3), "strength": strength},
    ...     between=(15, 30),
    ...     target=1e-4,
    ...     monotonic_cst={"load": 1, "strength": -1},
    ...     fails_above=0,
    ...     budget=150,
    ...     random_state=0,
    ... )
    >>> design.rejected < 21.157 < design.value < 22
    True
    """
    settings = Settings(
        distribution=read_design(distribution_at, between),
        target=target,
        budget=budget,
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
    return run_study(simulator, settings, conclude_design, prefix="design.")
