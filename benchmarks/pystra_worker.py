"""One run of Pystra's active learning, in Pystra's own environment.

pystra_peer.py starts it, and the two exchange lines of JSON. It reads its settings. It
then writes {"scores": rows} and reads their margins, until it writes its result.
"""

import json
import signal
import sys
import time
import warnings

import numpy as np
import pystra
from pystra import active_learning as al


class OutOfTime(BaseException):
    """No Exception, so that Pystra's handlers let it through."""


class Stopping(al.AllCriteria):
    """Pystra's two rules on the reliability index. It notes the latest estimate."""

    latest = np.nan

    def __init__(self):
        super().__init__(criteria=(al.BetaBounds(), al.BetaStability()))

    def should_stop(self, history):
        self.latest = history[-1].failure_probability
        return super().should_stop(history)


def send(message):
    print(json.dumps(message), file=sys.__stdout__, flush=True)


def limit_state(**columns):
    scores = np.column_stack([columns[name] for name in sorted(columns)])
    send({"scores": scores.tolist()})
    return -np.array(json.loads(input()))  # Pystra fails below 0.


def interrupt(*_):
    raise OutOfTime


def run(n_inputs, budget, seed, cpu_seconds):
    model = pystra.StochasticModel()
    for j in range(n_inputs):
        model.add_variable(pystra.Normal(f"z{j:04}", 0, 1))
    n_initial = min(max(30, 5 * n_inputs), budget)  # Its default, within the budget.
    stopping = Stopping()
    analysis = al.ActiveLearning(
        model,
        pystra.LimitState(limit_state),
        surrogate="pc_kriging",
        estimator=al.SubsetSimulationEstimator(),
        stopping_criterion=stopping,
        n_initial=n_initial,
        max_iterations=budget - n_initial,
        rng=seed,
    )
    signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    try:
        result = analysis.run()
    except OutOfTime:
        return {"estimate": stopping.latest, "status": "time limit"}
    except (RuntimeError, ValueError) as error:
        print(f"Pystra raised {error!r}")
        return {"estimate": stopping.latest, "status": "error"}
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    status = "call limit" if result.status == "max_iterations" else "finished"
    return {"estimate": result.failure_probability, "status": status}


if __name__ == "__main__":
    sys.stdout = sys.stderr  # The real one carries the messages.
    warnings.simplefilter("ignore")
    settings = json.loads(input())
    start = time.process_time()
    row = run(**settings)
    send({**row, "seconds": time.process_time() - start})
