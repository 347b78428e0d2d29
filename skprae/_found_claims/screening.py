"""Finding the inputs that hardly matter, by moving whole groups of them at once."""

import warnings
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import orthogonal_mp

from skprae._audit.doubt import rough_scores
from skprae._found_claims.ledger import Ledger
from skprae._steering.campaign import Batches
from skprae._typing import Bools, Floats, Ints

# Shares of the usual distance from the threshold: for one group, and for all at once.
_IN_A_GROUP, _IN_ALL = 0.004, 0.016
_SHORTEST, _LONGEST = 1.5, 3.0  # Moves, in scores.
_N_CHECKS, _N_PASSES = 5, 3
_MOST_GROUPS = 32  # In one batch. Beyond it, too many inputs matter.
_RUNS_PER_TERM = 4


class Negligible(NamedTuple):
    """Which scores, and for each limit the most that moving them all changed."""

    scores: Bools
    effects: Floats


def screen(ledger: Ledger, starts: Ints, candidates: Bools) -> Batches[Negligible]:
    """Those `candidates` that hardly change an outcome, from any of the `starts`."""
    rng, usual = ledger.rng, ledger.usual_distances()
    none = Negligible(np.zeros_like(candidates), np.zeros_like(usual))
    starts = starts[np.isfinite(ledger.margins[starts]).all(axis=1)]
    if not (len(starts) and candidates.any()):
        return none
    order = _by_effect(ledger, usual)
    left, start = order[candidates[order]], starts[0]
    for _ in range(_N_PASSES):
        left = yield from _idle(ledger, start, left, usual)
        if not len(left):
            break
        # An input may matter in another mode only.
        others = rng.choice(starts, _N_CHECKS)
        changes = yield from _changes(ledger, others, [left] * _N_CHECKS)
        shares = (changes / usual).max(axis=1)
        if shares.max() <= _IN_ALL:
            scores = np.isin(np.arange(len(candidates)), left)
            return Negligible(scores, changes.max(axis=0))
        start = others[shares.argmax()]
    return none


def _by_effect(ledger: Ledger, usual: Floats) -> Ints:
    """The scores, ranked by a sparse fit. A good guess keeps the groups few."""
    rows = np.isfinite(ledger.margins).all(axis=1)
    Z = rough_scores(ledger.space, ledger.runs.X[rows])
    A, y = np.hstack([Z, np.abs(Z)]), np.arcsinh(ledger.margins[rows] / usual)
    A, y = A - A.mean(axis=0), y - y.mean(axis=0)
    A /= np.maximum(np.linalg.norm(A, axis=0), 1e-12)
    n_terms = int(np.clip(len(A) // _RUNS_PER_TERM, 1, min(A.shape[1], _MOST_GROUPS)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # It fitted with fewer terms.
        terms = orthogonal_mp(A, y, n_nonzero_coefs=n_terms)
    effects = np.abs(terms).reshape(2, Z.shape[1], -1).sum(axis=(0, 2))
    return np.argsort(-effects, kind="stable")


def _idle(ledger: Ledger, start: int, ranked: Ints, usual: Floats) -> Batches[Ints]:
    """Halve every group that matters, and return the scores of those that do not."""
    groups = np.split(ranked, 2 ** np.arange(1, int(np.log2(len(ranked))) + 1))
    idle = [ranked[:0]]
    while groups := [group for group in groups if len(group)]:
        if len(groups) > _MOST_GROUPS:
            return ranked[:0]
        changes = yield from _changes(ledger, np.full(len(groups), start), groups)
        matters = (changes / usual).max(axis=1) > _IN_A_GROUP
        tested, groups = groups, []
        for group, is_active in zip(tested, matters, strict=True):
            if not is_active:
                idle.append(group)
            elif len(group) > 1:
                groups += np.array_split(group, 2)
    return ranked[np.isin(ranked, np.concatenate(idle))]


def _changes(ledger: Ledger, starts: Ints, groups: list[Ints]) -> Batches[Floats]:
    """What moving each group changes, by limit. A crash is an infinite change."""
    rng, shape = ledger.rng, (len(groups), ledger.space.d)
    moves = rng.choice([-1, 1], shape) * rng.uniform(_SHORTEST, _LONGEST, shape)
    moves *= [np.isin(np.arange(shape[1]), group) for group in groups]
    runs = yield from ledger.run(ledger.moved(starts, moves))
    changes = np.abs(ledger.margins[runs] - ledger.margins[starts])
    return np.where(np.isnan(changes), np.inf, changes)
