"""Confidence bounds from labelled draws. A model's result has one of these two counts.

Steering chooses the rounds and the sizes. A poor choice costs width, never coverage.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from skprae._models.failures import Failures
from skprae._models.reading import Unreadable
from skprae._models.tallies import Drawer, Oracle, Round
from skprae._proof.confidence_sequence import LOWER, UPPER, ConfidenceSequence
from skprae._proof.labelling import STAKE
from skprae._proof.sample_mean import clopper_pearson

_FIRST_SHARE, _LAST_SHARE = 0.6, 0.2  # Of the error rate. Other looks share the rest.


def betting_round(
    oracle: Oracle, drawer: Drawer, sequence: ConfidenceSequence, plan: Round
) -> Failures:
    """Add to the confidence sequence of `certify`, with a label for every draw."""
    enclosure = oracle.enclosure
    if not (np.isfinite(plan.bets) & (plan.bets >= 0)).all():
        raise ValueError("Bets must be finite, and at least 0.")
    if not plan.bets[UPPER] * enclosure.mass <= STAKE * plan.n_envelope:
        raise ValueError("One failing draw could take all of the upper bet.")
    tally = drawer.draw(oracle, plan)
    if not np.isfinite(tally.sums).all():
        raise Unreadable("a failure lies where its envelope is too low")
    first = sequence.open_round(plan.bets, enclosure.sure, n_slices=1)
    sequence.enter(np.array([first]), tally.sums[None])
    return tally.failures


def plain_count(
    oracle: Oracle, drawer: Drawer, confidence: float, looks: Sequence[int]
) -> Iterator[tuple[float, float, Failures]]:
    """Clopper-Pearson bounds, after each of these totals of draws from the whole space.

    The totals and their shares of the error rate are fixed before the first draw.
    """
    shares = np.full(len(looks), (1 - _FIRST_SHARE - _LAST_SHARE) / len(looks))
    shares[0] += _FIRST_SHARE
    shares[-1] += _LAST_SHARE
    counts, n_drawn, lower, upper = np.zeros(2), 0, 0.0, 1.0
    for n, share in zip(looks, shares, strict=True):
        tally = drawer.draw(oracle, n - n_drawn)
        counts, n_drawn = counts + tally.sums, n
        least, most = map(int, counts)
        rate = share * (1 - confidence) / 2
        lower = max(lower, clopper_pearson(least, n, rate)[LOWER])
        upper = min(upper, clopper_pearson(most, n, rate)[UPPER])
        yield lower, upper, tally.failures
