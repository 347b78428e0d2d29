"""Cheap bounds on a network over many boxes at once."""

from typing import NamedTuple

import numpy as np

from skprae._deep_prae.network.relu_network import ReLUNetwork
from skprae._typing import Floats

UnitRanges = list[tuple[Floats, Floats]]


class BoxBounds(NamedTuple):
    """What is known of a network on each of n boxes."""

    least: Floats  # (n,): the output is at least this.
    point: Floats  # (n, d): a vertex at which the output is likely to be low.
    least_slope: Floats  # (n, d): every partial derivative lies between these two.
    most_slope: Floats


def unit_ranges(network: ReLUNetwork, lower: Floats, upper: Floats) -> UnitRanges:
    """For each hidden layer, bounds of shape (n, width) on its units before ReLU.

    Each unit is carried as ``center + t @ tilt +- error`` for t in [-1, 1]^d, which
    remembers that units move together. Plain intervals are used where they are tighter.
    """
    hidden = list(zip(network.weights[:-1], network.biases[:-1], strict=True))
    if not hidden:
        return []
    radius = (upper - lower) / 2
    W, b = hidden[0]
    center, spread = (lower + radius) @ W + b, radius @ np.abs(W)
    ranges = [(center - spread, center + spread)]
    if len(hidden) > 1:
        tilt, error = radius[:, :, None] * W, np.zeros_like(center)
    for W, b in hidden[1:]:
        low, high = ranges[-1]
        slope, height = _chord(low, high)
        center = (slope * center + height / 2) @ W + b
        error = (slope * error + height / 2) @ np.abs(W)
        tilt = (tilt * slope[:, None]) @ W
        spread = np.abs(tilt).sum(axis=1) + error
        low, high = _interval_product(np.maximum(low, 0), np.maximum(high, 0), W)
        ranges.append(
            (
                np.maximum(center - spread, low + b),
                np.minimum(center + spread, high + b),
            )
        )
    return ranges


def bound_boxes(network: ReLUNetwork, lower: Floats, upper: Floats) -> BoxBounds:
    """Bound the output from below by one linear function on each box.

    Going backwards, a ReLU with a negative coefficient is replaced by its chord, which
    lies above it, and any other by a line through 0, which lies below it.
    """
    ranges = unit_ranges(network, lower, upper)
    coefficient = np.tile(network.weights[-1][:, 0], (len(lower), 1))
    least_slope = most_slope = coefficient
    constant = np.full(len(lower), network.biases[-1][0])
    for layer in reversed(range(len(ranges))):
        W, (low, high) = network.weights[layer], ranges[layer]
        slope, height = _chord(low, high)
        constant += (np.minimum(coefficient, 0) * height).sum(axis=1)
        coefficient = coefficient * np.where(coefficient < 0, slope, high > -low)
        constant += coefficient @ network.biases[layer]
        coefficient = coefficient @ W.T

        always, ever = low >= 0, high > 0
        least_slope, most_slope = _interval_product(
            least_slope * np.where(least_slope < 0, ever, always),
            most_slope * np.where(most_slope > 0, ever, always),
            W.T,
        )
    point = np.where(coefficient >= 0, lower, upper)
    least = constant + (coefficient * point).sum(axis=1)

    # The mean value theorem gives a second bound, exact where the slopes keep a sign.
    falls = np.where(coefficient >= 0, -least_slope, most_slope)
    drop = (np.maximum(falls, 0) * (upper - lower)).sum(axis=1)
    least = np.maximum(least, network(point) - drop)
    return BoxBounds(least, point, least_slope, most_slope)


def _chord(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """On [low, high], ``slope * z <= relu(z) <= slope * z + height``."""
    above, below = np.maximum(high, 0), np.maximum(-low, 0)
    total = above + below
    slope = above / np.where(total > 0, total, 1.0)
    return slope, slope * below


def _interval_product(low: Floats, high: Floats, W: Floats) -> tuple[Floats, Floats]:
    up, down = np.maximum(W, 0), np.minimum(W, 0)
    return low @ up + high @ down, high @ up + low @ down
