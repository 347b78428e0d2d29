"""Car following under the intelligent driver model: the paper's fourth example."""

from functools import partial

import numpy as np
from scipy import stats

from skprae._typing import Floats
from skprae.problems._problem import Problem, check_positive

_N_ACTIONS, _STEPS_PER_ACTION, _DT = 15, 40, 0.1
_START_SPEED, _START_DISTANCE, _CAR_LENGTH = 20.0, 50.0, 4.0
_FREE_SPEED, _LEAST_GAP, _HEADWAY, _COMFORTABLE_BRAKING = 30.0, 2.0, 1.5, 1.67


def driving(gamma: float = 1.0, *, action_variance: float = 0.3) -> Problem:
    """An automated car runs into the car ahead (the paper's example 4).

    Both cars start at 20 m/s, 50 m apart. Every 4 s for a minute, the lead car's
    acceleration changes by a normal amount; those 15 changes are the inputs. The
    follower obeys the intelligent driver model, integrated by Euler steps of 0.1 s.
    Neither car reverses.

    The model is **not monotone**: a lead car that brakes earlier can make the follower
    slow down in time. So ``monotonic_cst`` is all 0.

    Parameters
    ----------
    gamma : float, default=1.0
        The follower accelerates and brakes at up to ``2 * gamma`` m/s².
    action_variance : float, default=0.3
        The variance of each change of acceleration. Lower it for rarer crashes.

    Returns
    -------
    Problem
        Its margin is minus the least time to collision in seconds, at a closing speed
        of at least 0.1 m/s. Its probability is None.

    Examples
    --------
    >>> from skprae import problems
    >>> steady, hard_stop = [0] * 15, [-9] + [0] * 14
    >>> problems.driving().simulator([steady, hard_stop])
    array([False,  True])
    """
    check_positive(gamma=gamma, action_variance=action_variance)
    marginals = [stats.norm(0, np.sqrt(action_variance)) for _ in range(_N_ACTIONS)]
    margin = partial(_driving_margin, limit=2 * gamma)
    return Problem("driving", marginals, [0] * _N_ACTIONS, None, margin)


def _driving_margin(X: Floats, limit: float) -> Floats:
    gap = np.full(len(X), _START_DISTANCE - _CAR_LENGTH)
    least = np.full(len(X), np.inf)
    lead, speed = np.full((2, len(X)), _START_SPEED)
    braking = 2 * np.sqrt(limit * _COMFORTABLE_BRAKING)
    for action in np.ascontiguousarray(X.cumsum(axis=1).T):
        for _ in range(_STEPS_PER_ACTION):
            wanted = _LEAST_GAP + speed * (_HEADWAY + (speed - lead) / braking)
            # After a crash the follower goes on braking, so the margin says how hard
            # the crash was.
            crowding = wanted / np.maximum(gap, 1e-6)
            throttle = 1 - np.square(np.square(speed / _FREE_SPEED)) - crowding**2
            gap += _DT * (lead - speed)
            speed = np.maximum(speed + _DT * limit * np.maximum(throttle, -1), 0)
            lead = np.maximum(lead + _DT * action, 0)
            # The gap alone would mislead a search: it is 2 m at every harmless stop.
            np.minimum(least, gap / np.maximum(speed - lead, 0.1), out=least)
    return -least
