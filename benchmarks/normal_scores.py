"""A problem with independent inputs, as a function of standard normal scores."""

import numpy as np
from scipy import special


def margin_at_scores(problem, scores):
    marginals = problem.distribution
    marginals = marginals.values() if isinstance(marginals, dict) else marginals
    columns = []
    for marginal, z in zip(marginals, np.transpose(scores), strict=True):
        tail = special.ndtr(-np.abs(z).clip(max=37))
        columns.append(np.where(z > 0, marginal.isf(tail), marginal.ppf(tail)))
    return problem.margin(np.column_stack(columns))
