"""The thresholds of trees, as cuts of a frame's coordinates."""

from typing import NamedTuple

import numpy as np

from skprae._models.affine import EPS
from skprae._models.boxes.frame import Frame
from skprae._typing import Bools, Floats, Ints

# Two cuts become one if they differ by this share of the way to the next threshold, and
# of a standard deviation. That moves no box's mass by more than bounds are padded.
_SAME = 1e-8


class Cuts(NamedTuple):
    """A point is surely below its threshold up to `first`, and above it beyond `last`.

    The two differ where rounding, or doubt in a marginal, leaves the side open.
    """

    column: Ints
    first: Floats
    last: Floats
    below: Floats  # The frame's input is surely below up to here, and above from here.
    above: Floats
    reversed: Bools  # Whether points below the threshold go right.


@np.errstate(all="ignore")
def place(frame: Frame, feature: Ints, threshold: Floats) -> Cuts:
    """Where each ``feature <= threshold`` holds. A feature follows one coordinate."""
    front, constants = frame.front, frame.typical.copy()
    constants[frame.columns] = 0.0
    weights = front.matrix[frame.columns]
    column = np.abs(weights).argmax(axis=0)[feature]
    slope, shift = weights[column, feature], front(constants)[feature]
    slope_error = front.matrix_error[frame.columns].sum(axis=0)[feature]
    shift_error = front.error(np.abs(constants))[feature]

    at = (threshold - shift) / slope
    doubt = 2 * (slope_error * np.abs(at) + shift_error) / np.abs(slope)
    rounded = (slope != 1) | (shift != 0)
    doubt += rounded * 4 * EPS * (np.abs(at) + np.abs(shift / slope))
    doubt[np.isinf(at)] = 0.0
    below, above = at - doubt, at + doubt
    # A feature that does not vary has the whole line on one side, or in doubt.
    fixed = slope == 0
    below[fixed] = np.where(shift + shift_error <= threshold, np.inf, -np.inf)[fixed]
    above[fixed] = np.where(shift - shift_error > threshold, -np.inf, np.inf)[fixed]
    unknown = 2 * slope_error > np.abs(slope)
    below[unknown], above[unknown] = -np.inf, np.inf

    first, last = below.copy(), above.copy()
    for j in np.unique(column):
        rows = np.flatnonzero((column == j) & np.isfinite(below) & np.isfinite(above))
        pairs, back = np.unique(below[rows] + 1j * above[rows], return_inverse=True)
        if len(rows):
            first[rows], last[rows] = _scores(frame, j, pairs.real, pairs.imag)[:, back]
    return Cuts(column, first, last, below, np.nextafter(above, np.inf), slope < 0)


def _scores(frame: Frame, j: int, below: Floats, above: Floats) -> Floats:
    axis = frame.axes[j]
    first = axis.interval(below)[1]
    if frame.discrete[j]:
        return np.array([first, axis.interval(np.nextafter(above, np.inf))[0]])
    last = np.maximum(axis.interval(above)[0], first)
    apart = np.fmin(np.abs(np.diff(first, prepend=-np.inf, append=np.inf)), 1.0)
    same = last - first <= _SAME * np.minimum(apart[:-1], apart[1:])
    return np.array([first, np.where(same, first, last)])
