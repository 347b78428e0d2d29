"""How many draws to make, where from, and what to bet on them. It only steers."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from skprae._models.enclosure import Enclosure
from skprae._models.failures import Failures
from skprae._models.tallies import Round
from skprae._proof.confidence_sequence import LOWER, SIGNS, UPPER, ConfidenceSequence
from skprae._proof.labelling import STAKE
from skprae._proof.tilts import Tilts
from skprae._typing import Bools, Floats

_TILTED_SHARES = np.array([0.02, 0.1, 0.3, 0.6, 0.9])
_N_BETS, _N_SIZES = 48, 60
_LEAST_BET, _MOST_BET = 1e-4, 10.0  # Over the typical intensity at a failure.
_MISSED_SHARE = 0.02  # Of p: failures that the tilts are taken to have missed.
_SPARE = 0.85  # Aim at this share of the allowed width.
_LEAST_GAIN = 1.3  # In width, for tilted draws to be worth their extra work.
_LEAST_DRAWS = 2000
_MAX_HEIGHT = 1e280


class CountGoal(NamedTuple):
    confidence: float
    rtol: float | None
    target: float | None

    def stop_reason(self, lower: float, upper: float) -> str | None:
        """A target comes first: `rtol` does not stop a count that leaves it open."""
        if self.target is not None:
            return "target" if upper <= self.target or lower > self.target else None
        if self.rtol is not None and upper <= (1 + self.rtol) * lower:
            return "rtol"
        return None

    def is_near(self, p: float, lower: Floats, upper: Floats) -> Bools:
        """Whether forecast bounds around p would stop the count, with some to spare."""
        lower, upper = p - (p - lower) / _SPARE, p + (upper - p) / _SPARE
        if self.target is not None:
            return (upper <= self.target) | (lower > self.target)
        return (upper <= (1 + (self.rtol or 0)) * lower) & (self.rtol is not None)

    def width(self, p: float, lower: Floats, upper: Floats) -> Floats:
        """What to make small. With no lower bound in sight, the upper still counts."""
        if not p:
            return upper
        below = np.log(p / np.maximum(lower, p / 1e6)) + np.maximum(-lower, 0) / p / 1e3
        return np.log(upper / p) + below


class Forecast(NamedTuple):
    """The draws that should reach the goal, or else all that are left."""

    plan: Round
    width: float
    reaches: bool

    def first(self, n_draws: float) -> Round:
        """A round of so many of its draws."""
        n_envelope, n_tilted, tilts, bets = self.plan
        share = n_draws / self.plan.n_draws
        return Round(share * n_envelope, share * n_tilted, tilts, share * bets)


def forecast_bets(
    goal: CountGoal,
    enclosure: Enclosure,
    tilts: Tilts | None,
    failures: Failures,
    sequence: ConfidenceSequence,
    n_left: float,
) -> Forecast:
    """The best share of tilted draws, and bets, for the fewest draws that will do."""
    p = enclosure.sure + failures.mass
    sizes = np.geomspace(min(_LEAST_DRAWS, n_left), n_left, _N_SIZES)
    staked = np.array([sum(sequence.stakes(side)) for side in (LOWER, UPPER)])
    won = [sum(x[-1] for x in sequence.log_factors(s, p)) for s in (LOWER, UPPER)]
    owed = np.maximum(sequence.threshold - np.array(won), 1.0)

    masses = np.append(failures.masses, _MISSED_SHARE * failures.mass)
    from_envelope = np.append(enclosure.height(failures.Z).clip(1, 1e100), 1.0)
    from_envelope /= enclosure.mass
    from_tilts = np.zeros(len(masses))
    aimed = tilts is not None and failures.mass > 0
    if tilts is not None:
        from_tilts[:-1] = np.minimum(tilts.height(failures.Z) / tilts.mass, _MAX_HEIGHT)

    best, least = None, (True, np.inf, np.inf)
    for share in _TILTED_SHARES if aimed else [0.0]:
        intensity = (1 - share) * from_envelope + share * from_tilts
        bets, losses = _candidate_bets(masses, intensity, (1 - share) / enclosure.mass)
        # The axes are the size, the bet and the side.
        n = sizes[:, None, None]
        gaps = (owed + n * losses) / (staked + n * bets)
        below, above = gaps.min(axis=1).T
        near = goal.is_near(p, p - below, p + above)
        k = near.argmax() if near.any() else len(sizes) - 1
        width = float(goal.width(p, p - below, p + above)[k])
        if best is None or (not near[k], sizes[k], width) < least:
            least = (not near[k], sizes[k], width)
            chosen = sizes[k] * bets[gaps[k].argmin(axis=0), [LOWER, UPPER]]
            if not failures.mass:  # Nothing speaks against any bet.
                chosen[LOWER] = chosen[UPPER]
            plan = Round((1 - share) * sizes[k], share * sizes[k], tilts, chosen)
            best = Forecast(plan, width, bool(near[k]))
    assert best is not None
    return best


def _candidate_bets(
    masses: Floats, intensity: Floats, floor: float
) -> tuple[Floats, Floats]:
    """For one draw: bets on each side, and the nats that variance takes from each."""
    typical = floor
    if total := masses.sum():
        typical = float(np.exp(masses @ np.log(intensity) / total))
    most = [_MOST_BET * typical, 0.999 * STAKE * floor]
    least = np.minimum(_LEAST_BET * typical, np.array(most) / 100)
    bets = np.geomspace(least, most, _N_BETS)
    x = (SIGNS * bets)[..., None] / intensity
    return bets, (x - np.log1p(x)) @ (masses * intensity)


def forecast_plain(goal: CountGoal, p: float, n_left: float) -> Forecast:
    """The same for a plain count of the whole space."""
    sizes = np.geomspace(min(_LEAST_DRAWS, n_left), n_left, _N_SIZES)
    p = min(p, 1.0)
    counts, rate = p * sizes, (1 - goal.confidence) / 2
    lower = stats.beta.ppf(rate, np.maximum(counts, 1e-3), sizes - counts + 1)
    upper = stats.beta.isf(rate, counts + 1, np.maximum(sizes - counts, 1e-3))
    near = goal.is_near(p, lower, upper)
    k = near.argmax() if near.any() else len(sizes) - 1
    plan = Round(sizes[k], 0.0, None, np.zeros(2))
    return Forecast(plan, float(goal.width(p, lower, upper)[k]), bool(near[k]))


def is_plain_better(plain: Forecast, bets: Forecast, p: float) -> bool:
    """Bets pay for their freedom to stop, and only tilts can win that back."""
    if 0 < p * plain.plan.n_draws < 1:  # Only tilts would give a lower bound.
        return False
    if plain.reaches and bets.reaches:
        return plain.plan.n_draws < _LEAST_GAIN**2 * bets.plan.n_draws
    return not bets.reaches and plain.width < _LEAST_GAIN * bets.width
