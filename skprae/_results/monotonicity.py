"""What an audit by itself found: its verdict, its evidence and its suggestions."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from skprae._audit import signs
from skprae._audit.audit import Audit
from skprae._audit.convexity import Midpoints
from skprae._audit.diagnosis import Diagnosis
from skprae._journal.assumptions import by_limit
from skprae._journal.journal import Journal
from skprae._outcomes.criterion import Criterion
from skprae._outcomes.tables import column_names
from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae._typing import Floats

Trials = dict[tuple[int, str], Midpoints]  # By limit and scale.


@dataclass(frozen=True, eq=False)
class MonotonicityReport:
    """What :func:`check_monotonicity` found.

    Attributes
    ----------
    refuted : bool
        Whether runs contradict what was declared. False proves nothing.
    conflicts : ndarray of shape (n_conflicts, 2, n_features)
        Pairs of a safe run, or an average of safe runs, and a failed run that do so.
    suggested_cst : list or dict
        Constraints that no run contradicts and `notes` do not dispute, for
        ``monotonic_cst=``. An input that was never seen to matter keeps its declared
        entry, or else gets 1. With named criteria, a dict of them by criterion.
    evidence : DataFrame
        For each input, how often changing it alone made the outcome worse when it
        was raised, and when it was lowered. With real outcomes, also the
        ``largest_reversal`` of its sign that it gave near the threshold. With named
        criteria, the index has their names in front.
    X : ndarray or DataFrame of shape (n_runs, n_features)
        Every run. :func:`certify` takes them as ``X=``.
    y : ndarray of shape (n_runs,)
        True where a run failed. If any crashed: 1.0, 0.0, and NaN for those.
    outcomes : ndarray of shape (n_runs,) or DataFrame
        The real outcomes, or NaN. As ``y=``, they tell :func:`certify` more.
    suggested_tolerance : float, dict or None
        A tolerance under which the runs agree with `convex` and the declared signs, or
        the suggested ones if none were declared: the declared tolerance if that covers
        the runs, else twice what they need. None if outcomes are pass/fail, or it would
        be too large to be of use. With named criteria, a dict. The model may need more
        than its runs showed.
    convexity : DataFrame or None
        With `convex`, a row for each scale that was tried ("inputs", "logs"): the
        number of ``probes``, and the ``verdict``, which is "survived", "refuted" or
        "not probed". With real outcomes also the ``largest_bulge``: how much worse
        than both an average of two runs was, near the threshold. With several limits,
        the index has their names in front.
    notes : tuple of (str, str)
        The verdict, the evidence and the suggestions in words, each with a label.
    """

    refuted: bool
    conflicts: Floats = field(repr=False)
    suggested_cst: Any
    evidence: pd.DataFrame = field(repr=False)
    X: Any = field(repr=False)
    y: Any = field(repr=False)
    outcomes: Any = field(default=None, repr=False)
    suggested_tolerance: Any = None
    convexity: pd.DataFrame | None = field(default=None, repr=False)
    notes: tuple[tuple[str, str], ...] = field(default=(), repr=False)

    def __str__(self) -> str:
        lines = [f"{label}: {text}" for label, text in self.notes]
        runs = f"{len(self.y):,} runs, of which {int(np.nansum(self.y)):,} failed"
        if n_crashed := np.isnan(self.y).sum():
            runs += f" and {n_crashed:,} crashed"
        lines += [f"From {runs}:", self.evidence.to_string(float_format="%.3g")]
        if self.convexity is not None:
            lines += ["Convexity:", self.convexity.to_string(float_format="%.3g")]
        return "\n".join(lines)


def audit_of(journal: Journal, space: Space, trials: Trials) -> Audit:
    declared = {
        k: one
        for (k, _), one in trials.items()
        if one.claim.convex == space.claims[k].convex
    }
    midpoints = [declared.get(k) for k in range(len(space.claims))]
    return Audit(space, journal.setup.criterion, journal.evidence(), midpoints)


def report_of(
    journal: Journal, space: Space, audit: Audit, trials: Trials, declared: bool
) -> MonotonicityReport:
    inputs, criterion = space.inputs, journal.setup.criterion
    suggested = [
        replace(limits[0].claim, kinds=tuple(signs.suggest_signs(limits, declared)))
        for limits in _by_outcome(audit)
    ]
    if declared or audit.contradictions:
        account, verdict = audit, _verdict(audit)
    else:  # See how the suggestion fares.
        limits = by_limit(suggested, criterion)
        account = audit_of(journal, space.with_claims(limits), trials)
        verdict = _verdict(account)
        if not trials:
            verdict = "Nothing was declared", "the runs only suggest signs."
        elif account.contradictions:
            verdict = "In doubt", "runs contradict convex with the suggested signs."
    outcomes, names = _by_outcome(account), criterion.names
    tables = list(map(_evidence_table, outcomes, suggested))
    entries = [table["suggested"] for table in tables]
    X, y, real_outcomes = journal.shown()
    return MonotonicityReport(
        refuted=bool(audit.contradictions),
        conflicts=audit.conflicts(),
        suggested_cst=_by_name(
            names, [x.to_dict() if inputs.names else x.tolist() for x in entries]
        ),
        evidence=pd.concat(tables, keys=names) if names else tables[0],
        X=X,
        y=y,
        outcomes=real_outcomes,
        suggested_tolerance=_by_name(names, [_tolerance(own) for own in outcomes]),
        convexity=_convexity_table(audit, trials, criterion) if trials else None,
        notes=(verdict, *account.lines()),
    )


def _by_outcome(audit: Audit) -> list[list[Diagnosis]]:
    groups = groupby(audit.diagnoses, key=lambda one: one.limit and one.limit.column)
    return [list(limits) for _, limits in groups]


def _evidence_table(limits: Sequence[Diagnosis], suggested: Claim) -> pd.DataFrame:
    index = list(column_names(limits[0].space.inputs.names, len(suggested.kinds)))
    columns = ["worse_when_raised", "worse_when_lowered"]
    table = pd.DataFrame(signs.changes(limits[0].doubt), index, columns)
    if limits[0].limit is not None:
        table["largest_reversal"] = np.max([one.by_input for one in limits], axis=0)
    return table.assign(suggested=np.array(suggested.kinds, dtype=object))


def _by_name(names: Sequence[str] | None, values: list[Any]) -> Any:
    return dict(zip(names, values, strict=True)) if names else values[0]


def _tolerance(diagnoses: Sequence[Diagnosis]) -> float | None:
    """One for all the limits on an outcome."""
    needs = []
    for one in diagnoses:
        need = one.tolerance if one.in_doubt else one.claim.tolerance
        if need is None or not one.is_real:
            return None
        needs.append(need)
    return max(needs)


def _verdict(audit: Audit) -> tuple[str, str]:
    if audit.contradictions:
        return "Refuted", f"runs contradict {audit.refuted()}."
    inputs = audit.diagnoses[0].space.inputs
    found = [x.doubt.by_input(x.claim.kinds, anywhere=True) for x in audit.diagnoses]
    names = column_names(inputs.names, inputs.n_features)
    disputed = [x for j, x in enumerate(names) if any(len(one[j]) for one in found)]
    if not (disputed or audit.in_doubt):
        caveat = "an audit cannot prove the assumptions."
        if not all((one.failed == 1).any() for one in audit.diagnoses):
            caveat = "that says little of a limit that no run passed."
        return "No contradiction found", caveat
    text = "outcomes go against "
    text += f"the sign of {', '.join(disputed)}" if disputed else "what was declared"
    if audit.in_doubt:
        return "In doubt", f"{text}, though no run has refuted it."
    if any(one.claim.tolerance for one in audit.diagnoses):
        return "Not refuted", f"{text}, but near the threshold within the tolerance."
    return "Not refuted", f"{text}, but not near the threshold."


def _convexity_table(
    audit: Audit, trials: Trials, criterion: Criterion
) -> pd.DataFrame:
    rows = []
    for (k, _), midpoints in trials.items():
        one = audit.diagnoses[k].under(midpoints.claim, midpoints)
        # Other mixtures count too, unless the signs that they rest on are refuted.
        failed = midpoints.contradictions(one.X, one.failed, one.margin)
        verdict = "survived" if len(midpoints.runs) else "not probed"
        if failed or (one.found and len(one.found[0].runs) > 1):
            verdict = "refuted"
        rows.append((len(midpoints.runs), one.bulge, verdict))
    index = pd.Index([scale for _, scale in trials])
    if criterion.names or len(criterion.limits) > 1:
        index = pd.Index([(criterion.limits[k].name, scale) for k, scale in trials])
    table = pd.DataFrame(rows, index, ["probes", "largest_bulge", "verdict"])
    return table if criterion.is_real else table.drop(columns="largest_bulge")
