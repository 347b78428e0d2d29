"""Given a batch size, few batches leave many workers idle."""

import numpy as np

from skprae import certify, problems


def test_a_convex_study_keeps_thirty_workers_busy():
    problem, sizes = problems.cantilever(), []

    def simulator(X):
        sizes.append(len(X))
        return problem.margin(X)

    result = certify(
        simulator,
        problem.distribution,
        monotonic_cst=problem.monotonic_cst,
        convex=problem.convex,
        fails_above=0,
        budget=180,
        batch_size=30,
        confidence=0.999,
        random_state=0,
    )
    assert max(sizes) <= 30
    assert np.mean(sizes) >= 0.6 * 30
    assert result.lower <= problem.probability <= result.upper < 1.5 * result.lower
