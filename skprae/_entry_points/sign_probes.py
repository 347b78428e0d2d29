"""Changing one input at a time near the boundary, and the signs that this shows."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skprae._audit.doubt import rough_scores
from skprae._entry_points.log import Log
from skprae._outcomes.tables import column_names
from skprae._proof.claim import Claim
from skprae._proof.constraints import Kind, orient
from skprae._proof.space import Space
from skprae._steering.probes import within_reach
from skprae._steering.signs import one_input_moves, reconcile, suggest_kind
from skprae._typing import Bools, Floats, Ints

_N_ROUNDS = 4
_LEAST_BASES = 20
# A long move hides ripples and noise behind the trend, so some are cut short and some
# all but repeat their run. These are shares of the moves, then of their lengths.
_SHORT_SHARE, _REPEAT_SHARE = 0.3, 0.08
_SHORTEST, _LONGEST, _HAIR = 0.005, 0.2, 1e-5
_FOLLOW_UP_SHARE, _N_FOLLOWED, _STEP_SPREAD = 0.4, 3, 0.6
_SCAN_SHARE, _MOST_STOPS = 0.4, 8  # Of the probes; along one input.
_JITTER = 0.01  # Of the largest change from an input: a solver's, and not a sign.
_ROUNDING = 1e-9


def probe_signs(
    log: Log,
    space: Space,
    free: Space,
    rarity: float,
    budget: int,
    rng: np.random.Generator,
) -> Ints:
    """Fill `log` up to `budget`. Returns rows (input, a run, the run that it moved).

    `space` has the declared claims, and `free` has none.
    """
    probes = _scan(log, free, int(_SCAN_SHARE * (budget - len(log.X))), rng)
    for rounds_left in range(_N_ROUNDS, 0, -1):
        n = (budget - len(log.X)) // rounds_left
        limits = rng.integers(len(free.claims), size=n)
        bases = np.empty(n, np.intp)
        for k, failed in enumerate(log.failures.T):
            near = _likely_failures(log.X, failed, free)
            bases[limits == k] = rng.choice(near, np.sum(limits == k))
        columns = (np.arange(n) + rng.integers(free.d)) % free.d
        X = one_input_moves(log.X[bases], columns, free, rarity, rng)
        if log.criterion.is_real:
            X = _cut_short(log.X[bases], X, free.atomic[free.columns[columns]], rng)
        if len(worst := _most_reversed(log, space, probes)):
            # The same move from other runs, to find how large the reversal can get.
            m = int(_FOLLOW_UP_SHARE * n)
            inputs, ends, starts = rng.choice(worst, m).T
            columns[:m], rows = np.searchsorted(free.columns, inputs), np.arange(m)
            steps = rough_scores(free, log.X[ends]) - rough_scores(free, log.X[starts])
            steps *= rng.lognormal(0, _STEP_SPREAD, (m, 1))
            Z = within_reach(rough_scores(free, log.X[bases[:m]]) + steps, free, rarity)
            X[:m] = log.X[bases[:m]]
            X[rows, inputs] = free.rows(Z, rng)[rows, inputs]
        moves = np.column_stack([free.columns[columns], log.run(X), bases])
        probes = np.vstack([probes, moves])
    return probes


def _scan(log: Log, free: Space, n: int, rng: np.random.Generator) -> Ints:
    """Take each input through its usual range, from each limit's likeliest failure.

    Neighbours on such a line show a switch or a step, which long moves jump over.
    """
    probes = [np.empty((0, 3), np.intp)]
    n_stops = min(n // (free.d * len(free.claims)), _MOST_STOPS)
    if n_stops < 3 or not log.criterion.is_real:
        return probes[0]
    shares = (np.arange(n_stops)[:, None] + rng.random(free.d)) / n_stops
    stops = free.rows(ndtri(shares), rng)
    for failed in log.failures.T:
        base = log.X[_likely_failures(log.X, failed, free)[0]]
        for j in free.columns.tolist():
            X = np.tile(base, (n_stops, 1))
            X[:, j] = stops[:, j]
            runs = log.run(X)
            probes.append(
                np.column_stack([np.full(n_stops - 1, j), runs[1:], runs[:-1]])
            )
    return np.vstack(probes)


def _cut_short(
    starts: Floats, ends: Floats, discrete: Bools, rng: np.random.Generator
) -> Floats:
    lot = rng.random(len(starts))
    shares = np.exp(rng.uniform(np.log(_SHORTEST), np.log(_LONGEST), len(starts)))
    shares[lot < _REPEAT_SHARE] = _HAIR
    short = (lot < _REPEAT_SHARE + _SHORT_SHARE) & ~discrete
    return np.where(short[:, None], starts + shares[:, None] * (ends - starts), ends)


def _most_reversed(log: Log, space: Space, probes: Ints) -> Ints:
    """The probes whose real outcome went farthest against a declared sign."""
    inputs, ends, starts = probes.T
    signs = np.array(
        [[x if x in (1, -1) else 0 for x in c.kinds] for c in space.claims]
    )
    ways = np.sign(log.X[ends, inputs] - log.X[starts, inputs])
    margins = np.where(np.isfinite(log.margins), log.margins, np.nan)
    falls = (margins[starts] - margins[ends]) * signs.T[inputs] * ways[:, None]
    real = falls > _ROUNDING * np.abs(margins[starts])
    sizes = np.where(real, falls, 0).max(axis=1)
    worst = np.argsort(-sizes, kind="stable")[:_N_FOLLOWED]
    return probes[worst[sizes[worst] > 0]]


def _likely_failures(X: Floats, failed: Floats, free: Space) -> Ints:
    """They lie near the boundary, in every mode found so far. Without any, all runs."""
    failures = np.flatnonzero(failed == 1)
    if not len(failures):
        return np.arange(len(X))
    n = max(_LEAST_BASES, 2 * len(failures) // 3)
    return failures[free.likeliest(X[failures])][:n]


def read_signs(
    log: Log,
    probes: Ints,
    free: Space,
    column: int,
    claim: Claim,
    declared: bool,
    blamed: list[int],
) -> tuple[pd.DataFrame, Bools]:
    """The evidence on the outcome in `column`, and the inputs at odds with `claim`.

    Where entries have to be weakened, those of the `blamed` inputs go first.
    """
    own = [k for k, x in enumerate(log.criterion.limits) if x.column == column] or [0]
    # Of two limits the first is the upper, and passing the lower is a move away.
    level = log.failures[:, own] @ [1, -1][: len(own)]
    margin = log.margins[:, own[0]]
    pairs = _better_then_worse(probes, level, margin)
    kinds, counts, disputed = [], [], []
    for j, entry in enumerate(claim.kinds):
        runs = pairs[pairs[:, 0] == j, 1:]
        better, worse = log.X[runs, j].T
        counts.append([(worse > better).sum(), (worse < better).sum()])
        a, b = (orient(x[:, None], [entry], free.center[j]) for x in (better, worse))
        disputed.append((a >= b).all(axis=1).any())
        # Small changes speak only where nothing else does.
        changes = margin[runs[:, 1]] - margin[runs[:, 0]]
        jitter = _JITTER * changes[np.isfinite(changes)].max(initial=0.0)
        large = ~(changes <= max(claim.tolerance, jitter))
        choices: list[Kind | None] = [
            suggest_kind(better[large], worse[large], free.center[j]),
            entry if declared else suggest_kind(better, worse, free.center[j]),
            1,
        ]
        kinds.append(next(kind for kind in choices if kind is not None))
    support = np.sum(counts, axis=1)
    support[blamed] = -1
    for k in own:
        kinds = _reconciled(kinds, support, log, free, k, claim)
    table = pd.DataFrame(
        counts,
        index=list(column_names(free.inputs.names, len(kinds))),
        columns=["worse_when_raised", "worse_when_lowered"],
    )
    return table.assign(suggested=np.array(kinds, dtype=object)), np.array(disputed)


def _better_then_worse(probes: Ints, level: Floats, margin: Floats) -> Ints:
    """Only labels can refute; real outcomes speak for inputs that tip no run."""
    inputs, first, second = probes.T
    with np.errstate(invalid="ignore"):  # Two infinite outcomes show no drift.
        change, drift = (values[second] - values[first] for values in (level, margin))
    tipped = np.isin(inputs, inputs[np.abs(change) > 0])
    drift[~(np.abs(drift) > _ROUNDING * np.abs(margin[second]))] = 0
    change = np.where(tipped, change, drift)
    return np.vstack([probes[change > 0], probes[change < 0][:, [0, 2, 1]]])


def _reconciled(
    kinds: list[Kind], support: Ints, log: Log, free: Space, k: int, claim: Claim
) -> list[Kind]:
    """`kinds`, weakened until no two runs contradict them at the limit `k`."""
    failed = log.failures[:, k]
    decisive = claim.decisive(failed, log.margins[:, k])
    # Under a tolerance, one of the two sides has to be beyond it.
    for side in (0, 1) if claim.tolerance else (0,):
        labels = np.where((failed == side) & ~decisive, np.nan, failed)
        if not log.criterion.is_lower_of_two(k):
            kinds = reconcile(kinds, support, log.X, labels, free.center)
            continue
        turned = list(Claim(tuple(kinds)).opposite().kinds)
        kept = reconcile(turned, support, log.X, labels, free.center)
        kinds = [
            x if a == b else 0 for x, a, b in zip(kinds, turned, kept, strict=True)
        ]
    return kinds
