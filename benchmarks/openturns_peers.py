"""OpenTURNS' rare-event algorithms on a problem with independent inputs."""

import numpy as np
import openturns as ot
from normal_scores import margin_at_scores

PEERS = {
    "subset": ot.SubsetSampling,
    "cross-entropy": ot.StandardSpaceCrossEntropyImportanceSampling,
    "NAIS": ot.NAIS,
}


def run_peer(name, problem, batch_size, seed, max_calls):
    """Estimate, 95% interval and calls. All NaN but the calls if it gives no answer.

    The peer sees the real-valued margin, in independent normal scores, and keeps its
    default settings except for the number of runs a level.
    """
    calls = 0

    def margin(scores):
        nonlocal calls
        if calls > max_calls:  # These algorithms have no budget of their own.
            raise RuntimeError("too many calls")
        calls += len(scores)
        return margin_at_scores(problem, scores)[:, None]

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.RandomGenerator.SetSeed(seed)
    d = len(problem.distribution)
    response = ot.CompositeRandomVector(
        ot.PythonFunction(d, 1, func_sample=margin), ot.RandomVector(ot.Normal(d))
    )
    algorithm = PEERS[name](ot.ThresholdEvent(response, ot.Greater(), 0.0))
    # Ten blocks: the simulator is vectorised, and subset sampling needs a tenth of them
    # to be a whole number.
    algorithm.setBlockSize(max(1, round(batch_size / 10)))
    algorithm.setMaximumOuterSampling(10)
    try:
        algorithm.run()
        result = algorithm.getResult()
        estimate = result.getProbabilityEstimate()
        half = result.getConfidenceLength(0.95) / 2
    except (RuntimeError, TypeError, ValueError):  # How its C++ errors arrive.
        half = np.nan
    if not half > 0:
        estimate = half = np.nan
    lower, upper = np.maximum(estimate - half, 0), estimate + half
    return {"estimate": estimate, "lower": lower, "upper": upper, "calls": calls}


def count_levels(name, problem):
    """The number of levels that the peer takes, which hardly depends on their size."""
    size = 1000
    for seed in [10**6, 10**6 + 1]:
        pilot = run_peer(name, problem, size, seed, 50 * size)
        if np.isfinite(pilot["estimate"]):
            return pilot["calls"] / size
    return None
