"""The paper's "Deep-PrAE Mod": what fresh runs on the sampler's draws say."""

import numpy as np
from sklearn.utils import Bunch

from skprae._deep_prae.dominating.sample import Sample
from skprae._typing import Bools


def draws_to_run(draws: Sample, max_calls: int) -> Bools:
    """The first of those that have any weight."""
    wanted = draws.weights > 0
    return wanted & (wanted.cumsum() <= max_calls)


def weigh_runs(
    draws: Sample, run: Bools, y: Bools, certified: bool, guess: float, alpha: float
) -> Bunch:
    """`y` says which of the draws that were `run` failed. `guess` is made before."""
    failed = np.zeros_like(run)
    failed[run] = y
    # Thinning may, seldom, leave more draws than calls. Those run stand for all.
    stands_for = np.sum(draws.weights > 0) / max(len(y), 1)
    probability, relative_error = draws.estimate(failed * stands_for)
    unknown = ~(run & draws.faithful) & ~draws.decided
    upper = draws.upper_bound(failed | unknown, alpha) if certified else 1.0
    lower = draws.lower_bound(failed & draws.faithful, guess, alpha)
    return Bunch(
        probability=probability,
        relative_error=relative_error,
        lower_bound=lower,
        upper_bound=max(upper, lower),
        certified=certified,
        n_calls=len(y),
        X=draws.X[run],
        y=y,
    )
