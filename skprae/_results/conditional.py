"""Bounds that rest on claims which a study found, and which nobody has vouched for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skprae._audit.audit import Audit
from skprae._found_claims.ledger import narrowed
from skprae._journal.assumptions import as_arguments, by_limit
from skprae._journal.record import Record
from skprae._outcomes.tables import column_names
from skprae._proof.space import Space


@dataclass(frozen=True)
class Conditional:
    """Confidence bounds that hold only if `claims` do.

    Attributes
    ----------
    lower, upper : float
        Bounds on the probability of failure, at the confidence of the study.
    claims : dict
        Keywords for :func:`~skprae.certify`. The runs agree with them, which does not
        prove them.
    """

    lower: float
    upper: float
    claims: dict[str, Any]


def conditional_of(record: Record, space: Space) -> Conditional | None:
    """What the search found, unless any run contradicts it or puts it in doubt."""
    setup, found = record.setup, record.progress.found
    if found is None:
        return None
    claimed = narrowed(space, found.within)
    claimed = claimed.with_claims(by_limit(found.claims, setup.criterion))
    audit = Audit(claimed, setup.criterion, record.evidence())
    if audit.contradictions or audit.in_doubt:
        return None
    claims = as_arguments(found.claims, setup.criterion)
    kinds = {kind for claim in found.claims for kind in claim.kinds}
    if kinds & {"abs", "outward", "inward"}:
        claims["center"] = setup.center.tolist()
    if setup.names is not None:
        claims = {key: _by_name(value, setup.names) for key, value in claims.items()}
    if within := found.within or _declared_range(record):
        claims["within"] = within
    return Conditional(found.lower, found.upper, claims)


def note_on_modes(record: Record) -> list[tuple[str, str]]:
    if not record.progress.opposed:
        return []
    names = column_names(record.setup.names, record.X.shape[1])
    text = (
        "the failures fall into groups that slope opposite ways in "
        f"{', '.join(names[j] for j in record.progress.opposed)}. If the outcome is "
        "the worst of several quantities, return each as a named criterion: each can "
        "then have its own signs, which gives far tighter bounds"
    )
    return [("Opposed modes", text)]


def _declared_range(record: Record) -> dict[str, list[float | None]]:
    """With None for an open end, as JSON has no infinity."""
    ranges = record.setup.ranges() or {}
    return {
        name: [end if np.isfinite(end) else None for end in ends]
        for name, ends in ranges.items()
    }


def _by_name(value: Any, names: Sequence[str]) -> Any:
    """Lists by input as dicts, which fit the distribution in any order."""
    if isinstance(value, dict):
        return {key: _by_name(item, names) for key, item in value.items()}
    return dict(zip(names, value, strict=True)) if isinstance(value, list) else value
