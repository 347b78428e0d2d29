"""``monotonic_cst`` as the estimators read it: a dict may leave features out."""

from collections.abc import Mapping, Sequence
from typing import Any

from skprae._proof.constraints import Kind, read_constraints
from skprae._warn import warn


def read_signs(
    monotonic_cst: Any,
    n_features: int,
    names: Sequence[str] | None,
    constants: Sequence[str] = (),
) -> list[Kind]:
    """One checked entry a feature. One that a dict leaves out is 0, with a warning."""
    given, left_out = monotonic_cst, []
    if hasattr(given, "to_dict") and names is not None:
        given = given.to_dict()
    if isinstance(given, Mapping) and names is not None:
        left_out = [str(n) for n in names if n not in given and n not in constants]
        given = {**dict.fromkeys(left_out, 0), **given}
    kinds = read_constraints(given, n_features, names, constants)
    if left_out:
        warn(
            f"monotonic_cst leaves out {left_out}, so nothing is assumed of them. A "
            "run then decides only points with the same values there, which is next "
            "to none if they are continuous. Give them the entry 0 to say that you "
            "mean this."
        )
    return kinds
