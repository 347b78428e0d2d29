"""The audit by itself: is a simulator monotone, and in which directions?"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from skprae._outcomes.criterion import read_one_limit
from skprae._proof.claim import Claim
from skprae._proof.constraints import Kind
from skprae._proof.space import Space
from skprae._random import as_generator
from skprae._running.runner import Run, Runner
from skprae._steering import Goal, Search
from skprae._steering.probes import all_round
from skprae._steering.signs import one_input_moves, reconcile, suggest_kind
from skprae._study.arguments import read_budget
from skprae._study.assumptions import read_claims
from skprae._study.contradiction import as_pairs, warn_of_contradictions
from skprae._study.tables import as_labels, as_rows, attach_runs, column_names
from skprae._typing import Floats, Ints
from skprae.distributions._inputs import read_distribution


@dataclass(frozen=True, eq=False)
class MonotonicityReport:
    """What :func:`check_monotonicity` found.

    Attributes
    ----------
    refuted : bool
        Whether two runs contradict the declared constraints. False proves nothing.
    conflicts : ndarray of shape (n_conflicts, 2, n_features)
        Pairs of a safe run and a failed run that contradict them.
    suggested_cst : list or dict
        Constraints that no run contradicts, for ``monotonic_cst=``. An input that was
        never seen to matter keeps its declared entry, or else gets 1.
    evidence : DataFrame
        For each input, how often changing it alone made the outcome worse when it
        was raised, and when it was lowered.
    X : ndarray or DataFrame of shape (n_runs, n_features)
        Every run. :func:`certify` takes them as ``X=`` and ``y=``.
    y : ndarray of shape (n_runs,)
        True where a run failed. If any crashed: 1.0, 0.0, and NaN for those.
    """

    refuted: bool
    conflicts: Floats = field(repr=False)
    suggested_cst: list[Kind] | dict[str, Kind]
    evidence: pd.DataFrame = field(repr=False)
    X: Any = field(repr=False)
    y: Any = field(repr=False)

    def __str__(self) -> str:
        verdict = (
            "Refuted: two runs contradict the declared constraints."
            if self.refuted
            else "No contradiction found. An audit cannot prove monotonicity."
        )
        runs = f"{len(self.y):,} runs, of which {int(np.nansum(self.y)):,} failed"
        return f"{verdict}\nFrom {runs}:\n{self.evidence}"


def check_monotonicity(
    simulator: Callable[..., Any],
    distribution: Any,
    *,
    monotonic_cst: Any = None,
    budget: int = 1000,
    fails_above: float | None = None,
    fails_below: float | None = None,
    vectorized: bool = True,
    center: Any = None,
    n_jobs: int | None = None,
    executor: Any = None,
    on_error: str = "raise",
    random_state: Any = None,
) -> MonotonicityReport:
    """Look for runs that contradict monotonicity, and suggest constraints.

    It finds the failure boundary, then runs the simulator in all directions at that
    rarity, and changes one input at a time near the boundary. It can refute
    monotonicity, and cannot prove it. Other parameters mean what they do in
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
    fails_above, fails_below : float, default=None
        The threshold, if outcomes are real numbers. They let it suggest signs even
        if no run fails.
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
        If two runs contradict `monotonic_cst`.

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
    criterion = read_one_limit(fails_above, fails_below, "check_monotonicity")
    free, claim = Space(inputs, [Claim((0,) * inputs.n_features)], center), None
    if monotonic_cst is not None:
        claims = read_claims(inputs, criterion, monotonic_cst, False, 0)
        claim = Space(inputs, claims, center)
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
    log, rng = _Log(runner, inputs.n_features), as_generator(random_state)
    try:
        if claim is not None:
            log.follow(claim, budget // 4, rng)
        rarity = log.follow(free, (budget + 1) // 2 - len(log.X), rng).survey.rarity()
        log.run(free.rows(all_round(budget // 10, free, rarity, rng), rng))
        pairs = _probe(log, free, rarity, budget, rng)
        conflicts = np.empty((0, 2, inputs.n_features))
        if claim is not None:
            runs = (log.X, log.failed[:, None], log.margin[:, None])
            restart = "Every run is kept: pass the report's X and y as X= and y=."
            found = warn_of_contradictions(claim, criterion, *runs, restart, 2)
            conflicts = as_pairs(found, inputs.n_features)
    except BaseException as error:
        done = log.finished
        attach_runs(
            error, inputs.names, log.X[done], log.failed[done], log.outcomes[done]
        )
        raise
    evidence = _evidence(log, pairs, free, claim)
    kinds = list(evidence["suggested"])
    return MonotonicityReport(
        refuted=bool(len(conflicts)),
        conflicts=conflicts,
        suggested_cst=dict(zip(inputs.names, kinds, strict=True))
        if inputs.names
        else kinds,
        evidence=evidence,
        X=as_rows(log.X, inputs.names, inputs.categories),
        y=as_labels(log.failed),
    )


class _Log:
    """Runs rows, each at most once, and keeps them."""

    def __init__(self, runner: Runner, n_features: int) -> None:
        self._runner = runner
        self._rows: dict[bytes, int] = {}
        self.X, self.outcomes = np.empty((0, n_features)), np.empty(0)
        self.finished = np.empty(0, bool)

    @property
    def failed(self) -> Floats:
        return self._runner.criterion.failed(self.outcomes)

    @property
    def margin(self) -> Floats:
        return self._runner.criterion.margin(self.outcomes)

    def run(self, X: Floats) -> Ints:
        """The place of each row in the log."""
        first = len(self.X)
        places = [self._rows.setdefault(bytes(x), len(self._rows)) for x in X]
        distinct, at = np.unique(np.array(places, np.intp), return_index=True)
        new = X[at[distinct >= first]]
        self.X = np.vstack([self.X, new])
        self.outcomes = np.append(self.outcomes, np.full(len(new), np.nan))
        self.finished = np.append(self.finished, np.zeros(len(new), bool))

        def keep(runs: list[Run]) -> None:
            for run in runs:
                self.outcomes[first + run.row] = run.outcome
                self.finished[first + run.row] = run.accepted

        self._runner.run(new, keep)
        return np.array(places, np.intp)

    def follow(self, space: Space, budget: int, rng: np.random.Generator) -> Search:
        """Explore the boundary under the constraints of ``space``."""
        seed, runs = (
            int(rng.integers(2**53)),
            (self.X, self.failed[:, None], self.margin[:, None]),
        )
        search = Search(space, *runs, Goal(budget, seed, explore_only=True))
        while len(X := search.propose()):
            places = self.run(X)
            search.observe(self.failed[places, None], self.margin[places, None])
        return search


def _probe(
    log: _Log, free: Space, rarity: float, budget: int, rng: np.random.Generator
) -> Ints:
    """Spend the rest on changes of one input; return rows (input, better, worse)."""
    probes = [np.empty((0, 3), np.intp)]
    for rounds_left in (4, 3, 2, 1):
        n = (budget - len(log.X)) // rounds_left
        # Likely failures lie near the boundary, in every mode found so far.
        failures = np.flatnonzero(log.failed == 1)
        near = failures[free.likeliest(log.X[failures])][
            : max(20, 2 * len(failures) // 3)
        ]
        bases = rng.choice(near if len(near) else len(log.X), n)
        columns = (np.arange(n) + rng.integers(free.d)) % free.d
        moved = log.run(one_input_moves(log.X[bases], columns, free, rarity, rng))
        probes.append(np.column_stack([free.columns[columns], moved, bases]))
    pairs = np.vstack(probes)
    # Only pass/fail can refute; real outcomes speak for inputs that never tip a run.
    change, drift = (v[pairs[:, 2]] - v[pairs[:, 1]] for v in (log.failed, log.margin))
    tipped = np.isin(pairs[:, 0], pairs[np.abs(change) > 0, 0])
    noise = 1e-9 * np.abs(log.margin[pairs[:, 2]])
    change = np.where(tipped, change, np.where(np.abs(drift) > noise, drift, 0))
    return np.vstack([pairs[change > 0], pairs[change < 0][:, [0, 2, 1]]])


def _evidence(log: _Log, pairs: Ints, free: Space, claim: Space | None) -> pd.DataFrame:
    inputs, kinds, counts = free.inputs, [], []
    for j in range(inputs.n_features):
        better, worse = log.X[pairs[pairs[:, 0] == j, 1:], j].T
        kind = suggest_kind(better, worse, free.center[j])
        kinds.append(
            kind if kind is not None else claim.claims[0].kinds[j] if claim else 1
        )
        counts.append([(worse > better).sum(), (worse < better).sum()])
    kinds = reconcile(kinds, np.sum(counts, axis=1), log.X, log.failed, free.center)
    table = pd.DataFrame(
        counts,
        index=list(column_names(inputs.names, inputs.n_features)),
        columns=["worse_when_raised", "worse_when_lowered"],
    )
    return table.assign(suggested=np.array(kinds, dtype=object))
