"""Why a result is of little use, and what would help."""

import numpy as np

from skprae._outcomes.tables import by_criterion
from skprae._results.findings import Findings

# Upper over lower. Beyond it, the bounds leave the first digit open.
_WIDE = 3
# Nobody studies a rare failure that happens more often than not.
_COMMON = 0.5


def advice(result: Findings) -> list[tuple[str, str]]:
    """Labelled lines for the report of a certified result."""
    if result.probability is not None:
        bounded = np.isfinite([result.lower, result.upper]).all()
        if bounded or result.stop_reason is None:
            return []
        text = "; ".join(remedy for _, remedy in _causes(result) if remedy)
        return [("What would help", text)]
    # Crashes raise the estimate too, and have their own advice.
    if result.lower > _COMMON or (result.estimate > _COMMON and not result.n_errors):
        return [("Failure is common", _direction(result))]
    decided = result.verdict in ("met", "not met")
    as_asked = result.stop_reason in (None, "rtol")
    if decided or as_asked or result.upper <= _WIDE * result.lower:
        return []
    causes, remedies = zip(*_causes(result), strict=True)
    return [
        ("Wide because", "; ".join(filter(None, causes))),
        ("What would help", "; ".join(filter(None, remedies))),
    ]


def _direction(result: Findings) -> str:
    if result.fails_above is None and result.fails_below is None:
        return "check that the simulator returns True for a failure, not for a pass"
    return (
        "check the direction of the threshold: are fails_above and fails_below swapped?"
    )


def _causes(result: Findings) -> list[tuple[str, str]]:
    """Pairs of a cause and its remedy. Either may be empty."""
    if (np.asarray(result.y) == 1).any():
        cause = "the runs leave a likely region undecided"
    else:
        cause = "no run has failed, so there is no lower bound"
    if result.stop_reason == "budget":
        found = [(cause, "more calls (a larger budget)")]
    elif result.stop_reason == "effort":
        found = [("too few free draws", "a larger budget, which allows more of them")]
    elif result.tail:
        found = [(cause, "check that the outcome is finite in the tail")]
    else:
        found = [(cause, "check that the threshold can be reached")]
    if not result.tail and result.fails_above is None and result.fails_below is None:
        found.append(("", "real outcomes, with fails_above or fails_below"))
    if not all(by_criterion(result.convex).values()):
        found.append(("", "convex=True, if the safe set is convex"))
    signs = by_criterion(result.monotonic_cst).values()
    free = [
        name
        for j, name in enumerate(result.feature_names)
        if any(kinds[j] == 0 for kinds in signs)
    ]
    if free:
        found.append((f"nothing is assumed of {', '.join(free)}", "a sign for each"))
    if any(by_criterion(result.tolerance).values()):
        found.append(("a run within the tolerance decides only itself", ""))
    if result.n_errors:
        remedy = "an infinite outcome in place of a crash that means failure"
        found.append(("crashed runs stay undecided", remedy))
    return found
