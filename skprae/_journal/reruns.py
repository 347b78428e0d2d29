"""When a crashed run may be tried again.

Noise may be what crashed it. A rerun would then draw other noise, and the label that
it gave a draw would come from the runs that survive, not from all runs.
"""

import math

from skprae._journal.journal import Run
from skprae._journal.record import Record
from skprae._outcomes.criterion import Criterion

_UNREADABLE = "Its output could not be read, and noise may have caused that"
_TIMED_OUT = "The run was ended at its timeout"


def may_be_random(record: Record) -> bool:
    """Whether the study bounds a probability, and allows for a random simulator."""
    setup = record.setup
    loose = any(c.tolerance or not (any(c.kinds) or c.convex) for c in setup.claims)
    return not setup.explore_only and (loose or setup.on_conflict == "continue")


def crashes_are_final(record: Record) -> bool:
    """For the last batch. A study's very first runs are never those of draws."""
    first = len(record.progress.batch_ends) <= 1 and not len(record.setup.earlier_X)
    return may_be_random(record) and not first


def unreadable_run(row: int, criterion: Criterion) -> Run:
    """Such a run stops the study. Where crashes are final, it then counts as one."""
    blank = dict.fromkeys(criterion.names, math.nan) if criterion.names else math.nan
    return Run(row, blank, _UNREADABLE, accepted=False)


def timeout_message(seconds: float) -> str:
    return f"{_TIMED_OUT} of {seconds:g} s"


def timed_out(error: str) -> bool:
    """Whether a crashed run's stored error is that of a timeout."""
    return error.startswith(f"TimeoutError: {_TIMED_OUT}")
