"""scipy's von Mises distribution, as scipy draws it: wrapped onto [-pi, pi]."""

from typing import Any

import numpy as np
from scipy import stats

from skprae._typing import Floats
from skprae._warn import warn
from skprae.distributions._scipy import Univariate
from skprae.distributions._standard import parameters

_TURN = 2 * np.pi
_SPREADS = np.linspace(-40, 40, 641)  # Standard deviations that hold all the mass.


class VonMises(Univariate):
    """scipy gives it the whole line as support, and a cdf that grows by 1 a turn."""

    @staticmethod
    def reads(source: Any) -> bool:
        """Whether `source` is such a distribution."""
        family = getattr(source, "dist", None)
        return type(family) is type(stats.vonmises) and np.isinf(source.dist.b)

    def __init__(self, source: Any, label: str) -> None:
        super().__init__(source, label)
        (kappa,), loc, scale = parameters(source)
        self._line = stats.vonmises_line(kappa, loc, scale)
        self._ends = loc + scale * np.array([-np.pi, np.pi])
        first, last = np.ceil((self._ends[0] - np.pi) / _TURN), self._ends[1] + np.pi
        self._turns = _TURN * np.arange(first, np.floor(last / _TURN) + 1)
        self.support = (-np.pi, np.pi)
        self.written = frozenset({"pdf"})  # The cdf is a normal one from kappa = 50.

        spread = 1 / np.sqrt(max(kappa, (_SPREADS[-1] / np.pi) ** 2))
        line = loc + scale * spread * _SPREADS
        angles = _wrapped(line)
        self.breaks = np.append(angles, _wrapped(self._ends))
        if self._ends[0] < -np.pi or self._ends[1] > np.pi:
            order = np.argsort(angles)
            shares = np.cumsum(source.pdf(line[order]))
            at = np.searchsorted(shares / shares[-1], [0.25, 0.5, 0.75])
            self.quartiles, self.middle = angles[order][at[::2]], angles[order][at[1]]
            warn(
                f"The distribution of {label}, {self}, is wrapped onto [-pi, pi], as "
                "scipy draws it. For angles within pi of loc, give vonmises_line."
            )

    def _evaluate(self, method: str, x: Floats) -> Any:
        if method != "logpdf":
            return super()._evaluate(method, x)
        return np.logaddexp.reduce([self._line.logpdf(x + k) for k in self._turns])


def _wrapped(x: Floats) -> Floats:
    return x - _TURN * np.round(x / _TURN)
