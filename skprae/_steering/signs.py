"""Pairs of runs that differ in one input, and the constraints that they suggest."""

import numpy as np

from skprae._proof.constraints import Kind, orient
from skprae._proof.dominance import conflicting_pairs
from skprae._proof.space import Space
from skprae._steering.probes import within_reach
from skprae._typing import Floats, Ints

_MIRROR_SHARE = 0.15
_STRONGEST_FIRST: tuple[Kind, ...] = (1, -1, "abs", "outward")


def one_input_moves(
    bases: Floats, columns: Ints, space: Space, rarity: float, rng: np.random.Generator
) -> Floats:
    """Each base row with one input changed. ``space`` must leave every input free."""
    rows, inputs = np.arange(len(bases)), space.columns[columns]
    Z = np.clip(space.intervals(bases), -8, 8).mean(axis=0)
    Z[rows, columns] += rng.choice([-1, 1], len(Z)) * rng.uniform(0.5, 4, len(Z))
    moved = space.rows(within_reach(Z, space, rarity), rng)[rows, inputs]
    # Mirror images tell "abs" from "outward".
    mirrors = 2 * space.center[inputs] - bases[rows, inputs]
    if space.inputs.marginals is not None:
        marginals = [space.inputs.marginals[j] for j in inputs]
        lo, hi = np.reshape([marginal.support for marginal in marginals], (-1, 2)).T
        usable = (
            (lo < mirrors)
            & (mirrors < hi)
            & ~np.array([m.discrete for m in marginals], bool)
        )
        moved = np.where(usable & (rng.random(len(Z)) < _MIRROR_SHARE), mirrors, moved)
    X = bases.copy()
    X[rows, inputs] = moved
    return X


def suggest_kind(better: Floats, worse: Floats, center: float) -> Kind | None:
    """The strongest entry that fits pairs of values; None if there are no pairs."""
    if not len(better):
        return None
    for kind in _STRONGEST_FIRST:
        a, b = (orient(values[:, None], [kind], center) for values in (better, worse))
        # The tolerance is for mirror images, whose distances differ by rounding.
        if not (a >= b - 1e-9 * np.abs(b) * (kind == "abs")).all(axis=1).any():
            return kind
    return 0


def reconcile(
    kinds: list[Kind], support: Ints, X: Floats, failed: Floats, center: Floats
) -> list[Kind]:
    """Weaken entries, least supported first, until no two runs contradict them."""

    def hold(trial: list[Kind]) -> bool:
        U = orient(X, trial, center, exact=True)
        return not len(conflicting_pairs(U, failed == 0, failed == 1))

    order = np.argsort(support, kind="stable")
    if hold(kinds):
        return kinds
    for j in order:
        if hold(trial := [*kinds[:j], "outward", *kinds[j + 1 :]]):
            return trial
    for j in order:
        if hold(kinds := [*kinds[:j], 0, *kinds[j + 1 :]]):
            break
    return kinds
