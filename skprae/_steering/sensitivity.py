"""Which inputs and which criteria drive failure, as the surrogates see it."""

import numpy as np

from skprae._steering.survey import Survey
from skprae._typing import Floats


def importances(survey: Survey) -> Floats:
    """For each input, the share of expected failures that redrawing it undoes."""
    space = survey.space
    rng = np.random.default_rng(0)  # Asking must not change the later questions.
    Z = survey.expected_failures(rng)
    if not len(Z):
        return np.full(space.inputs.n_features, np.nan)
    fresh = space.from_law(space.law.sample_tilted(np.zeros(space.d), len(Z), rng))
    undone = np.zeros(space.inputs.n_features)
    for column, swap in zip(space.columns, np.eye(space.d, dtype=bool), strict=True):
        undone[column] = np.mean(survey.logit(np.where(swap, fresh, Z)) <= 0)
    return undone


def shares(survey: Survey) -> Floats:
    """For each criterion, the share of expected failures in which it fails."""
    Z = survey.expected_failures(np.random.default_rng(0))
    if not len(Z):
        return np.full(len(survey.boundaries), np.nan)
    return np.array([np.mean(boundary(Z) > 0) for boundary in survey.boundaries])
