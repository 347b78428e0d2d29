"""The audit by itself: is a simulator monotone, in which directions, and convex?"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from skprae._entry_points.arguments import read_budget
from skprae._entry_points.convexity_probes import Chords, scales_to_try
from skprae._entry_points.log import Log
from skprae._entry_points.sign_probes import probe_signs, read_signs
from skprae._execution.runner import Runner
from skprae._float_errors import own_float_errors
from skprae._journal.assumptions import read_claims, space_of
from skprae._journal.journal import Journal
from skprae._outcomes.criterion import Criterion, read_criterion
from skprae._proof.claim import Claim
from skprae._proof.space import Space
from skprae._random import as_generator
from skprae._results.audit import Audit
from skprae._results.diagnosis import Diagnosis
from skprae._steering.probes import all_round
from skprae._typing import Floats, Ints
from skprae.distributions._inputs import read_distribution

# Shares of the budget. The rest changes one input at a time.
_UNDER_THE_CLAIM, _TO_THE_BOUNDARY, _ALL_ROUND, _CONVEXITY = 0.25, 0.5, 0.1, 0.15
_CONVEXITY_ROUNDS = 2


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
    n_jobs: int | None = None,
    executor: Any = None,
    on_error: str = "raise",
    random_state: Any = None,
) -> MonotonicityReport:
    """Look for runs that contradict monotonicity or convexity, and suggest remedies.

    It finds the failure boundary, then runs the simulator in all directions at that
    rarity, and changes one input at a time near the boundary. It can refute the
    assumptions, and cannot prove them. Other parameters mean what they do in
    :func:`certify`.

    Parameters
    ----------
    simulator : callable
        Maps rows to outcomes.
    distribution : list, dict or distribution
        Of the inputs.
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
    vectorized : bool, default=True
        If False, the simulator takes one row at a time.
    center : float, list or dict, default=None
        What "abs" and "outward" measure from.
    n_jobs : int, default=None
        Workers, through joblib.
    executor : concurrent.futures.Executor or distributed.Client, default=None
        Where to run the simulator.
    on_error : {"raise", "bound"}, default="raise"
        Whether a crashed run raises, or is returned with NaN.
    random_state : int, RandomState or Generator, default=None
        One integer gives the same report every time.

    Returns
    -------
    MonotonicityReport
        The verdict, the suggestion, and every run.

    Warns
    -----
    MonotonicityWarning
        If runs contradict what was declared.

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
    unsigned, declared = [0] * inputs.n_features, monotonic_cst is not None
    signs = monotonic_cst if declared else unsigned
    rng = as_generator(random_state)
    with own_float_errors():
        claims = read_claims(inputs, criterion, signs, convex, tolerance)
        space = space_of(inputs, criterion, claims, center)
        no_claim = replace(Claim.nothing(inputs.n_features), tolerance=0.0)
        free = Space(inputs, [no_claim] * len(space.claims), center)
        runner = Runner(
            simulator,
            inputs.names,
            criterion,
            integers=inputs.integers,
            categories=inputs.categories,
            vectorized=vectorized,
            n_jobs=n_jobs,
            executor=executor,
            on_error=on_error,
        )
        log = Log(runner, Journal.empty(inputs, criterion))
        try:
            probes, chords = _probe(log, space, free, budget, rng)
            audit = _audit(log, space, chords)
            y = "report.outcomes" if criterion.is_real else "report.y"
            audit.warn(f"Every run is kept: certify takes X=report.X, y={y}.", 2)
            return _report(log, free, claims, declared, probes, chords, audit)
        except BaseException as error:
            log.journal.attach_to(error)
            raise


