"""Pystra's active learning on a problem with independent inputs.

Pystra is under the GPL and needs Python 3.12, so it runs in an environment of its own
and asks for outcomes over a pipe.
"""

import json
import subprocess
from pathlib import Path

from normal_scores import margin_at_scores

WORKER = Path(__file__).with_name("pystra_worker.py")


def has_pystra(python):
    try:
        check = subprocess.run([python, "-Ic", "import pystra"], capture_output=True)
    except OSError:
        return False
    return check.returncode == 0


def run_pystra(python, problem, budget, seed, cpu_seconds):
    """Estimate, calls, status and CPU seconds of PC-Kriging with subset simulation.

    It sees the real-valued margin in normal scores, where it works in any case. A run
    that is stopped reports its latest estimate.
    """
    settings = {
        "n_inputs": len(problem.distribution),
        "budget": budget,
        "seed": seed,
        "cpu_seconds": cpu_seconds,
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    calls = 0
    with subprocess.Popen([python, "-I", WORKER], **pipes) as worker:
        print(json.dumps(settings), file=worker.stdin, flush=True)
        for message in map(json.loads, worker.stdout):
            if "scores" not in message:
                return {**message, "calls": calls}
            margins = margin_at_scores(problem, message["scores"])
            calls += len(margins)
            print(json.dumps(margins.tolist()), file=worker.stdin, flush=True)
    raise RuntimeError(f"{WORKER.name} ended with status {worker.returncode}.")
