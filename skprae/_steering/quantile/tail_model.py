"""A guess at how the probability of exceeding a threshold falls as the threshold rises.

The reliability index of a threshold grows about as its distance from the last
surrogate's boundary. Sorting the runs by outcome and by that distance pairs the two, on
any scale of the outcome. Past estimates then correct the index, each near its place.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from skprae._proof.event import Event
from skprae._typing import Floats

_DRIFT = 0.3  # Of the index against the distance, for each unit of that.
_FARTHEST = 37.0  # In the index: probabilities underflow beyond it.
_REACH = 4.0  # In the index: an estimate farther from q says only on which side it is.


class Estimate(NamedTuple):
    """Of the probability of an event. `error` is relative."""

    probability: float
    error: float
    lower: float
    upper: float


class TailModel:
    """`outcomes` are finite, and `distances` are the surrogate's, at the same runs.

    An outcome is taken for an atom if it came up twice, or if all is `discrete`.
    """

    def __init__(
        self,
        probability: float,
        outcomes: Floats,
        distances: Floats,
        discrete: bool,
        estimates: dict[Event, Estimate],
    ) -> None:
        values, firsts, counts = np.unique(
            np.sort(outcomes), return_index=True, return_counts=True
        )
        self.atoms = values[(counts > 1) | discrete]
        # Each value has two knots, for reaching it and for passing it.
        self._values = np.repeat(values, 2)
        self._limits = np.column_stack([np.nextafter(values, -np.inf), values]).ravel()
        # An atom spans the distances up to its neighbours. Other outcomes are points.
        distances = np.sort(distances)
        padded = np.pad(distances, 1, "reflect", reflect_type="odd")
        edges = (padded[:-1] + padded[1:]) / 2
        spans = np.array([edges[firsts], edges[firsts + counts]])
        spans = np.where(np.isin(values, self.atoms), spans, distances[firsts])
        self._indices = self._correct(spans.T.ravel(), probability, estimates)
        # Above the outcomes seen so far, go on in a straight line.
        slope = np.ptp(values) / max(np.ptp(self._indices), 1)
        top = values[-1] + slope * (_FARTHEST - self._indices[-1])
        self._indices = np.append(self._indices, _FARTHEST)
        self._values = np.append(self._values, top)
        self._limits = np.append(self._limits, top)

    def threshold(self, probability: float) -> float:
        """The quantile at `probability`."""
        return float(np.interp(-ndtri(probability), self._indices, self._values))

    def probability(self, event: Event) -> float:
        return float(ndtr(-np.interp(event.limit, self._limits, self._indices)))

    def _correct(
        self, distances: Floats, probability: float, estimates: dict[Event, Estimate]
    ) -> Floats:
        """The index at each knot: its distance, plus a weighted mean of the offsets."""
        index = -ndtri(probability)
        probabilities, errors, lower, upper = np.transpose(list(estimates.values()))
        indices = np.clip(-ndtri(probabilities), index - _REACH, index + _REACH)
        limits = [event.limit for event in estimates]
        places = np.interp(limits, self._limits, distances)
        beyond = distances[:, None] - places
        drifts = _DRIFT * beyond
        weights = 1 / ((errors / (index + 1)) ** 2 + drifts**2)
        offsets = weights @ (indices - places) / weights.sum(axis=1)
        # A guess that goes against a bound would ask for the same test again and again.
        least = np.where(beyond >= 0, -ndtri(upper), -np.inf).max(axis=1)
        most = np.where(beyond <= 0, -ndtri(lower), np.inf).min(axis=1)
        corrected = np.clip(distances + offsets, least, most)
        return np.sort(np.clip(corrected, -_FARTHEST, _FARTHEST))