def _probe(
    log: Log, space: Space, free: Space, budget: int, rng: np.random.Generator
) -> tuple[Ints, dict[tuple[int, str], Chords]]:
    """Spend the budget. Returns moves of one input, and chords by limit and scale."""
    if any(any(claim.kinds) for claim in space.claims):
        # Without convexity, which would put the runs far from the likely failures.
        claims = [replace(claim, convex=None) for claim in space.claims]
        ordered = Space(space.inputs, claims, space.center)
        log.follow(ordered, int(_UNDER_THE_CLAIM * budget), rng)
    n_left = int(_TO_THE_BOUNDARY * (budget + 1)) - len(log.X)
    rarity = log.follow(free, n_left, rng).rarity()
    log.run(free.rows(all_round(int(_ALL_ROUND * budget), free, rarity, rng), rng))
    chords = {
        (k, label): Chords(log, space, k, scales)
        for k, claim in enumerate(space.claims)
        if claim.convex
        for label, scales in scales_to_try(space, claim).items()
    }
    n_chords = int(_CONVEXITY * budget) if chords else 0
    probes = probe_signs(log, space, free, rarity, budget - n_chords, rng)
    turns = list(chords.values()) * _CONVEXITY_ROUNDS
    for done, one in enumerate(turns):
        one.probe((budget - len(log.X)) // (len(turns) - done), rng)
    return probes, chords


def _audit(log: Log, space: Space, chords: Mapping[Any, Chords]) -> Audit:
    known, bulges = [], [0.0] * len(space.claims)
    for one in chords.values():
        if one.claim.convex == space.claims[one.k].convex:
            known += one.contradictions()
            bulges[one.k] = one.bulge()
    return Audit(space, log.criterion, log.X, log.failures, log.margins, known, bulges)


def _report(
    log: Log,
    free: Space,
    claims: Sequence[Claim],
    declared: bool,
    probes: Ints,
    chords: Mapping[tuple[int, str], Chords],
    audit: Audit,
) -> MonotonicityReport:
    inputs, criterion = free.inputs, log.criterion
    columns = np.array([limit.column for limit in criterion.limits] or [0])
    limits = [np.flatnonzero(columns == column) for column in range(len(claims))]
    tables, disputed = [], np.zeros(inputs.n_features, bool)
    for column, claim in enumerate(claims):
        blamed = [j for k in limits[column] for j in audit.diagnoses[k].blamed]
        table, against = read_signs(log, probes, free, column, claim, declared, blamed)
        tables.append(table)
        disputed |= against
    suggested = [
        replace(claim, kinds=tuple(table["suggested"]))
        for claim, table in zip(claims, tables, strict=True)
    ]
    suggested, account = _undisputed(log, free, suggested, audit, chords)
    if declared or audit.contradictions:
        account = audit
    for table, claim in zip(tables, suggested, strict=True):
        table["suggested"] = np.array(claim.kinds, dtype=object)
    signs = [table["suggested"] for table in tables]
    diagnoses = [[account.diagnoses[k] for k in own] for own in limits]
    for table, own in zip(tables, diagnoses, strict=True):
        reversals = np.max([one.by_input for one in own], axis=0)
        disputed |= reversals > 0
        if criterion.is_real:
            table.insert(2, "largest_reversal", reversals)
    verdict = _verdict(account, list(tables[0].index[disputed]))
    if account is not audit and not chords:
        verdict = "Nothing was declared", "the runs only suggest signs."
    elif account is not audit and account.contradictions:
        verdict = "In doubt", "runs contradict convex with the suggested signs."
    names = criterion.names
    X, y, outcomes = log.journal.shown()
    return MonotonicityReport(
        refuted=bool(audit.contradictions),
        conflicts=audit.conflicts(),
        suggested_cst=_by_name(
            names, [x.to_dict() if inputs.names else x.tolist() for x in signs]
        ),
        evidence=pd.concat(tables, keys=names) if names else tables[0],
        X=X,
        y=y,
        outcomes=outcomes,
        suggested_tolerance=_by_name(names, [_tolerance(own) for own in diagnoses]),
        convexity=_convexity_table(chords, criterion),
        notes=(verdict, *account.lines()),
    )


def _undisputed(
    log: Log,
    free: Space,
    claims: list[Claim],
    audit: Audit,
    chords: Mapping[Any, Chords],
) -> tuple[list[Claim], Audit]:
    """`claims` without the signs that `audit` or their own disputes, and their own."""
    criterion = log.criterion
    columns = [limit.column for limit in criterion.limits] or [0]
    is_own, changed = False, set()
    while True:
        kinds = [list(claim.kinds) for claim in claims]
        for k, diagnosis in enumerate(audit.diagnoses):
            own, turn = kinds[columns[k]], criterion.is_lower_of_two(k)
            for j, fit in diagnosis.suspects.items():
                seen = claims[columns[k]].opposite() if turn else claims[columns[k]]
                if seen.kinds[j] == diagnosis.claim.kinds[j]:
                    fit = Claim((fit,)).opposite().kinds[0] if turn else fit
                    # An entry that is disputed a second time assumes nothing.
                    own[j] = 0 if (columns[k], j) in changed else fit
                    changed.add((columns[k], j))
        pairs = zip(claims, kinds, strict=True)
        revised = [replace(claim, kinds=tuple(own)) for claim, own in pairs]
        if is_own and revised == claims:
            return claims, audit
        claims, is_own = revised, True
        audit = _audit(
            log, space_of(free.inputs, criterion, claims, free.center), chords
        )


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


def _verdict(audit: Audit, disputed: list[str]) -> tuple[str, str]:
    if audit.contradictions:
        return "Refuted", f"runs contradict {audit.refuted()}."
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
    chords: Mapping[tuple[int, str], Chords], criterion: Criterion
) -> pd.DataFrame | None:
    if not chords:
        return None
    rows = [(len(one), one.bulge(), one.verdict()) for one in chords.values()]
    index = pd.Index([scale for _, scale in chords])
    if criterion.names or len(criterion.limits) > 1:
        index = pd.Index([(criterion.limits[k].name, scale) for k, scale in chords])
    table = pd.DataFrame(rows, index, ["probes", "largest_bulge", "verdict"])
    return table if criterion.is_real else table.drop(columns="largest_bulge")
