"""From a simulator to guaranteed bounds on a quantile, in one call."""

import os
from collections.abc import Callable
from typing import Any

from skprae._entry_points.loop import run_study
from skprae._entry_points.settings import Settings
from skprae._outcomes.criterion import read_number
from skprae._results.conclusion import conclude
from skprae._results.result import Result


def certify_quantile(
    simulator: Callable[..., Any],
    distribution: Any,
    *,
    probability: float,
    monotonic_cst: Any,
    budget: int,
    tail: str = "upper",
    confidence: float = 0.95,
    convex: Any = False,
    tolerance: float = 0,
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
) -> Result:
    """Bound the value that a simulator's outcome exceeds with a small probability.

    The bounds hold at any budget, also if the outcome has atoms. The threshold is not
    known beforehand, so what `monotonic_cst`, `convex` and `tolerance` declare must
    hold at every threshold. See :doc:`/quantiles`. Parameters that are not listed here
    mean what they do in :func:`certify`.

    Parameters
    ----------
    simulator : callable
        Maps an array of shape (n, n_features), or a DataFrame if the inputs have
        names, to n real outcomes.
    probability : float
        That of the tail beyond the quantile, such as 1e-5. At most 0.5.
    monotonic_cst : list or dict
        One entry an input. In either tail, they point towards larger outcomes.

        - ``1``, ``-1``: raising, or lowering, it never lowers the outcome.
        - ``"abs"``, ``"outward"``: nor does moving it away from `center`. These are
          for the upper tail only.
        - ``"inward"``: nor does moving it towards `center`. For the upper tail only.
        - ``"negligible"``: `tolerance` covers any change to all such inputs at once.
        - ``0``: nothing is assumed.
    tail : {"upper", "lower"}, default="upper"
        With "upper", the quantile is the least c with ``P(outcome > c) <=
        probability``. With "lower", it is the largest c with ``P(outcome < c) <=
        probability``.
    convex : bool, "log", list or dict, default=False
        True declares that the outcome at a weighted average of inputs is at most the
        largest of theirs, or for the lower tail at least the smallest. "log", lists
        and dicts are as for :func:`certify`.
    tolerance : float, default=0
        How far, in its own units, the outcome may go the wrong way in one move. A move
        may change any number of inputs and, with `convex`, start at a weighted average
        of runs: it must cover the whole of that, not each part by itself. At 0, the
        simulator must be deterministic.
    X, y : array-like, default=None
        Earlier runs and their real outcomes, which cost no budget.
    on_error : {"raise", "bound"}, default="raise"
        What to do when a run raises, or gives NaN or None. With "bound" its outcome
        counts as infinite for the upper bound, and as minus that for the lower.

    Returns
    -------
    Result
        Its bounds and estimate are in the outcome's units. A bound that the budget did
        not reach is infinite.

    Warns
    -----
    MonotonicityWarning
        If runs contradict the assumptions. Both bounds are then infinite.

    See Also
    --------
    certify : Bounds on the probability of passing a given threshold.
    Study : With ``probability=``, the same for simulators that Python cannot call.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import certify_quantile
    >>> result = certify_quantile(
    ...     lambda X: X["wind"] + X["snow"],
    ...     {"wind": stats.norm(10, 3), "snow": stats.norm(20, 4)},
    ...     probability=1e-5,
    ...     monotonic_cst={"wind": 1, "snow": 1},
    ...     budget=150,
    ...     random_state=0,
    ... )
    >>> 50 < result.lower < result.upper < 53  # The quantile is 51.32.
    True
    """
    settings = Settings(
        distribution=distribution,
        probability=read_number(probability, "probability"),
        monotonic_cst=monotonic_cst,
        budget=budget,
        tail=tail,
        confidence=confidence,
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
    return run_study(simulator, settings, conclude)
