"""The audit by itself: is a simulator monotone, in which directions, and convex?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from skprae._audit import signs
from skprae._audit.audit import Audit
from skprae._audit.convexity import Midpoints, scales_to_try
from skprae._audit.diagnosis import Diagnosis
from skprae._audit.probes import shell
from skprae._audit.schedule import Schedule
from skprae._entry_points.arguments import read_budget
from skprae._execution.runner import Runner
from skprae._float_errors import own_float_errors
from skprae._journal.assumptions import by_limit, is_auto, read_claims, space_of
from skprae._journal.journal import Journal
from skprae._journal.within import read_within
from skprae._outcomes.criterion import Criterion, read_criterion
from skprae._outcomes.tables import column_names
from skprae._proof.claim import Claim
from skprae._proof.proof import Proof
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._random import as_generator
from skprae._steering import Goal, Search
from skprae._steering.surrogates import Surrogates
from skprae._typing import Floats, Ints
from skprae.distributions._inputs import read_distribution

# Shares of the budget. The rest changes one input at a time.
_UNDER_THE_CLAIM, _TO_THE_BOUNDARY, _ALL_ROUND, _CONVEXITY = 0.25, 0.5, 0.1, 0.15
_AUDIT, _AUDIT_ROUNDS = 0.1, 2
_SCAN_SHARE = 0.4  # Of that rest, if outcomes are real.
_SIGN_ROUNDS, _CONVEXITY_ROUNDS = 4, 2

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


def check_monotonicity(
    simulator: Callable[..., Any],
    distribution: Any,
    *,
    monotonic_cst: Any = None,
    budget: int = 1000,
    fails_above: float | Mapping[str, float] | None = None,
    fails_below: float | Mapping[str, float] | None = None,
    convex: Any = False,
    tolerance: float | Mapping[str, float] = 0,
    vectorized: bool = True,
    center: Any = None,
    within: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
    on_error: str = "raise",
    random_state: Any = None,
) -> MonotonicityReport:
    """Look for runs that contradict monotonicity or convexity, and suggest remedies.

    It finds the failure boundary, then runs the simulator in all directions at that
    rarity, and changes one input at a time near the boundary. It can refute the
    assumptions, and cannot prove them.

    Parameters
    ----------
    simulator, distribution : object
        As in :func:`certify`.
    monotonic_cst : list or dict, default=None
        The claim to test. With None there is none, and constraints are only suggested.
    budget : int, default=1000
        The most runs to make.
    fails_above, fails_below : float or dict, default=None
        The thresholds, if outcomes are real numbers. They let it measure reversals,
        and suggest signs even if no run fails. Dicts give named criteria.
    convex : bool, "log", list or dict, default=False
        The claim of convexity to test, by running averages of safe runs. The report
        also says how the other scale fared, if there are inputs that have logarithms.
    tolerance : float or dict, default=0
        How far the outcome may break the claims without refuting them.
    within : float or dict, default=None
        The range in which to test them. No run is made outside it.
    vectorized, center, n_jobs, executor, timeout, on_error, random_state : object
        As in :func:`certify`.

    Returns
    -------
    MonotonicityReport
        The verdict, the suggestion, and every run.

    Warns
    -----
    MonotonicityWarning
        If runs contradict what was declared. If they put it in doubt, a UserWarning.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import check_monotonicity
    >>> check_monotonicity(
    ...     lambda X: X["load"] > X["strength"],
    ...     {"load": stats.norm(10, 3), "strength": stats.norm(30, 4)},
    ...     budget=200,
    ...     random_state=0,
    ... ).suggested_cst
    {'load': 1, 'strength': -1}
    """
    inputs, budget = read_distribution(distribution), read_budget(budget)
    criterion = read_criterion(fails_above, fails_below)
    declared = not (monotonic_cst is None or is_auto(monotonic_cst))
    kinds = monotonic_cst if declared else [0] * inputs.n_features
    rng = as_generator(random_state)
    with own_float_errors():
        claims = read_claims(inputs, criterion, kinds, convex, tolerance)
        ends = read_within(within, [inputs])
        space = space_of(inputs, criterion, claims, center, within=ends)
        runner = Runner(
            simulator,
            inputs.names,
            criterion,
            integers=inputs.integers,
            categories=inputs.categories,
            vectorized=vectorized,
            n_jobs=n_jobs,
            executor=executor,
            timeout=timeout,
            on_error=on_error,
        )
        journal = Journal.empty(inputs, criterion)
        try:
            trials = _probe(journal, runner, space, budget, rng)
            audit = _audit(journal, space, trials)
            y = "report.outcomes" if criterion.is_real else "report.y"
            audit.warn(f"Every run is kept: certify takes X=report.X, y={y}.", 2)
            return _report(journal, space, audit, trials, declared)
        except BaseException as error:
            journal.attach_to(error)
            raise
        finally:
            runner.close()


def _probe(
    journal: Journal,
    runner: Runner,
    space: Space,
    budget: int,
    rng: np.random.Generator,
) -> Trials:
    """Spend the budget."""

    def run(X: Floats) -> Ints:
        ids = journal.add_distinct(space.clip(X))
        runner.fill(journal)
        return ids

    def explore(space: Space, calls: int) -> Search:
        goal = Goal(calls, int(rng.integers(2**53)), explore_only=True)
        search = Search(space, *journal.evidence(), goal)
        while len(X := search.propose()):
            ids = run(X)
            search.observe(journal.failures[ids], journal.margins[ids])
        return search

    def diagnoses() -> list[Diagnosis]:
        return _audit(journal, space, {}).diagnoses

    # Without convexity, which would put the runs far from the likely failures.
    ordered = [replace(claim, convex=None) for claim in space.claims]
    has_signs = any(any(claim.kinds) for claim in ordered)
    if has_signs:
        explore(space.with_claims(ordered), int(_UNDER_THE_CLAIM * budget))
    no_claim = replace(Claim.nothing(space.inputs.n_features), tolerance=0.0)
    free = space.with_claims([no_claim] * len(ordered))
    rarity = explore(
        free, int(_TO_THE_BOUNDARY * (budget + 1)) - len(journal.X)
    ).rarity()
    run(free.rows(shell(int(_ALL_ROUND * budget), free, rarity, rng), rng))
    for _ in range(_AUDIT_ROUNDS * has_signs):
        n = int(_AUDIT * budget) // _AUDIT_ROUNDS
        run(_audit_probes(n, journal, space.with_claims(ordered), rarity, rng))
    trials = {
        (k, label): Midpoints(space, replace(claim, convex=scales))
        for k, claim in enumerate(space.claims)
        for label, scales in scales_to_try(space, claim).items()
    }
    end = budget - int(_CONVEXITY * budget) * bool(trials)
    if journal.setup.criterion.is_real:
        n = int(_SCAN_SHARE * (end - len(journal.X))) // len(ordered)
        run(np.vstack([signs.scans(n, one.doubt, free, rng) for one in diagnoses()]))
    for turns_left in range(_SIGN_ROUNDS * len(ordered), 0, -1):
        n, one = (
            (end - len(journal.X)) // turns_left,
            diagnoses()[turns_left % len(ordered)],
        )
        run(signs.one_input_moves(n, one, free, rarity, rng))
    turns = list(trials.items()) * _CONVEXITY_ROUNDS
    for done, ((k, _), midpoints) in enumerate(turns):
        n = (budget - len(journal.X)) // (len(turns) - done)
        midpoints.probe(n, journal.X, diagnoses()[k].doubt.margin, run, rng)
    return trials


def _audit_probes(
    n: int,
    journal: Journal,
    space: Space,
    rarity: float,
    rng: np.random.Generator,
) -> Floats:
    """The probes of `certify`, whose surrogates have now seen the learner's runs."""
    runs = Runs(space.assumptions)
    runs.add(*journal.evidence())
    if runs.contradicted:
        return runs.X[:0]
    surrogates = Surrogates(Proof(space, runs, 0.5, rng), rng)
    surrogates.learn()
    models = surrogates.boundaries
    schedule = Schedule(models=models, rarity=lambda: rarity, enabled=True, rng=rng)
    return space.clip(space.rows(schedule.ahead(n), rng))


def _audit(journal: Journal, space: Space, trials: Trials) -> Audit:
    declared = {
        k: one
        for (k, _), one in trials.items()
        if one.claim.convex == space.claims[k].convex
    }
    midpoints = [declared.get(k) for k in range(len(space.claims))]
    return Audit(space, journal.setup.criterion, *journal.evidence(), midpoints)


def _report(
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
        account = _audit(
            journal, space.with_claims(by_limit(suggested, criterion)), trials
        )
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
        if not all((one.failed == 1).any() for one in audit.diagnoses):
            return (
                "No contradiction found",
                "that says little of a limit that no run passed.",
            )
        return "No contradiction found", "an audit cannot prove the assumptions."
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
