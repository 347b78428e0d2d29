"""Probes of the sign of a constant, which no search for one distribution varies."""

import numpy as np

from skprae._proof.runs import Evidence
from skprae._proof.space import Space
from skprae._typing import Floats


def across_values(space: Space, evidence: Evidence, rng: np.random.Generator) -> Floats:
    """Runs near the threshold, with another run's constants that should confirm them.

    For each limit, a safe run gets better constants and a failed one worse.
    """
    X, failed, margins = evidence
    columns = np.flatnonzero(space.inputs.constant & ~space.assumptions.fixed)
    settings, rows = np.unique(X[:, columns], axis=0), [X[:0]]
    for claim, labels, margin in zip(space.claims, failed.T, margins.T, strict=True):
        signs = claim.signs[columns]
        if len(settings) < 2 or not signs.any():
            continue
        # Without real outcomes, the latest runs are the nearest.
        nearest = np.lexsort((-np.arange(len(X)), np.nan_to_num(np.abs(margin))))
        nearest = nearest[claim.decisive(labels, margin)[nearest]]
        for label, way in [(0, -1), (1, 1)]:
            for run in nearest[labels[nearest] == label]:
                moves = settings - X[run, columns]
                allowed = ((moves == 0) | (way * signs * moves > 0)).all(axis=1)
                if len(choices := settings[allowed & moves.any(axis=1)]):
                    rows.append(X[[run]])
                    rows[-1][0, columns] = rng.choice(choices)
                    break
    return np.vstack(rows)
