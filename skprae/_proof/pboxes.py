"""P-boxes: the two laws between whose probabilities all of a box's lie.

Give every law the same normal scores. An input's highest law then has the highest value
at each draw, and the other inputs stay as they are. If higher is worse, it fails
wherever another law of the box does.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from skprae._proof.assumptions import Assumptions
from skprae._proof.claim import Claim
from skprae._proof.confidence_sequence import LOWER, UPPER
from skprae._typing import Floats
from skprae.distributions._inputs import Inputs


def best_and_worst(inputs: Inputs, assumptions: Assumptions) -> tuple[Inputs, Inputs]:
    """Without a p-box, both are `inputs` itself."""
    claims = assumptions.claims
    if inputs.boxes and assumptions.within is not None:
        raise ValueError(
            "within does not go with a PBox: its worst law is the worst only if the "
            "signs hold everywhere."
        )
    for j, box in inputs.boxes.items():
        kinds = list(dict.fromkeys(claim.kinds[j] for claim in claims))
        if kinds not in ([1], [-1]):
            found = "nothing is claimed" if claims[0].is_nothing else f"it has {kinds}"
            raise ValueError(
                f"The distribution of {box.label} is a PBox, whose worst law is known "
                "only if the input has the entry 1 or -1 in monotonic_cst, and the "
                f"same for every criterion and limit. Here {found}. Declare a sign, "
                "or compare a few laws with certify_curve."
            )
    rises = [kind == 1 for kind in claims[0].kinds]
    return inputs.extreme([not up for up in rises]), inputs.extreme(rises)


def labels_for_a_box(
    claims: Sequence[Claim], failed: Floats, margins: Floats
) -> Floats:
    """Labels that carry over from an extreme law to the others, and else NaN.

    A run within the tolerance may be safe though a better point fails, so it must not
    label even its own draw.
    """
    columns = zip(claims, failed.T, margins.T, strict=True)
    decisive = [claim.decisive(labels, margin) for claim, labels, margin in columns]
    return np.where(np.column_stack(decisive), failed, np.nan)


def joint_bounds(proofs: Iterable[tuple[int | None, float, float]]) -> Floats:
    """The best lower and upper bound at one value, from each proof's side and bounds.

    The side is None for the distribution itself. The best law of a p-box gives only
    a lower bound, and the worst only an upper one.
    """
    best = np.array([0.0, 1.0])
    for side, lower, upper in proofs:
        if side != UPPER:
            best[LOWER] = max(best[LOWER], lower)
        if side != LOWER:
            best[UPPER] = min(best[UPPER], upper)
    return np.sort(best)  # They cross only if one has missed.
