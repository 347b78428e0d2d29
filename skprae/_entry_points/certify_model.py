"""From a fitted model to guaranteed bounds, with nothing assumed."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from skprae._entry_points.arguments import read_seed
from skprae._execution.progress_bar import ProgressBar
from skprae._execution.runner import check_n_jobs
from skprae._float_errors import own_float_errors
from skprae._journal.options import Options, read_count, read_options
from skprae._models.assessment import Assessment
from skprae._models.predictor import Predictor
from skprae._models.schedule import CountGoal
from skprae._outcomes.criterion import Criterion, read_criterion
from skprae._questions import question_of
from skprae._results.model_conclusion import conclude_model
from skprae._results.result import Result
from skprae._warn import warn
from skprae.distributions._inputs import read_distribution

_LEAST_BUDGET = 10_000


def certify_model(
    model: Any,
    distribution: Any,
    *,
    fails_above: float | Mapping[str, float] | None = None,
    fails_below: float | Mapping[str, float] | None = None,
    fails_if: Any = None,
    fails_unless: Any = None,
    rtol: float | None = 0.1,
    target: float | None = None,
    confidence: float = 0.95,
    budget: int = 10_000_000,
    n_jobs: int | None = None,
    progress: bool = True,
    random_state: Any = None,
) -> Result:
    """Bound the probability that a fitted model, or a fast function, fails.

    Nothing is assumed of the model. Where its weights or splits can be read, they
    prove where it cannot fail, and draws are made only elsewhere. See :doc:`/models`.

    Parameters
    ----------
    model : estimator, torch module or callable
        A fitted estimator, whose ``predict`` is what is bounded. Or a deterministic
        function of many rows, as :func:`certify` takes.
    distribution : list, dict or distribution
        Of the model's inputs, in any form that :func:`certify` takes. If both it and
        the model have column names, they are matched.
    fails_above, fails_below : float or dict, default=None
        A prediction fails if it is strictly above, or below, this threshold. Dicts are
        for a function with named outcomes. A function that returns True for a failure
        needs no criterion.
    fails_if, fails_unless : label, default=None
        A class label: failure is predicting it, or predicting any other. For a module
        or function with several outputs, the class is the position of the largest.
    rtol : float or None, default=0.1
        Stop once ``upper <= (1 + rtol) * lower``. None spends the whole budget.
    target : float, default=None
        The highest acceptable probability. If it is given, the count stops once it can
        say whether that is met, whatever `rtol`: see ``Result.verdict``.
    confidence : float, default=0.95
        The probability that both bounds hold.
    budget : int, default=10_000_000
        The draws to make at most, give or take their Poisson noise. The proof may take
        about as much work again. Memory does not grow with the draws.
    n_jobs : int, default=None
        Workers for the draws, through joblib. They never change the result.
    progress : bool, default=True
        Show a bar with the current bounds on long runs, in a terminal or notebook.
    random_state : int, RandomState or Generator, default=None
        One integer gives the same result every time.

    Returns
    -------
    Result
        The bounds and an estimate. Its ``n_calls`` counts the draws, and its ``X``
        holds up to 100 that failed.

    Warns
    -----
    UserWarning
        If an estimator cannot be read, or predicts other than it was read to. The
        bounds then rest on counting alone, and still hold.

    See Also
    --------
    certify : For a simulator whose runs are costly.

    Examples
    --------
    >>> from scipy import stats
    >>> from sklearn.linear_model import LinearRegression
    >>> from skprae import certify_model
    >>> model = LinearRegression().fit([[0, 0], [1, 0], [0, 1]], [0, 3, 4])
    >>> noise = [stats.norm(), stats.norm()]
    >>> result = certify_model(model, noise, fails_above=15, random_state=0)
    >>> result.upper < 1.1 * result.lower < 1.6e-3
    True
    """
    options = read_options(Options(confidence=confidence, rtol=rtol, target=target))
    goal = CountGoal(options["confidence"], options["rtol"], options["target"])
    budget = read_count(budget, "budget", _LEAST_BUDGET)
    check_n_jobs(n_jobs)
    criterion = read_criterion(fails_above, fails_below)
    label = _read_label(criterion, fails_if, fails_unless)
    seed, question = read_seed(random_state), question_of(criterion)
    bar = ProgressBar(progress, question, total=budget, unit="draw", unit_scale=True)
    with own_float_errors(), closing(bar):
        inputs = read_distribution(distribution)
        predictor = Predictor(model, inputs, criterion, label, fails_unless is None)
        rng = np.random.default_rng(seed)
        assessment = Assessment(predictor, goal, budget, n_jobs, rng, bar.update)
        assessment.run()
        result = conclude_model(assessment, options, budget, seed)
    if assessment.unread and predictor.is_estimator:
        warn(
            f"Nothing is proved of the model: {assessment.unread}. The bounds rest on "
            "counting alone. They hold, and may be wide."
        )
    if predictor.doubt:
        warn(predictor.doubt)
    return result


def _read_label(criterion: Criterion, fails_if: Any, fails_unless: Any) -> Any:
    labels = [label for label in (fails_if, fails_unless) if label is not None]
    if len(labels) + criterion.is_real > 1:
        raise ValueError(
            "Say what fails in one way: by thresholds (fails_above, fails_below), by "
            "fails_if or by fails_unless."
        )
    if not labels:
        return None
    label = labels[0].item() if isinstance(labels[0], np.generic) else labels[0]
    if not isinstance(label, (str, int, float)) or label != label:
        raise ValueError(
            f"fails_if and fails_unless take one class label. Got {label!r:.80}."
        )
    return label
