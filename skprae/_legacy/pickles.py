"""Where the classes of released pickles are now, and what their state lacks.

A pickle names each class by its module. When such a module moves or goes, add a row to
`MOVED`. A class that leaves a module which stays must still be importable from it.
"""

import inspect
import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

MOVED = {
    "skprae._running.check_monotonicity": "skprae._entry_points.check_monotonicity",
    "skprae._study.result": "skprae._results.result",
    "skprae._study.study": "skprae._entry_points.study",
    "skprae.distributions._atoms": "skprae.distributions._masses.atoms",
    "skprae.distributions._extremes": "skprae.distributions._pbox_marginals",
    "skprae.distributions._tail": "skprae.distributions._masses.one_tail",
}

# Fitted attributes that a release may have left out, by one that it always stored.
_ADDED_TO_FITTED: dict[str, dict[str, Any]] = {
    "_regions": {"_histories": {}},
    "_runs": {"_quorum": 1, "_guess": None},
    "_varying": {"_released": True},
    "upper_bound_": {
        "dominating_set_complete_": False,
        "_discrete": [],
        "_free_runs": None,
        "estimate_": float("nan"),
    },
}


def completed(estimator: Any, state: dict[str, Any]) -> dict[str, Any]:
    """An estimator's state, with the parameters and attributes added since."""
    parameters = inspect.signature(type(estimator)).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    for stored, added in _ADDED_TO_FITTED.items():
        if stored in state:
            defaults |= added
    if "conflicts_" in state:  # The rows that would narrow them down were not kept.
        defaults["suspects_"] = np.unique(state["conflicts_"])
    return defaults | state


class _MovedModules(MetaPathFinder, Loader):
    """Makes a module of `MOVED`, or its former package, when one is asked for."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        is_package = any(old.startswith(f"{name}.") for old in MOVED)
        if name in MOVED or is_package:
            return ModuleSpec(name, self, is_package=is_package)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            present = vars(import_module(MOVED[module.__name__]))
            vars(module).update(present | vars(module))


def find_moved_modules() -> None:
    """Let imports fall back on `MOVED`. A module that exists always comes first."""
    sys.meta_path.append(_MovedModules())
