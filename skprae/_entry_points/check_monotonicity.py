"""The audit by itself: is a simulator monotone, in which directions, and convex?"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skprae._audit import signs
from skprae._audit.convexity import Midpoints, scales_to_try
from skprae._audit.diagnosis import Diagnosis
from skprae._audit.probes import shell
from skprae._audit.schedule import Schedule
from skprae._entry_points.arguments import read_budget
from skprae._execution.runner import Runner
from skprae._float_errors import own_float_errors
from skprae._journal.assumptions import is_auto, read_claims, space_of
from skprae._journal.journal import Journal
from skprae._journal.within import read_within
from skprae._outcomes.criterion import read_criterion
from skprae._proof.claim import Claim
from skprae._proof.proof import Proof
from skprae._proof.runs import Runs
from skprae._proof.space import Space
from skprae._random import as_generator
from skprae._results.monotonicity import MonotonicityReport, Trials, audit_of, report_of
from skprae._steering import Goal, Search
from skprae._steering.surrogates.boundaries import Surrogates
from skprae._typing import Floats, Ints
from skprae.distributions._inputs import read_distribution

# Shares of the budget. The rest changes one input at a time.
_UNDER_THE_CLAIM, _TO_THE_BOUNDARY, _ALL_ROUND, _CONVEXITY = 0.25, 0.5, 0.1, 0.15
_AUDIT, _AUDIT_ROUNDS = 0.1, 2
_SCAN_SHARE = 0.4  # Of that rest, if outcomes are real.
_SIGN_ROUNDS, _CONVEXITY_ROUNDS = 4, 2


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
            inputs,
            criterion,
            vectorized=vectorized,
            n_jobs=n_jobs,
            executor=executor,
            timeout=timeout,
            on_error=on_error,
        )
        journal = Journal.empty(inputs, criterion)
        try:
            trials = _probe(journal, runner, space, budget, rng)
            audit = audit_of(journal, space, trials)
            y = "report.outcomes" if criterion.is_real else "report.y"
            audit.warn(f"Every run is kept: certify takes X=report.X, y={y}.")
            return report_of(journal, space, audit, trials, declared)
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
        search = Search(space, journal.evidence(), goal)
        while len(X := search.propose()):
            ids = run(X)
            search.observe(journal.failures[ids], journal.margins[ids])
        return search

    def diagnoses() -> list[Diagnosis]:
        return audit_of(journal, space, {}).diagnoses

    # Without convexity, which would put the runs far from the likely failures.
    ordered = [replace(claim, convex=None) for claim in space.claims]
    has_signs = any(any(claim.kinds) for claim in ordered)
    if has_signs:
        explore(space.with_claims(ordered), int(_UNDER_THE_CLAIM * budget))
    no_claim = replace(Claim.nothing(space.inputs.n_features), tolerance=0.0)
    free = space.with_claims([no_claim] * len(ordered))
    n = int(_TO_THE_BOUNDARY * (budget + 1)) - len(journal.X)
    rarity = explore(free, n).rarity()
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
        n = (end - len(journal.X)) // turns_left
        one = diagnoses()[turns_left % len(ordered)]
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
