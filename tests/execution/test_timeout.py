"""A run that hangs is ended, with all that it started, and has crashed."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import (
    Program,
    baselines,
    certify,
    certify_quantile,
    check_monotonicity,
    explore,
)
from skprae._execution.runner import Runner
from skprae._outcomes.criterion import Criterion
from skprae.distributions._inputs import Inputs
from skprae.exceptions import SimulatorError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It runs sh and sleep.")
LIMIT = 1.0


def study(simulator, entry=certify, **options):
    options = {"fails_above": 3, "monotonic_cst": [1]} | options
    options = {name: value for name, value in options.items() if value is not None}
    return entry(simulator, [stats.norm()], budget=12, random_state=0, **options)


def batch(simulator, n_rows, **options):
    runs = []
    options |= {"on_error": "bound", "timeout": LIMIT}
    runner = Runner(simulator, Inputs(1), Criterion(0, None), **options)
    runner.run(np.arange(float(n_rows))[:, None], runs.extend)
    runner.close()
    return sorted(runs)


def assert_ended(file):
    """All processes whose numbers are in `file`."""
    pids, deadline = list(map(int, file.read_text().split())), time.monotonic() + 20
    assert pids
    while any(map(is_alive, pids)):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def hangs_at_one(pids):
    """A closure that gives noise, and at the row 1 hangs in compiled code."""
    rng = np.random.default_rng(0)

    def simulator(X):
        print("Output does not disturb the replies.")
        noise = rng.random(len(X))
        if X[0, 0] == 1:
            child = subprocess.Popen(["sleep", "100"], start_new_session=True)
            pids.write_text(f"{os.getpid()} {child.pid}")
            sum(range(10**11))
        return noise

    return simulator


def assert_only_one_hung(runs, pids):
    assert [run.row for run in runs if run.error] == [1]
    assert "timeout of 1 s" in runs[1].error
    noise = {run.outcome for run in runs if not run.error}
    assert len(noise - set(np.random.default_rng(0).random(9))) == len(runs) - 1
    assert_ended(pids)


@pytest.mark.slow
def test_a_function_is_ended_and_its_successor_repeats_no_noise(tmp_path):
    runs = batch(hangs_at_one(tmp_path / "pids"), 4, random=True)
    assert_only_one_hung(runs, tmp_path / "pids")


@pytest.mark.slow
def test_on_dask_a_function_and_a_program_are_ended(tmp_path):
    from distributed import Client

    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
    ) as client:
        runs = batch(hangs_at_one(tmp_path / "pids"), 3, random=True, executor=client)
        assert_only_one_hung(runs, tmp_path / "pids")
        runs = batch(Program("sleep ${x0}e2", folder=tmp_path), 2, executor=client)
        assert ["timeout" in run.error for run in runs] == [False, True]


@pytest.mark.slow
def test_with_n_jobs_a_function_and_a_program_are_ended(tmp_path):
    runs = batch(hangs_at_one(tmp_path / "pids"), 2, random=True, n_jobs=2)
    assert_only_one_hung(runs, tmp_path / "pids")
    runs = batch(Program("sleep ${x0}e2", folder=tmp_path), 2, n_jobs=2)
    assert ["timeout" in run.error for run in runs] == [False, True]


@pytest.mark.slow
def test_the_limit_is_for_one_row_and_a_dead_process_is_a_crash():
    runs = batch(lambda X: os._exit(7) if 5 in X else time.sleep(len(X) / 4) or X, 6)
    assert_array_equal([run.outcome for run in runs], [0, 1, 2, 3, 4, np.nan])
    assert "exit status 7" in runs[5].error


def hanging_program(tmp_path):
    """It hangs in its third run, where it leaves an orphan in the background."""
    text = f"""
        echo ${{x0}} >> {tmp_path}/log
        if [ "$(sed -n 3p {tmp_path}/log)" = ${{x0}} ]; then
            (sleep 100 & echo $! $$ > {tmp_path}/pids)
            echo still iterating >&2
            sleep 100
        fi
        echo ${{x0}}
    """
    return Program("sh run.sh", templates={"run.sh": text}, folder=tmp_path)


def test_a_resumed_study_tries_a_hung_run_again_only_with_more_time(tmp_path):
    program, path = hanging_program(tmp_path), tmp_path / "study.sqlite"
    for timeout in [LIMIT, 1.1 * LIMIT]:
        with pytest.raises(SimulatorError, match=f"of {timeout:g} s.*still iterating"):
            study(program, checkpoint=path, timeout=timeout)
        assert_ended(tmp_path / "pids")
    result = study(program, checkpoint=path)
    assert (result.n_calls, list(result.errors), result.timeout) == (12, [2], None)
    assert len((tmp_path / "log").read_text().split()) == 13
    assert result.lower <= stats.norm.sf(3) <= result.upper


@pytest.mark.slow
def test_more_time_gives_a_draw_no_second_chance(tmp_path):
    program, path = hanging_program(tmp_path), tmp_path / "study.sqlite"
    options = {"checkpoint": path, "monotonic_cst": "auto", "X": [[0.0]], "y": [0.5]}
    with pytest.raises(SimulatorError, match="raise timeout"):
        study(program, timeout=LIMIT, **options)
    result = study(program, timeout=2 * LIMIT, **options)
    assert (list(result.errors), result.timeout) == ([3], 2 * LIMIT)
    assert len((tmp_path / "log").read_text().split()) == result.n_calls


@pytest.mark.parametrize(
    ("entry", "options"),
    [
        (explore, {}),
        (check_monotonicity, {}),
        (certify_quantile, {"probability": 0.01, "fails_above": None}),
        (baselines.monte_carlo, {"monotonic_cst": None}),
    ],
)
def test_other_entry_points_end_runs(entry, options, tmp_path):
    program = Program(["sh", "-c", "sleep 100", "${x0}"], folder=tmp_path)
    with pytest.raises(SimulatorError, match="timeout"):
        study(program, entry, timeout=0.05, **options)


def test_what_cannot_be_timed_is_refused_before_any_call():
    calls, lock = [], threading.Lock()
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="ThreadPool"):
        study(calls.append, executor=pool, timeout=1)
    with pytest.raises(TypeError, match="cannot be pickled"):
        study(lambda X: calls.append(lock), timeout=1)
    for timeout in [0, -1, "5", True, np.nan, np.inf, 1e99]:
        for entry in [certify, check_monotonicity]:
            with pytest.raises(ValueError, match="timeout must"):
                study(calls.append, entry, timeout=timeout)
    assert not calls


def test_a_program_does_not_outlive_an_owner_that_is_killed(tmp_path):
    from skprae._execution import processes

    code = f"""if True:
        import os, runpy
        with runpy.run_path({processes.__file__!r})["started"](["sleep", "100"]) as one:
            print(one.pid, file=open({str(tmp_path / "pids")!r}, "w"), flush=True)
            os.kill(os.getpid(), 9)
    """
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == -9
    assert_ended(tmp_path / "pids")
