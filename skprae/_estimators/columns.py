"""Warnings about a table whose columns plainly do not follow its distribution.

Runs may be placed anywhere, so no test of fit applies. These look for the marks that
common slips leave, and their silence proves nothing.
"""

from collections.abc import Sequence

import numpy as np

from skprae._proof.constraints import Kind
from skprae._typing import Floats
from skprae._warn import warn
from skprae.distributions._inputs import Inputs
from skprae.distributions._marginal import MAX_SCORE

# Explored tables come this near the centre, even where failure is 30 deviations out.
_FAR_FROM_DEFAULT = 8.0
_ROUNDING = 1e-6  # Scalers reach their targets to this, in float32 too.
_LEAST_DISTINCT = 5  # Fewer values can be a design in coded units.
_AT_AN_END = 3.0  # Standard deviations that the end of a support counts as.
_OFF_CENTER = 0.1  # Standard deviations. A fitted mean misses 0 by less.


def check_columns(X: Floats, inputs: Inputs, *, given: bool, named: bool) -> None:
    """`given` is False for the default distribution. `named` is whether X had names."""
    if not named:
        warn_of_lost_names(inputs, "distribution")
    if doubt := _scaled(X, inputs) or _far_away(X, inputs, given):
        warn(
            f"The columns of X do not seem to follow the distribution. {doubt} Bounds "
            "are for the distribution as stated."
        )


def warn_of_lost_names(inputs: Inputs, parameter: str) -> None:
    """For a table without names. Its values cannot show that the order was kept."""
    if inputs.names and inputs.n_features > 1:
        warn(
            f"The columns of X have no names, so they are read in the order of "
            f"{parameter}: {list(inputs.names)}. If an earlier step has reordered "
            "them, the bounds are wrong. Give a DataFrame, and keep its names through "
            "a Pipeline with set_output(transform='pandas')."
        )


def check_centers(kinds: Sequence[Kind], centers: Floats, inputs: Inputs) -> None:
    """Warn of a centre that `certify` would not take. NaN stands for a stated one."""
    scores = _scores(np.nan_to_num(centers)[None], inputs)[0]
    for j, kind in enumerate(kinds):
        by_default = kind in ("abs", "outward") and not np.isnan(centers[j])
        if by_default and abs(scores[j]) > _OFF_CENTER:
            warn(
                f"The {_label(inputs, j)} is {kind!r}, which the classifier "
                "measures from 0, but its distribution is not centred there. certify "
                "measures from the median. Say which centre you mean: put "
                "MonotoneOrienter(monotonic_cst, center=[...]) before the classifier, "
                "inside estimator."
            )


def _scaled(X: Floats, inputs: Inputs) -> str | None:
    for j, x in enumerate(X.T):
        gaps = np.diff(np.unique(x))
        # A grid, or an input whose own range is the unit one, can leave the same marks.
        if len(gaps) + 1 < _LEAST_DISTINCT or np.ptp(gaps) < _ROUNDING:
            continue
        if inputs.marginals and np.abs(inputs.marginals[j].support).max() <= 1:
            continue
        first, median, third = np.quantile(x, [0.25, 0.5, 0.75])
        misses = {
            "StandardScaler": [x.mean(), x.std() - 1],
            "MinMaxScaler": [x.min(), x.max() - 1],
            "RobustScaler": [median, third - first - 1],
            "MaxAbsScaler": [1e6 * (np.abs(x).max() - 1)],  # One mark must be exact.
        }
        for scaler, miss in misses.items():
            if np.abs(miss).max() < _ROUNDING:
                return (
                    f"The values of {_label(inputs, j)} look like the output of a "
                    f"{scaler}, whose scale comes from where the runs lie. Put scalers "
                    "inside the estimator of DominatingPointMixtureIS, not in front."
                )
    return None


def _far_away(X: Floats, inputs: Inputs, given: bool) -> str | None:
    ends = _scores(np.array([X.min(axis=0), X.max(axis=0)]), inputs)
    nearest = np.abs(np.clip(0.0, *ends))
    j = int(nearest.argmax())
    if nearest[j] < (MAX_SCORE if given else _FAR_FROM_DEFAULT):
        return None
    advice = "Check its units."
    if not given:
        advice = "distribution=None means standard normal: give the real one."
    return (
        f"Every run has {_label(inputs, j)} at least {nearest[j]:.3g} standard "
        f"deviations from its centre. {advice}"
    )


def _scores(X: Floats, inputs: Inputs) -> Floats:
    """About how many standard deviations each value lies from its centre."""
    scores = inputs.deviations(X)
    for j, marginal in enumerate(inputs.marginals or ()):
        # The end of a bounded input is a natural place for a run, for all its score.
        most = np.where(np.isin(X[:, j], marginal.support), _AT_AN_END, MAX_SCORE)
        scores[:, j] = scores[:, j].clip(-most, most)
    return scores


def _label(inputs: Inputs, j: int) -> str:
    return f"input {inputs.names[j] if inputs.names else j!r}"
