import platform

import numba
import numpy as np
import scipy

__version__ = "0.3.1"


def environment() -> dict[str, str]:
    """The versions of all else that a study's digits depend on."""
    libraries = {one.__name__: one.__version__ for one in [np, scipy, numba]}
    return {"Python": platform.python_version(), **libraries}
