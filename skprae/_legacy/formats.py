"""Stored parts of an older format, brought to the present one.

Version 1 had one limit, monotonicity as its only assumption, and no target.
Version 2 kept a result's doubt only as a note.
"""

from typing import Any

Plain = dict[str, Any]


def upgrade_setup(plain: Plain, version: int) -> Plain:
    if version >= 2:
        return plain
    claim = {"kinds": plain["monotonic_cst"], "convex": None, "tolerance": 0.0}
    return plain | {
        "claims": [claim],
        "categories": [],
        "on_conflict": "stop",
        "target": None,
    }


def upgrade_progress(plain: Plain, version: int) -> Plain:
    if version >= 2:
        return plain
    return plain | {
        "refuted": plain["stop_reason"] == "contradiction",
        "restatements": [],
        "shares": None,
        "forecast": None,
        "n_rounded": 0,
    }


def was_in_doubt(result: Plain) -> bool:
    return any(label == "In doubt" for label, _ in result.get("notes", ()))


def upgrade_result(plain: Plain, version: int) -> Plain:
    if version < 3:
        plain = plain | {"in_doubt": was_in_doubt(plain)}
    if version >= 2:
        return plain
    return plain | {
        "convex": False,
        "tolerance": 0.0,
        "on_conflict": "stop",
        "target": None,
        "forecast": None,
        "shares": None,
        "categories": [],
        "notes": [],
    }
