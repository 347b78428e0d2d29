"""Workers change how fast runs finish, and nothing else."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import certify
from skprae._execution.runner import Runner
from skprae._outcomes.criterion import Criterion
from skprae.distributions._inputs import Inputs
from skprae.exceptions import SimulatorError

ROWS = np.arange(24.0)[:, None]


def run(simulator, **options):
    return certify(
        simulator,
        [stats.norm()] * 3,
        monotonic_cst=[1, 1, 1],
        fails_above=3,
        budget=64,
        batch_size=8,
        random_state=0,
        **options,
    )


def fragile():
    """A closure that raises for a whole call because of one row."""
    weights = np.array([0.7, 0.4, 0.6])

    def simulator(X):
        if (X[:, 0] % 0.1 > 0.09).any():
            raise OverflowError("diverged")
        return X @ weights

    return simulator


def assert_same(result, expected):
    assert_array_equal(result.X, expected.X)
    assert_array_equal(result.y, expected.y)
    assert result.history.equals(expected.history)
    assert result.errors == expected.errors


def batch(simulator, runs, **options):
    """Run ROWS, and collect in `runs` each outcome by its row."""
    runner = Runner(simulator, Inputs(1), Criterion(fails_above=0), **options)
    runner.run(ROWS, lambda new: runs.update({r.row: r.outcome for r in new}))
    return runs


@pytest.fixture(scope="module")
def serial():
    result = run(fragile(), on_error="bound")
    assert 0 < result.n_errors < result.n_calls
    return result


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_joblib_gives_the_serial_result(serial):
    assert_same(run(fragile(), on_error="bound", n_jobs=2), serial)


def test_threads_give_the_serial_result(serial):
    with ThreadPoolExecutor(5) as pool:
        assert_same(run(fragile(), on_error="bound", executor=pool), serial)


@pytest.mark.slow
def test_standard_process_pool_takes_a_closure(serial):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(run(fragile(), on_error="bound", executor=pool), serial)


def test_any_executor_will_do(serial):
    class Immediate(Executor):
        def submit(self, function):
            future = Future()
            future.set_result(function())
            return future

    assert_same(run(fragile(), on_error="bound", executor=Immediate()), serial)


@pytest.mark.slow
def test_dask_gives_the_serial_result(serial, client):
    assert_same(run(fragile(), on_error="bound", executor=client), serial)


@pytest.mark.slow
def test_dask_survives_a_worker_killed_mid_run(client, tmp_path):
    def simulator(x):
        if x[0] > 1 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x.sum()

    result = run(simulator, vectorized=False, executor=client.get_executor())
    assert (tmp_path / "killed").exists()
    assert_same(result, run(np.sum, vectorized=False))


@pytest.mark.slow
def test_dask_blames_only_the_run_that_kills_its_worker():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}

    def simulator(x):
        if x[0] == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.02)
        return x[0]

    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            scheduler_kwargs=scheduler | {"allowed_failures": 0},
            worker_dashboard_address="127.0.0.1:0",
            **loopback,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        runs = batch(simulator, {}, vectorized=False, on_error="bound", executor=client)
    assert np.isnan(runs.pop(1))
    assert runs == {i: i for i in range(24) if i != 1}


def test_last_bits_of_an_outcome_do_not_reach_the_search():
    exact = run(lambda X: np.exp(X).sum(axis=1) / 7)
    assert_same(run(lambda X: np.nextafter(np.exp(X).sum(axis=1) / 7, 0)), exact)


def test_wide_call_that_raises_wastes_its_rows_only_once():
    sent = []

    def simulator(X):
        sent.append(len(X))
        return [1 / (int(x) % 7) for x in X[:, 0]]

    runner = Runner(simulator, Inputs(1), Criterion(fails_above=0), on_error="bound")
    runs = []
    runner.run(ROWS, runs.extend)
    runner.run(ROWS + 24, runs.extend)
    assert sent == [24] + [1] * 48
    assert_array_equal(np.isnan([r.outcome for r in runs]), np.arange(48) % 7 == 0)


def test_wide_call_that_raises_blames_no_row_that_works_alone():
    def simulator(X):
        if len(X) > 1:
            raise MemoryError
        return X[:, 0]

    assert batch(simulator, {}) == dict(enumerate(ROWS[:, 0]))


@pytest.mark.parametrize("workers", ["threads", "joblib", "dask"])
def test_crash_waits_for_the_runs_in_flight(workers, request, tmp_path):
    def simulator(x):
        time.sleep(0.02 if x[0] == 1 else 0.1)
        if x[0] == 1:
            raise type("Unpicklable", (Exception,), {})(threading.Lock())
        (tmp_path / str(int(x[0]))).touch()
        return x[0]

    runs = {}
    with ThreadPoolExecutor(3) as pool:
        options = {"n_jobs": 2} if workers == "joblib" else {"executor": pool}
        if workers == "dask":
            options = {"executor": request.getfixturevalue("client")}
        with pytest.raises(SimulatorError, match=r"at \[1.0\].*Unpicklable"):
            batch(simulator, runs, vectorized=False, **options)
    assert np.isnan(runs.pop(1))
    assert set(runs) == {int(file.name) for file in tmp_path.iterdir()}
    assert 0 in runs


@pytest.mark.parametrize("workers", ["threads", "joblib"])
def test_ctrl_c_keeps_runs_in_flight_but_not_the_crashes_it_causes(workers, request):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    finished, runs = set(), {}

    def simulator(x):
        if x[0] == 1:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        while x[0] < 2 and signal.getsignal(2) is not signal.default_int_handler:
            time.sleep(0.01)
        if x[0] == 1:
            raise ChildProcessError("died with SIGINT")
        time.sleep(0.05)
        finished.add(int(x[0]))
        return x[0]

    with ThreadPoolExecutor(2) as pool, joblib.parallel_config("threading"):
        options = {"n_jobs": 2} if workers == "joblib" else {"executor": pool}
        with pytest.raises(KeyboardInterrupt):
            batch(simulator, runs, vectorized=False, on_error="bound", **options)
    assert 0 in finished
    assert set(runs) == finished
    assert len(runs) < 10
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


AT_A_TERMINAL = """
import json, pathlib, signal, subprocess, sys, time
import joblib, numpy as np
from skprae._outcomes.criterion import Criterion
from skprae._execution.runner import Runner
from skprae.distributions._inputs import Inputs

