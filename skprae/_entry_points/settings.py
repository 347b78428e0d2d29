"""The arguments of a call, as the user gave them."""

from dataclasses import dataclass
from typing import Any

from skprae._journal.options import Options


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings(Options):
    """`certify` documents them. An entry point leaves out those that it lacks."""

    distribution: Any
    budget: Any
    random_state: Any
    # The question.
    fails_above: Any = None
    fails_below: Any = None
    probability: Any = None
    tail: Any = "upper"
    explore_only: bool = False
    # What is known.
    monotonic_cst: Any
    convex: Any
    tolerance: Any
    center: Any
    within: Any = None
    X: Any = None
    y: Any = None
    # How runs are made. A call that resumes a study may change these.
    on_error: Any
    vectorized: bool = True
    n_jobs: Any = None
    executor: Any = None
    checkpoint: Any = None
    progress: bool = False
