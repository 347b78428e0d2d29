"""Classical rare-event estimators, for comparison. **None of them is certified.**

Each can miss a way to fail and still report a small error. Their runs can serve as
training data for the certified estimators, or as earlier runs for `skprae.certify`.
"""

from skprae.baselines._cross_entropy import cross_entropy
from skprae.baselines._monte_carlo import monte_carlo
from skprae.baselines._runs import UncertifiedEstimate
from skprae.baselines._splitting import multilevel_splitting

__all__ = [
    "UncertifiedEstimate",
    "cross_entropy",
    "monte_carlo",
    "multilevel_splitting",
]
