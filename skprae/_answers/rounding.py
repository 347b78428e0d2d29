"""Noticing rows that come back rounded by enough to move a bound.

An outcome counts for the row that was asked. Whether the simulator got rounded values,
or only the file did, cannot be seen from a table. So this warns, and keeps the run.
"""

import numpy as np
from scipy.special import ndtr

from skprae._journal.record import Record
from skprae._outcomes.tables import column_names
from skprae._proof.axes import RateAxis
from skprae._questions import question_of
from skprae._typing import Floats, Ints
from skprae._warn import warn
from skprae.distributions._inputs import Inputs

# The share by which rounding may change the tail probabilities of a row, in all.
_HARMLESS_CHANGE = 0.01
# In standard deviations. Ten of them out, this changes a normal tail by that share.
_HARMLESS_STEP = 1e-3
# Of a value's size: a few units in the last place, which parsers of text get wrong.
_LAST_BITS = 1e-15


def warn_if_rounded(record: Record, inputs: Inputs, ids: Ints, values: Floats) -> int:
    """Returns how many new rows were. `values` came back for `ids`, NaN if left out."""
    new = ~record.told()[ids] | np.isin(ids, list(record.errors))
    ids, values = ids[new], values[new]
    asked = record.X[ids]
    moved = np.abs(values - asked) > _LAST_BITS * np.abs(asked)
    changes = np.zeros(asked.shape)
    upper = question_of(record.setup.criterion).rarity(record.progress.bounds)
    for j in np.flatnonzero(moved.any(axis=0)).tolist():
        rows = moved[:, j]
        changes[rows, j] = _tail_changes(
            inputs, j, asked[rows, j], values[rows, j], upper
        )
    n_harmful = int(np.count_nonzero(changes.sum(axis=1) > _HARMLESS_CHANGE))
    if not n_harmful:
        return 0
    worst = np.argmax(changes.sum(axis=1))
    culprit = np.argmax(changes[worst])
    name = column_names(record.setup.names, asked.shape[1])[culprit]
    warn(
        f"{n_harmful} of these rows came back rounded by enough to move the bounds: id "
        f"{ids[worst]} has {name}={values[worst, culprit]}, but "
        f"{asked[worst, culprit]} was asked. Each outcome counts for the row that was "
        "asked, so the bounds do not hold if the rounded values were run. In that case "
        "start a new study with the values that were run as X=, and give an input that "
        "can only be set in steps as a discrete distribution. If only the table was "
        "rounded, all is well: tell the ids alone, or keep more digits."
    )
    return n_harmful


def _tail_changes(
    inputs: Inputs, column: int, asked: Floats, told: Floats, upper: float
) -> Floats:
    """The share by which each step changes one input's tail. 0 if it is too short."""
    marginal = None if inputs.marginals is None else inputs.marginals[column]
    both = np.array([asked, told])
    if marginal is None:
        assert inputs.law is not None
        axis = RateAxis(inputs.law, column)
        low, high = axis.unscore(np.array([-1.0, 1.0]))
        scores = axis.score(both)
    else:
        low, high = marginal.from_scores([-1.0, 1.0])
        scores = marginal.score_interval(both)[1]
    # An input that is constant, or nearly always, has only its size to go by.
    spread = (high - low) / 2 or np.abs(asked)
    long_step = np.abs(told - asked) > _HARMLESS_STEP * spread
    if marginal is not None and (marginal.discrete or marginal.constant is not None):
        return long_step.astype(np.float64)  # A whole atom may get the wrong label.
    tails = ndtr(np.where(scores[0] > 0, -scores, scores))
    skipped = np.abs(tails[1] - tails[0])
    # Near the end of a bounded input, a short step can skip much of what fails.
    counts = long_step | (skipped > _HARMLESS_CHANGE * upper)
    larger = np.maximum(tails.max(axis=0), np.finfo(float).tiny)
    return np.where(counts, skipped / larger, 0.0)
