"""The assumptions behind a result, from the result alone."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skprae._journal.assumptions import by_limit, is_auto
from skprae._journal.within import from_ranges
from skprae._outcomes.tables import as_numbers
from skprae._proof.assumptions import Assumptions, assumptions_for
from skprae._proof.claim import Claim, read_convex
from skprae._results.findings import Findings, criterion_behind
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs


def claims_behind(result: Findings) -> dict[str, Claim]:
    """By criterion where they differ, and else one under an empty name."""
    n_features = len(result.feature_names)
    if is_auto(result.monotonic_cst):
        return {"": Claim.nothing(n_features)}
    declared: list[Any] = [result.monotonic_cst, result.convex, result.tolerance]
    claims = {}
    for name in next((one for one in declared if isinstance(one, dict)), [""]):
        own = (one[name] if isinstance(one, dict) else one for one in declared)
        kinds, convex, tolerance = own
        claims[name] = Claim(tuple(kinds), read_convex(convex, n_features), tolerance)
    return claims


def assumptions_behind(result: Findings, laws: Sequence[Inputs] = ()) -> Assumptions:
    """With a claim for each limit. Raises if one of `laws` goes beyond the claims."""
    criterion, X = criterion_behind(result), as_numbers(result.X, result.categories)
    claims, left_out = claims_behind(result), _left_out(result, X)
    own = [claims.get(name) or claims[""] for name in criterion.names or [""]]
    limits = by_limit([replace(claim, left_out=left_out) for claim in own], criterion)
    # Where a result does not say which inputs are discrete, any may be.
    names = result.feature_names
    discrete = np.isin(names, names if result.discrete is None else result.discrete)
    within = from_ranges(result.within, names) if result.within else None
    if not laws:
        fixed = np.isin(np.arange(X.shape[1]), left_out)
        return Assumptions(tuple(limits), result.center, fixed, discrete, within)
    shared = assumptions_for(laws, limits, result.center, X, within)
    return replace(shared, discrete=shared.discrete | discrete)


def _left_out(result: Findings, X: Floats) -> tuple[int, ...]:
    if is_auto(result.monotonic_cst):
        return ()
    if result.undeclared is None:
        return tuple(np.flatnonzero((X[:1] == X).all(axis=0)).tolist())
    return tuple(map(result.feature_names.index, result.undeclared))
