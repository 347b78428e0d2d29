"""Reading the settings that start a study, before any call is spent."""

from numbers import Integral
from typing import Any

import numpy as np

from skprae._answers.rows import align
from skprae._entry_points.settings import Settings
from skprae._journal.assumptions import read_claims, space_of
from skprae._journal.options import read_count, read_on_error, read_options
from skprae._journal.record import Progress, Record
from skprae._journal.setup import Setup
from skprae._journal.within import read_within
from skprae._outcomes.criterion import Criterion, has_outcome
from skprae._outcomes.quantile import read_any_criterion
from skprae._outcomes.values import read_values
from skprae._questions import question_of
from skprae._questions.engine import Engine
from skprae._random import as_generator
from skprae._steering import MAX_BUDGET
from skprae._typing import Floats
from skprae._version import __version__
from skprae._warn import warn
from skprae.distributions._inputs import Inputs, read_distribution


def new_study(settings: Settings) -> Engine:
    """A study with no calls yet."""
    inputs = read_distribution(settings.distribution, boxes=True)
    criterion = read_any_criterion(
        settings.fails_above, settings.fails_below, settings.probability, settings.tail
    )
    claims = read_claims(
        inputs, criterion, settings.monotonic_cst, settings.convex, settings.tolerance
    )
    space = space_of(inputs, criterion, claims, settings.center)
    progress = Progress([(0, read_budget(settings.budget))])
    rows, failed, outcomes = _read_earlier(inputs, criterion, settings)
    setup = Setup(
        **read_options(settings),
        names=inputs.names,
        categories=inputs.categories if any(inputs.categories) else (),
        descriptions=inputs.describe(),
        fingerprint=np.array(inputs.fingerprint()),
        claims=claims,
        center=np.array(space.center),
        within=read_within(settings.within, inputs.laws),
        criterion=criterion,
        explore_only=settings.explore_only,
        seed=read_seed(settings.random_state),
        version=__version__,
        earlier_X=rows,
        earlier_failed=failed,
        earlier_outcomes=outcomes,
    )
    record = Record(setup=setup, progress=progress, X=rows[:0], outcomes=outcomes[:0])
    return Engine(inputs, record)


def warn_of_idle_labels(setup: Setup) -> None:
    labelled = ~np.isnan(setup.earlier_failed) & ~has_outcome(setup.earlier_outcomes)
    if labelled.any() and any(claim.tolerance for claim in setup.claims):
        warn(
            "y holds pass/fail labels, which prove nothing under a tolerance. Give the "
            "real outcomes, such as y=result.outcomes."
        )


def read_budget(budget: Any) -> int:
    if (count := read_count(budget, "budget")) > MAX_BUDGET:
        raise ValueError(f"budget must be at most {MAX_BUDGET:,}. Got {count:,}.")
    return count


def read_seed(random_state: Any) -> int:
    rng = as_generator(random_state)
    if isinstance(random_state, Integral):
        return int(random_state)
    # Other languages read JSON integers exactly only up to 2**53.
    return int(rng.integers(2**53))


def _read_earlier(
    inputs: Inputs, criterion: Criterion, settings: Settings
) -> tuple[Floats, Floats, Floats]:
    X, y, on_error = settings.X, settings.y, read_on_error(settings.on_error)
    if (X is None) != (y is None):
        raise ValueError("Earlier runs need both X and y.")
    if X is None:
        return np.empty((0, inputs.n_features)), np.empty(0), criterion.blank(0)
    rows = inputs.check_rows(X, other_constants=True)
    values, boolean = read_values(align(X, y), len(rows), "y", names=criterion.names)
    failed, outcomes = question_of(criterion).read_earlier(values, boolean)
    if on_error == "raise" and len(missing := np.flatnonzero(np.isnan(failed))):
        raise ValueError(
            f"y is NaN or missing in row {missing[0]}. Drop such rows, or pass "
            "on_error='bound' to keep them as crashed runs."
        )
    return rows, failed, outcomes