signal.signal(signal.SIGINT, signal.default_int_handler)
program = 'touch "$0/started-$1"; until [ -e "$0/go" ]; do sleep 0.05; done'

def study(folder):
    def simulator(x):
        if x[0] == 0:  # It ends once another has begun, and joblib then fetches a row.
            while not (folder / "started-1").exists():
                time.sleep(0.05)
            time.sleep(0.3)
        else:
            subprocess.run(["sh", "-c", program, folder, str(int(x[0]))], check=True)
        return x[0]

    runs, options = [], {"vectorized": False, "n_jobs": 2}
    runner = Runner(simulator, Inputs(1), Criterion(fails_above=0), **options)
    try:
        runner.run(np.arange(9.0)[:, None], runs.extend)
    except KeyboardInterrupt:
        return sorted(run.outcome for run in runs)

mark, *folders = map(pathlib.Path, sys.argv[1:])
with joblib.parallel_config("loky", initializer=pathlib.Path.touch, initargs=(mark,)):
    print(json.dumps([study(folder) for folder in folders]))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="process groups")
@pytest.mark.slow
def test_first_ctrl_c_at_a_terminal_spares_joblibs_runs_and_starts_none(tmp_path):
    def started(folder):
        return sorted(file.name for file in folder.glob("started-*"))

    def press_once_both_workers_run(folder):
        deadline = time.monotonic() + 120
        while len(started(folder)) < 2 and study.poll() is None:
            assert time.monotonic() < deadline, started(folder)
            time.sleep(0.05)
        os.killpg(study.pid, signal.SIGINT)
        assert "Waiting" in study.stderr.readline()

    mark, once, twice = (tmp_path / name for name in ["initialised", "once", "twice"])
    once.mkdir()
    twice.mkdir()
    command = [sys.executable, "-c", AT_A_TERMINAL, mark, once, twice]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as study:
        try:
            press_once_both_workers_run(once)
            (once / "go").touch()
            press_once_both_workers_run(twice)
            os.killpg(study.pid, signal.SIGINT)
            output, _ = study.communicate(timeout=120)
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(study.pid, signal.SIGKILL)
    assert json.loads(output) == [[0, 1, 2], [0]]
    assert started(once) == started(twice) == ["started-1", "started-2"]
    assert mark.exists()


