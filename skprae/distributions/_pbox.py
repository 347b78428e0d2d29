"""An input whose law is known only to lie between two cdfs."""

from collections.abc import Iterable
from typing import Any, Self

from skprae._float_errors import own_float_errors
from skprae.distributions._pickling import portable
from skprae.distributions._pivots import plausible_laws


class PBox:
    """A marginal whose cdf lies anywhere between the least and greatest of some cdfs.

    Give it in place of one input's distribution. The bounds then hold for every law
    in the box, not only for those listed. The input needs the entry 1 or -1 in
    ``monotonic_cst``.

    Parameters
    ----------
    laws : list
        scipy.stats distributions, all continuous or all discrete, or else numbers.
        Their cdfs may cross.

    Attributes
    ----------
    laws : list
        As given.
    confidence : float
        The chance that the box holds the true law: 1, unless it came from data.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae.distributions import PBox
    >>> PBox([stats.norm(9.5, 1), stats.norm(10.5, 1)])
    PBox(2 laws)
    """

    def __init__(self, laws: Iterable[Any]) -> None:
        if isinstance(laws, (str, dict)) or not isinstance(laws, Iterable):
            raise TypeError(f"laws must be a list of distributions. Got {laws!r}.")
        self.laws, self.confidence = list(laws), 1.0
        if not self.laws:
            raise ValueError("A PBox needs at least one law.")

    @classmethod
    @own_float_errors()
    def from_data(cls, sample: Any, family: Any, confidence: float = 0.99) -> Self:
        """The box of all laws in `family` that the measurements leave plausible.

        It holds the true law with probability `confidence`, at any sample size. It
        trusts the family, also in tails that the data do not reach. A study takes
        ``1 - confidence`` off its own confidence.

        Parameters
        ----------
        sample : array-like of shape (n_measurements,)
            At least three independent measurements. If some are equal, all are taken
            to be rounded to the nearest multiple of their smallest gap.
        family : scipy.stats family
            One with only a location and a scale, such as ``norm``, ``gumbel_r`` or
            ``logistic``. Or ``lognorm``, ``weibull_min``, ``invweibull`` or ``fisk``,
            which then start at 0.
        confidence : float, default=0.99
            The chance that the box holds the true law.

        Returns
        -------
        PBox
            Its first law is a fit to the sample.

        Examples
        --------
        >>> from scipy import stats
        >>> from skprae.distributions import PBox
        >>> levels = stats.gumbel_r(3, 0.2).rvs(30, random_state=0)
        >>> PBox.from_data(levels, stats.gumbel_r).confidence
        0.99
        """
        box = cls(plausible_laws(sample, family, confidence))
        box.confidence = float(confidence)
        return box

    def __repr__(self) -> str:
        level = f", confidence={self.confidence:g}" if self.confidence < 1 else ""
        return f"PBox({len(self.laws)} laws{level})"

    def __getstate__(self) -> Any:
        return portable(self.__dict__)
