"""Aliases of types that several layers use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Lines = list[tuple[str, str]]  # Of a report. Each is a label and a text.
