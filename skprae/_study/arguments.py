"""Checking the arguments that start a study, before any call is spent."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from skprae._proof.claim import Claim
from skprae._proof.constraints import read_constraints
from skprae._proof.space import Space
from skprae._random import as_generator
from skprae._steering import MAX_BUDGET
from skprae._study.outcomes import Criterion
from skprae._study.record import Progress, Record, Setup
from skprae._typing import Floats
from skprae._version import __version__
from skprae.distributions._inputs import Inputs, read_distribution


def read_space(distribution: Any, monotonic_cst: Any, center: Any) -> Space:
    inputs = read_distribution(distribution)
    if monotonic_cst is None:
        raise ValueError(
            "monotonic_cst is needed, since the bounds rest on it: 1, -1, 'abs', "
            "'outward' or 0 (nothing is assumed) for each input."
        )
    kinds = read_constraints(
        monotonic_cst, inputs.n_features, inputs.names, inputs.named_constants
    )
    return Space(inputs, [Claim(tuple(kinds))], center)


def new_record(
    space: Space,
    *,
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
    explore_only: bool = False,
) -> Record:
    inputs = space.inputs
    budget = read_budget(budget)
    check_on_error(on_error)
    if batch_size is not None:
        batch_size = _read_count(batch_size, "batch_size")
    if not 0 < (confidence := _read_number(confidence, "confidence")) < 1:
        raise ValueError(
            f"confidence must lie between 0 and 1, such as 0.95. Got {confidence}."
        )
    if rtol is not None and (rtol := _read_number(rtol, "rtol")) <= 0:
        raise ValueError(f"rtol must be positive, or None. Got {rtol}.")
    criterion = read_criterion(fails_above, fails_below)
    rows, failed, outcomes = _read_earlier(inputs, criterion, X, y, on_error)
    rng = as_generator(random_state)
    setup = Setup(
        names=inputs.names,
        descriptions=inputs.describe(),
        fingerprint=np.array(inputs.fingerprint()),
        monotonic_cst=list(space.claims[0].kinds),
        center=np.array(space.center),
        criterion=criterion,
        confidence=confidence,
        rtol=rtol,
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
    return Record(setup, Progress([(0, budget)]), rows[:0], np.empty(0), {})


def read_budget(budget: Any) -> int:
    if (count := _read_count(budget, "budget")) > MAX_BUDGET:
        raise ValueError(f"budget must be at most {MAX_BUDGET:,}. Got {count:,}.")
    return count


def read_criterion(fails_above: Any, fails_below: Any) -> Criterion:
    if fails_above is not None and fails_below is not None:
        raise ValueError(
            "Give fails_above or fails_below, not both. For a band, let the simulator "
            "return the distance from its middle."
        )
    return Criterion(
        None if fails_above is None else _read_number(fails_above, "fails_above"),
        None if fails_below is None else _read_number(fails_below, "fails_below"),
    )


def check_on_error(on_error: Any) -> None:
    if on_error not in ("raise", "bound"):
        raise ValueError(f"on_error must be 'raise' or 'bound'. Got {on_error!r}.")


def _read_number(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} must be a number. Got {value!r}.")
    if not np.isfinite(number := float(value)):
        raise ValueError(f"{name} must be finite. Got {value!r}.")
    return number


def _read_count(value: Any, name: str) -> int:
    if (number := _read_number(value, name)) < 1 or not number.is_integer():
        raise ValueError(f"{name} must be a positive integer. Got {value!r}.")
    return int(number)


def _read_earlier(
    inputs: Inputs, criterion: Criterion, X: Any, y: Any, on_error: str
) -> tuple[Floats, Floats, Floats]:
    if (X is None) != (y is None):
        raise ValueError("Earlier runs need both X and y.")
    if X is None:
        return np.empty((0, inputs.n_features)), np.empty(0), np.empty(0)
    rows = inputs.check_rows(X)
    failed, outcomes = criterion.read_earlier(y, len(rows))
    if on_error == "raise" and len(missing := np.flatnonzero(np.isnan(failed))):
        raise ValueError(
            f"y is NaN or missing in row {missing[0]}. Drop such rows, or pass "
            "on_error='bound' to keep them as crashed runs."
        )
    return rows, failed, outcomes
