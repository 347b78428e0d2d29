"""The one test of a confidence bound's level, which also checks its own power.

A sound bound fails it with a chance of at most 1 in 1,000. One that misses half the
time must fail it with a chance of 95%, which takes this many repeats:

============ ======= =============== ==========
Stated rate  Repeats Misses to fail  Its power
============ ======= =============== ==========
0.025        13      4               95.4%
0.05         16      5               96.2%
0.2          56      22              95.9%
============ ======= =============== ==========
"""

import numpy as np
from scipy import stats

FALSE_ALARM, POWER = 1e-3, 0.95


def assert_rarely_misses(misses, rate):
    n_allowed = stats.binom.isf(FALSE_ALARM, len(misses), rate)
    assert stats.binom.sf(n_allowed, len(misses), 0.5) >= POWER, "Too few repeats."
    assert np.sum(misses) <= n_allowed, f"{np.sum(misses)} of {len(misses)} missed."
