"""Checking what was read and proved against the real model."""

import numpy as np

from skprae._models.enclosure import Enclosure
from skprae._models.network import Network
from skprae._models.predictor import Predictor
from skprae._models.reading import Reading
from skprae._models.rows import RowMap
from skprae._models.tallies import Disagreement
from skprae._proof.knowledge import FAILED
from skprae._typing import Bools, Floats

_TOLERANCE = 1e-4  # Of the scores' size, where a reader has no bound on its rounding.
_ODD_SHARE = 0.01  # Of rows, which rounding may carry across a tree's split.


def replay_reading(reading: Reading, predictor: Predictor, X: Floats) -> None:
    """Raise unless the labels, and any real outcomes, are those that were read."""
    failed, outcomes = predictor.evaluate(X)
    if isinstance(reading.scores, Network):
        network = reading.scores.after(reading.front)
        scores, error, n_allowed = network(X), network.error(X).max(axis=1), 0.0
    else:
        scores = reading.scores(reading.front(X))
        error = np.full(len(X), _TOLERANCE * np.abs(scores).max())
        n_allowed = _ODD_SHARE * len(X)
    margins = reading.rule.margins(scores).max(axis=1)
    wrong = ~(np.where(failed, -margins, margins) <= 2 * error)
    if predictor.criterion.is_real:
        wrong |= ~(np.abs(outcomes - scores[:, 0]) <= error)
    if wrong.sum() > n_allowed:
        _refuse(wrong, X, predictor)


def replay_enclosure(
    enclosure: Enclosure,
    predictor: Predictor,
    rows: RowMap,
    n: int,
    rng: np.random.Generator,
) -> int:
    """Raise unless proved points have their labels. Return how many were tried."""
    X, labels = enclosure.edges(n, rng)
    expected = labels == FAILED
    if enclosure.sure > 0:
        X = np.vstack([X, rows(enclosure.sample_sure(n, rng))])
        expected = np.append(expected, np.ones(n, bool))
    _refuse(predictor.evaluate(X)[0] != expected, X, predictor)
    return len(X)


def _refuse(wrong: Bools, X: Floats, predictor: Predictor) -> None:
    if wrong.any():
        raise Disagreement.at(X[wrong.argmax()], predictor)
