"""Problems that the search cannot take."""

import numpy as np

from skprae._proof.cover import MAX_CRITERIA
from skprae._proof.space import Space

MAX_INPUTS, MAX_CLAIMED_INPUTS = 1000, 100
_N_DRAWS, _MAX_TIES = 2000, 5


def check_searchable(space: Space) -> None:
    if (n_random := int((~space.constant).sum())) > MAX_INPUTS:
        raise ValueError(
            f"At most {MAX_INPUTS:,} inputs may be random. Got {n_random:,}."
        )
    claimed = not all(claim.is_nothing for claim in space.claims)
    if claimed and space.d > MAX_CLAIMED_INPUTS:
        raise ValueError(
            f"At most {MAX_CLAIMED_INPUTS} inputs may be random and not 'negligible'. "
            f"Got {space.d}. To be left out of that count, an input must be "
            "'negligible' for every criterion, and be given by its marginal. "
            f"monotonic_cst='auto' takes up to {MAX_INPUTS:,} inputs."
        )
    if len(space.claims) > MAX_CRITERIA:
        raise ValueError(f"At most {MAX_CRITERIA} criteria. Got {len(space.claims)}.")
    if space.inputs.marginals is not None:
        return
    rng = np.random.default_rng(0)
    draws = space.law.sample_tilted(np.zeros(space.d), _N_DRAWS, rng)
    for column, values in enumerate(draws.T):
        if len(np.unique(values)) < _N_DRAWS - _MAX_TIES:
            raise ValueError(
                f"Input {column} of the distribution repeats its values, and runs are "
                "placed between draws. Give discrete inputs as scipy.stats marginals, "
                "in a GaussianCopula if they are dependent."
            )
