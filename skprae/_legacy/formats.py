"""Stored parts of an earlier format, brought to the present one.

A field that a format lacks takes its default, and needs nothing here. Version 1 had one
limit, and monotonicity as its only assumption. Version 2 kept a result's doubt only as
a note, and gave any study that had no bounds yet those of a probability.
"""

from typing import Any

Plain = dict[str, Any]

_NO_BOUNDS = [0, 1, None, 0, 1]


def upgrade_study(plain: Plain, version: int) -> Plain:
    """For a saved study and a checkpoint alike."""
    setup, progress = dict(plain["setup"]), dict(plain["progress"])
    if version < 2:
        setup["claims"] = [{"kinds": setup["monotonic_cst"]}]
        progress["refuted"] = progress["stop_reason"] == "contradiction"
    if version < 3 and progress["bounds"] == _NO_BOUNDS:
        progress["bounds"] = None
    return plain | {"setup": setup, "progress": progress}


def upgrade_result(plain: Plain, version: int) -> Plain:
    return plain | {"in_doubt": was_in_doubt(plain)} if version < 3 else plain


def was_in_doubt(result: Plain) -> bool:
    return any(label == "In doubt" for label, _ in result.get("notes", ()))
