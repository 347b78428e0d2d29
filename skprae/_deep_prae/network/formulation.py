"""The least output of a network on a box, as a mixed-integer programme."""

from typing import NamedTuple

import numpy as np

from skprae._deep_prae.network.bounds import unit_ranges
from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._typing import Bools, Floats


class Programme(NamedTuple):
    """Minimise ``cost @ v + offset`` over v in [0, 1]^n with ``rows @ v <= limits``."""

    cost: Floats
    offset: float
    rows: Floats
    limits: Floats
    binary: Bools


def formulate(network: ReLUNetwork, lower: Floats, upper: Floats) -> Programme:
    """The programme for one box. Its first d variables t give the input,
    ``lower + t * (upper - lower)``.

    A unit ``relu(z)`` with z in [l, u] and l < 0 < u becomes ``u * y``, with a binary
    s and the rows::

        z <= u * y,    u * y <= z - l * (1 - s),    y <= s.

    Each unit has its own l and u, and its rows are divided by u - l, so the solver's
    tolerances mean the same in any units. A unit of fixed sign needs no variable.
    """
    ranges = [(a[0], b[0]) for a, b in unit_ranges(network, lower[None], upper[None])]
    d = len(lower)
    n = d + 2 * sum(int(((low < 0) & (high > 0)).sum()) for low, high in ranges)
    # One column for each unit: its coefficients on the variables, then its constant.
    units = np.zeros((n + 1, d))
    units[:d], units[n] = np.diag(upper - lower), lower
    rows, binary, y = [], np.zeros(n, dtype=bool), d
    for layer, (W, b) in enumerate(zip(network.weights, network.biases, strict=True)):
        units = units @ W
        units[n] += b
        if layer == len(ranges):
            break
        low, high = ranges[layer]
        units[:, high <= 0] = 0.0
        for k in np.flatnonzero((low < 0) & (high > 0)):
            z, s = units[:, k].copy(), y + 1
            units[:, k], units[y, k] = 0.0, high[k]
            off, gate = np.zeros((2, n + 1))
            off[n], off[s] = 1.0, -1.0
            gate[y], gate[s] = 1.0, -1.0
            excess, width = units[:, k] - z, high[k] - low[k]
            rows += [-excess / width, (excess + low[k] * off) / width, gate]
            binary[s], y = True, y + 2
    matrix = np.reshape(rows, (len(rows), n + 1))
    return Programme(units[:n, 0], units[n, 0], matrix[:, :n], -matrix[:, n], binary)
