"""Conflicts between labels and claims, in words that name the rows to look at."""

from typing import Any

import numpy as np

from skprae._typing import Bools, Floats, Ints
from skprae._warn import warn
from skprae.exceptions import MonotonicityWarning

_MAX_NAMED = 10


def describe_pair(pair: Ints, suspects: Ints, failing_label: Any) -> str:
    """A safe row that lies at or above a failed one."""
    safe, failed = pair
    return (
        f"The labels contradict monotonic_cst: row {safe} is safe and row {failed} "
        f"failed, though row {safe} is at least as far towards failure in every "
        f"feature. The larger label, {failing_label!r}, is the one that fails. "
        f"{_explanation(suspects)}"
    )


def describe_mixture(pairs: Ints, suspects: Ints) -> str:
    """A failed row that lies at or below an average of safe ones."""
    failed = pairs[0, 1]
    safe = np.unique(pairs[pairs[:, 1] == failed, 0]).tolist()
    return (
        f"The labels contradict convex, or monotonic_cst: row {failed} failed, though "
        f"a weighted average of the safe rows {safe} is at least as far towards "
        f"failure. {_explanation(suspects)}"
    )


def agree_with_sets(
    X: Floats, failed: Bools, outer: Bools, inner: Bools, n_wrong: int = 0
) -> bool:
    """Whether all but `n_wrong` runs fit sets that they may not have shaped."""
    wrong = np.flatnonzero(np.where(failed, ~outer, inner))
    if len(wrong) <= n_wrong:
        return True
    what = "failed outside the outer" if failed[wrong[0]] else "is safe in the inner"
    warn(
        f"The runs contradict monotonic_cst: row {wrong[0]}, {X[wrong[0]]}, "
        f"{what} set. Bounds that rest on monotonicity are void.",
        MonotonicityWarning,
    )
    return False


def _explanation(suspects: Ints) -> str:
    if len(suspects) > _MAX_NAMED:
        return (
            f"It would take {len(suspects)} wrong labels to explain the conflicts, "
            "such as those of the rows in suspects_. Check the claims, or allow for "
            "wrong labels with max_mislabelled."
        )
    return (
        f"Wrong labels in the rows {suspects.tolist()} would explain the conflicts. "
        "Check those runs, or allow for wrong labels with max_mislabelled."
    )
