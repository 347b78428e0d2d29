"""The assumptions behind a result, from the result alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skprae._journal.assumptions import by_limit, is_auto
from skprae._journal.within import from_ranges
from skprae._outcomes.tables import as_numbers
from skprae._proof.assumptions import assumptions_for
from skprae._proof.claim import Assumptions, Claim, read_convex
from skprae._results.findings import Findings, criterion_behind
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs


def assumptions_behind(result: Findings, laws: Sequence[Inputs] = ()) -> Assumptions:
    """With a claim for each limit. Raises if one of `laws` goes beyond the claims."""
    criterion, X = criterion_behind(result), as_numbers(result.X, result.categories)
    claims = [_claim(result, name, X) for name in criterion.names or [""]]
    claims = by_limit(claims, criterion)
    # Where a result does not say which inputs are discrete, any may be.
    names = result.feature_names
    discrete = np.isin(names, names if result.discrete is None else result.discrete)
    within = from_ranges(result.within, names) if result.within else None
    if not laws:
        fixed = np.isin(np.arange(X.shape[1]), claims[0].left_out or ())
        return Assumptions(tuple(claims), result.center, fixed, discrete, within)
    shared = assumptions_for(laws, claims, result.center, X, within)
    return replace(shared, discrete=shared.discrete | discrete)


def _claim(result: Findings, name: str, X: Floats) -> Claim:
    def own(declared: Any) -> Any:
        return declared[name] if isinstance(declared, dict) else declared

    if is_auto(result.monotonic_cst):
        return Claim.nothing(X.shape[1])
    if result.undeclared is None:
        left_out = np.flatnonzero((X[:1] == X).all(axis=0)).tolist()
    else:
        left_out = [result.feature_names.index(one) for one in result.undeclared]
    kinds, convex = own(result.monotonic_cst), own(result.convex)
    scales = read_convex(convex, X.shape[1])
    return Claim(tuple(kinds), scales, own(result.tolerance), tuple(left_out))
