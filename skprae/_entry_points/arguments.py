"""Reading the settings that start a study, before any call is spent."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np

from skprae._answers.rows import align
from skprae._journal.assumptions import read_claims, space_of
from skprae._journal.record import Progress, Record
from skprae._journal.setup import Setup
from skprae._outcomes.criterion import (
    Criterion,
    are_labels,
    has_outcome,
    read_number,
)
from skprae._outcomes.quantile import Quantile, read_question
from skprae._outcomes.values import read_values
from skprae._questions.engine import Engine
from skprae._random import as_generator
from skprae._steering import MAX_BUDGET
from skprae._typing import Floats
from skprae._version import __version__
from skprae.distributions._inputs import Inputs, read_distribution


def new_study(
    *,
    distribution: Any,
    monotonic_cst: Any,
    convex: Any,
    tolerance: Any,
    center: Any,
    budget: Any,
    fails_above: Any,
    fails_below: Any,
    X: Any,
    y: Any,
    batch_size: Any,
    on_error: Any,
    random_state: Any,
    confidence: Any = 0.95,
    rtol: Any = None,
    target: Any = None,
    on_conflict: Any = "stop",
    probability: Any = None,
    tail: Any = "upper",
    explore_only: bool = False,
) -> Engine:
    """A study with no calls yet. `certify`, `explore` and `Study` share these names."""
    inputs = read_distribution(distribution)
    criterion = read_question(fails_above, fails_below, probability, tail)
    if probability is not None and (target is not None or rtol is not None):
        raise ValueError(
            "target and rtol are about a probability of failure, and do not go with "
            "probability. To learn whether a quantile is at most c, leave probability "
            "out and give fails_above=c, with the probability as the target."
        )
    claims = read_claims(inputs, criterion, monotonic_cst, convex, tolerance)
    space = space_of(inputs, criterion, claims, center)
    budget = read_budget(budget)
    check_on_error(on_error)
    check_on_conflict(on_conflict, criterion)
    if batch_size is not None:
        batch_size = _read_count(batch_size, "batch_size")
    confidence = _read_probability(confidence, "confidence", 0.95)
    if target is not None:
        target = _read_probability(target, "target", 1e-4)
    if rtol is not None and (rtol := read_number(rtol, "rtol")) <= 0:
        raise ValueError(f"rtol must be positive, or None. Got {rtol}.")
    rows, failed, outcomes = _read_earlier(inputs, criterion, X, y, on_error)
    rng = as_generator(random_state)
    setup = Setup(
        names=inputs.names,
        categories=inputs.categories if any(inputs.categories) else (),
        descriptions=inputs.describe(),
        fingerprint=np.array(inputs.fingerprint()),
        claims=claims,
        center=np.array(space.center),
        on_conflict=on_conflict,
        criterion=criterion,
        confidence=confidence,
        rtol=rtol,
        target=target,
        batch_size=batch_size,
        explore_only=explore_only,
        # Other languages read JSON integers exactly only up to 2**53.
        seed=int(
            random_state if isinstance(random_state, Integral) else rng.integers(2**53)
        ),
        version=__version__,
        earlier_X=rows,
        earlier_failed=failed,
        earlier_outcomes=outcomes,
    )
    record = Record(setup, Progress([(0, budget)]), rows[:0], criterion.blank(0), {})
    return Engine(inputs, record)


def warn_of_idle_labels(setup: Setup, stacklevel: int) -> None:
    labelled = ~np.isnan(setup.earlier_failed) & ~has_outcome(setup.earlier_outcomes)
    if labelled.any() and any(claim.tolerance for claim in setup.claims):
        warnings.warn(
            "y holds pass/fail labels, which prove nothing under a tolerance. Give the "
            "real outcomes, such as y=result.outcomes.",
            UserWarning,
            stacklevel=stacklevel + 1,
        )


def read_budget(budget: Any) -> int:
    if (count := _read_count(budget, "budget")) > MAX_BUDGET:
        raise ValueError(f"budget must be at most {MAX_BUDGET:,}. Got {count:,}.")
    return count


def check_on_error(on_error: Any) -> None:
    if on_error not in ("raise", "bound"):
        raise ValueError(f"on_error must be 'raise' or 'bound'. Got {on_error!r}.")


def check_on_conflict(on_conflict: Any, criterion: Criterion) -> None:
    if on_conflict not in ("stop", "continue"):
        raise ValueError(
            f"on_conflict must be 'stop' or 'continue'. Got {on_conflict!r}."
        )
    if on_conflict == "continue" and isinstance(criterion, Quantile):
        raise ValueError(
            "on_conflict='continue' does not go with probability: without assumptions, "
            "an extreme quantile has no outer bound. Declare a tolerance instead."
        )


def _read_probability(value: Any, name: str, example: float) -> float:
    if not 0 < (number := read_number(value, name)) < 1:
        raise ValueError(
            f"{name} must lie between 0 and 1, such as {example}. Got {number}."
        )
    return number


def _read_count(value: Any, name: str) -> int:
    if (number := read_number(value, name)) < 1 or not number.is_integer():
        raise ValueError(f"{name} must be a positive integer. Got {value!r}.")
    return int(number)


def _read_earlier(
    inputs: Inputs, criterion: Criterion, X: Any, y: Any, on_error: str
) -> tuple[Floats, Floats, Floats]:
    if (X is None) != (y is None):
        raise ValueError("Earlier runs need both X and y.")
    if X is None:
        return np.empty((0, inputs.n_features)), np.empty(0), criterion.blank(0)
    rows = inputs.check_rows(X)
    failed, outcomes = _read_y(criterion, align(X, y), len(rows))
    if on_error == "raise" and len(missing := np.flatnonzero(np.isnan(failed))):
        raise ValueError(
            f"y is NaN or missing in row {missing[0]}. Drop such rows, or pass "
            "on_error='bound' to keep them as crashed runs."
        )
    return rows, failed, outcomes


def _read_y(criterion: Criterion, y: Any, n_rows: int) -> tuple[Floats, Floats]:
    """Labels, and real outcomes if any: earlier runs may come as either."""
    values, boolean = read_values(y, n_rows, "y", names=criterion.names)
    if isinstance(criterion, Quantile):
        if boolean or (are_labels(values) and (values == 1).any()):
            raise ValueError(
                "y looks like pass/fail labels, which say nothing of a quantile. Give "
                "the real outcomes, such as y=result.outcomes."
            )
        return criterion.failed(values), values
    if criterion.names is not None or not are_labels(values):
        if boolean and criterion.names is None:
            raise ValueError("y mixes booleans with real numbers.")
        criterion.check(values, boolean, "y")
        return criterion.failed(values), values
    if len(criterion.limits) > 1 and (values == 1).any():
        raise ValueError(
            "y holds labels, which do not say at which of two limits a run failed. "
            "Give the real outcomes, such as y=result.outcomes."
        )
    if boolean or np.array_equal(criterion.failed(values), values, equal_nan=True):
        return values, criterion.blank(n_rows)
    raise ValueError(
        f"y holds only 0 and 1, which with {criterion} could be labels or real "
        "outcomes. Give booleans, True for a failed run: for labels, "
        "pandas.array(y, dtype='boolean')."
    )
