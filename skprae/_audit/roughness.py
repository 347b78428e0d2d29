"""How far outcomes near the threshold scatter round a smooth surface."""

import numpy as np

from skprae._typing import Floats

_RUNS_PER_TERM = 3


def roughness(Z: Floats, y: Floats) -> float:
    """The range of the residuals from a plane, or from parabolas if that is less.

    A reversal shows only the part of a ripple that beats the trend, and this shows it
    all. It also counts any shape that the fit lacks. With too few runs it is infinite.
    """
    Z, least = Z[:, np.ptp(Z, axis=0) > 0] if len(Z) else Z, np.inf
    for terms in (Z, np.hstack([Z, Z**2])):
        A = np.column_stack([terms, np.ones(len(y))])
        n, k = A.shape
        if n >= _RUNS_PER_TERM * k:
            residuals = y - A @ np.linalg.lstsq(A, y, rcond=None)[0]
            least = min(least, float(np.ptp(residuals) * np.sqrt(n / (n - k))))
    return least
