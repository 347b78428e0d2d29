"""What the sampler says when a number of its own would be of no use."""

import traceback

from skprae._warn import warn

_USELESS_WIDTH = 0.5  # Bounds this far apart cannot even tell whether failure is rare.
# Nor can an upper bound that is both this large, and this many times the estimate.
_COMMON, _USELESS_RATIO = 0.01, 100


def warn_if_wide(lower: float, estimate: float, upper: float, is_network: bool) -> None:
    """Say how to tighten bounds that say next to nothing."""
    hides_rarity = upper > _COMMON and upper > _USELESS_RATIO * estimate
    if upper - lower <= _USELESS_WIDTH and not hides_rarity:
        return
    remedies = [
        "sampled_from, if the runs are random draws",
        "MonotoneHullClassifier(convex=True), if the safe set is convex",
    ]
    if is_network:
        remedies.insert(0, "MonotoneHullClassifier, or larger hidden_layer_sizes")
    guess = f" estimate_ is {estimate:.2g}, with no guarantee." if estimate > 0 else ""
    warn(
        f"The bounds {lower:.2g} and {upper:.2g} say next to nothing: the runs leave "
        f"too much undecided.{guess} A few hundred more runs, well placed, narrow them "
        "most: call skprae.certify(simulator, distribution, X=X, y=y, budget=500) with "
        "the same threshold and monotonic_cst, and with convex=True if that holds. It "
        "starts from this table, as does skprae.Study for runs that you make yourself. "
        f"With no more runs, try {'; '.join(remedies)}."
    )


def refuse_permutation_importance() -> None:
    """Stop it from reporting zeros, since the sampler's score ignores X.

    Its calls look just like those of a grid search, so only the caller tells.
    """
    for frame, _ in traceback.walk_stack(None):
        ours = frame.f_globals.get("__name__", "").startswith("sklearn.inspection")
        if ours and frame.f_code.co_name == "permutation_importance":
            raise ValueError(
                "The score of DominatingPointMixtureIS is its bound, which does not "
                "depend on X, so every importance would be 0. Give "
                "permutation_importance a scoring such as 'balanced_accuracy' or "
                "'roc_auc', with a y that says which runs failed."
            )