TERMINATED = """
import subprocess
import numpy as np
from skprae._outcomes.criterion import Criterion
from skprae._execution.runner import Runner
from skprae.distributions._inputs import Inputs

def simulator(x):
    subprocess.run(["sh", "-c", "echo started; sleep 600"])

options = {"vectorized": False, "n_jobs": 2}
Runner(simulator, Inputs(1), Criterion(), **options).run(np.zeros((2, 1)), print)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="process groups")
def test_workers_and_their_programs_end_with_a_terminated_study():
    command = [sys.executable, "-c", TERMINATED]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as study:
        try:
            assert study.stdout.readline() == study.stdout.readline() == "started\n"
            study.terminate()
            study.communicate(timeout=60)  # The pipe is open while any of them lives.
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(study.pid, signal.SIGKILL)


def dies_once(mark):
    """A simulator whose noise kills its worker, at the first try of row 1 only."""

    def simulator(x):
        if x[0] == 1 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return x[0]

    return simulator


@pytest.mark.parametrize("workers", ["joblib", "dask"])
@pytest.mark.slow
def test_run_that_may_not_be_repeated_stays_lost(workers, request, tmp_path):
    options, runs = {"n_jobs": 2}, []
    if workers == "dask":
        options = {"executor": request.getfixturevalue("client")}
    options |= {"vectorized": False, "on_error": "bound"}
    runner = Runner(dies_once(tmp_path / "x"), Inputs(1), Criterion(0.0), **options)
    runner.run(ROWS, runs.extend, once=True)
    assert sorted(run.row for run in runs) == list(range(24))
    lost = {run.row for run in runs if run.outcome != run.row}
    assert 1 in lost
    assert len(lost) <= 12


def test_queued_calls_are_dropped_after_a_stop():
    class Late(Executor):
        """Starts each call once the one before has crashed, and cannot cancel."""

        def submit(self, function):
            future = Future()
            future.set_running_or_notify_cancel()
            queue.append((future, function))
            if len(queue) == 1:
                future.set_result(function())
            return future

    def keep(runs):
        for future, function in queue[1:]:
            future.set_result(function())

    queue, calls = [], []
    options = {"vectorized": False, "executor": Late()}
    runner = Runner(calls.append, Inputs(1), Criterion(fails_above=0), **options)
    with pytest.raises(SimulatorError):
        runner.run(ROWS, keep)
    assert (len(queue), len(calls)) == (len(ROWS), 1)


@pytest.mark.slow
def test_run_that_kills_a_joblib_worker_is_the_only_crash():
    def simulator(x):
        if x[0] == 5:
            os.kill(os.getpid(), signal.SIGKILL)
        return x[0]

    runs = batch(simulator, {}, vectorized=False, on_error="bound", n_jobs=2)
    assert np.isnan(runs.pop(5))
    assert runs == {i: i for i in range(24) if i != 5}


def test_broken_executor_is_not_taken_for_crashed_runs():
    with ThreadPoolExecutor(1) as pool:
        pass
    with pytest.raises(RuntimeError, match="shutdown"):
        run(np.sum, vectorized=False, executor=pool, on_error="bound")
