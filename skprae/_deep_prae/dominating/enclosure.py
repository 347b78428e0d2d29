"""The steering of `certify` that the sampler borrows, to enclose a convex table."""

import numpy as np

from skprae._proof.proof import Proof
from skprae._proof.simplex import Simplex
from skprae._steering.boundary import Boundary
from skprae._steering.simplex_search import SimplexSearch
from skprae._steering.units import Units

_ROUNDS = 5
_HEIGHT = 2.0  # A guess at the diagonal's score at the boundary. It only sets a start.


def find_simplex(proof: Proof) -> Simplex | None:
    """A safe simplex that leaves little outside it. The same runs give the same one."""
    rng = np.random.default_rng(0)
    boundary = Boundary(proof, 0, Units(proof.space), rng)
    boundary.begin(_HEIGHT)
    search = SimplexSearch(boundary, rng)
    return [search.improve(0.0) for _ in range(_ROUNDS)][-1]
