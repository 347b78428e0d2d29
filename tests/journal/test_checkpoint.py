"""A finished run is never lost, or paid for twice."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skprae import certify, explore
from skprae._journal.checkpoint import Checkpoint, _uri
from skprae._journal.lock import FileLock
from skprae._questions import probability
from skprae._steering import Search
from skprae.exceptions import CheckpointError, SimulatorError

P = stats.norm.sf(3 / np.sqrt(2))
SETTINGS = {
    "distribution": [stats.norm(), stats.norm()],
    "monotonic_cst": [1, 1],
    "budget": 60,
    "batch_size": 10,
    "vectorized": False,
    "random_state": 0,
}


class Counting:
    """A simulator that lists its finished runs, and can be interrupted."""

    def __init__(self, stop_at=None, function=lambda x: x.sum() > 3):
        self.rows, self.stop_at, self.function = [], stop_at, function

    def __call__(self, x):
        if len(self.rows) == self.stop_at:
            self.stop_at = None
            raise KeyboardInterrupt
        self.rows.append(tuple(x))
        return self.function(x)


def run(simulator, path=None, **options):
    return certify(simulator, checkpoint=path, **SETTINGS | options)


def interrupt(simulator, path, **options):
    with pytest.raises(KeyboardInterrupt):
        run(simulator, path, **options)


def script(text, *arguments):
    command = [sys.executable, "-c", PRELUDE + text, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study #1?.db"


@pytest.fixture
def other_search(monkeypatch):
    """Call it to become a release whose search asks other questions."""

    def search(space, evidence, goal):
        return Search(space, evidence, replace(goal, seed=goal.seed + 1))

    return lambda: monkeypatch.setattr(probability, "Search", search)


PRELUDE = """
import json, os, resource, signal, sqlite3, sys
from scipy import stats
from skprae import certify
from skprae.exceptions import CheckpointError

folder = sys.argv[1]

def run(name, before_run=lambda: None):
    def simulator(x):
        before_run()
        paid.append(x.tolist())
        return x.sum() > 3
    return certify(simulator, [stats.norm()] * 2, monotonic_cst=[1, 1], budget=120,
                   batch_size=10, vectorized=False, checkpoint=f"{folder}/{name}",
                   random_state=0)

paid = []
expected = run("whole")
"""

KILLS = """
def die_at(count):
    ticks = iter(range(count, -1, -1))
    def tick(*_):
        if not next(ticks):
            with open(f"{folder}/paid", "a") as file:
                print(json.dumps(paid), file=file)
            os.kill(os.getpid(), signal.SIGKILL)
    return tick

def in_simulator(count):
    run("killed", die_at(count))

def in_sqlite(count):
    connect, tick = sqlite3.connect, die_at(count)
    def traced(*args, **options):
        db = connect(*args, **options)
        db.set_trace_callback(tick)
        return db
    sqlite3.connect = traced
    run("killed")

kill = globals()[sys.argv[2]]
for count in json.loads(sys.argv[3]):
    paid = []
    if not (child := os.fork()):
        try:
            kill(count)
        finally:
            os._exit(0)
    assert os.waitpid(child, 0)[1] == signal.SIGKILL, count
paid = []
same = run("killed").to_json() == expected.to_json()
rows = [row for line in open(f"{folder}/paid") for row in json.loads(line)] + paid
print(json.dumps([same, len(rows) - expected.n_calls]))
"""

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="forks and signals")


@needs_posix
@pytest.mark.slow
def test_kills_throughout_a_study_repeat_no_run(tmp_path):
    counts = [0, 1, 2, 7, 10, 3, 11, 9, 13, 8, 12, 14, 15, 6]
    assert script(KILLS, tmp_path, "in_simulator", counts) == [True, 0]
    assert {file.name for file in tmp_path.iterdir()} == {"whole", "killed", "paid"}


@needs_posix
@pytest.mark.slow
def test_kills_amid_writes_cost_at_most_the_run_being_written(tmp_path):
    counts = [*range(1, 50, 3), 61, 83, 110]
    same, repeats = script(KILLS, tmp_path, "in_sqlite", counts)
    assert same
    assert 0 <= repeats <= len(counts)


@needs_posix
@pytest.mark.slow
def test_full_disk_repeats_no_run(tmp_path):
    text = """
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
paid, errors = [], 0

def fill_disk():  # From here on no file can grow.
    size = max(entry.stat().st_size for entry in os.scandir(folder))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, unlimited[1]))

for limit in [0, 5_000, 30_000, 300_000]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, unlimited[1]))
    try:
        run("full")
    except CheckpointError as error:
        errors += "disk full" in str(error)
resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
same = run("full", fill_disk).to_json() == expected.to_json()
print(json.dumps([same, errors, len(paid) - expected.n_calls]))
"""
    assert script(text, tmp_path) == [True, 4, 0]


def test_files_do_not_grow_while_a_batch_runs(path):
    """So a full disk stops a study between batches, when nothing is at stake."""
    sizes = []

    def simulator(x):
        sizes.append([file.stat().st_size for file in sorted(path.parent.iterdir())])
        if len(sizes) % 2:
            raise RuntimeError("a long story, " * 100)
        return False

    result = run(simulator, path, budget=3000, batch_size=1500, on_error="bound")
    grew_at = np.flatnonzero(np.diff(sizes, axis=0).any(axis=1)) + 1
    assert result.n_calls > 1000
    assert set(grew_at) <= set(result.history["n_calls"])


def test_run_that_cannot_be_written_is_on_the_error(path, monkeypatch):
    simulator, save = Counting(), Checkpoint.save_runs

    def save_until_broken(self, runs):
        self._db.execute(f"PRAGMA query_only = {len(simulator.rows) > 20}")
        save(self, runs)

    monkeypatch.setattr(Checkpoint, "save_runs", save_until_broken)
    with pytest.raises(CheckpointError, match="could not be written") as caught:
        run(simulator, path)
    assert len(simulator.rows) == 21
    assert_array_equal(caught.value.X, simulator.rows)


def test_ctrl_c_while_a_run_is_being_written_does_not_lose_it(path, monkeypatch):
    simulator, save = Counting(), Checkpoint.save_runs

    def interrupted(self, runs):
        if len(simulator.rows) == 20:
            monkeypatch.undo()
            raise KeyboardInterrupt
        save(self, runs)

    monkeypatch.setattr(Checkpoint, "save_runs", interrupted)
    interrupt(simulator, path)
    assert run(simulator, path).n_calls == len(simulator.rows)


@pytest.mark.parametrize("random_state", [3, None, np.random.default_rng(0)])
def test_resumed_result_is_the_uninterrupted_one(path, random_state):
    simulator = Counting(stop_at=37)
    options = {"random_state": random_state, "X": [[-1, 2]], "y": [False]}
    interrupt(simulator, path, **options)
    result = run(simulator, path, **options)
    assert_array_equal(result.X[1:], simulator.rows)
    whole = run(Counting(), **options | {"random_state": result.seed})
    assert result.to_json() == whole.to_json()


def test_explore_resumes(path):
    simulator = Counting(stop_at=30)
    with pytest.raises(KeyboardInterrupt):
        explore(simulator, checkpoint=path, **SETTINGS)
    X, _ = explore(simulator, checkpoint=path, **SETTINGS)
    assert_array_equal(X, simulator.rows)
    assert_array_equal(X, explore(Counting(), **SETTINGS)[0])
    with pytest.raises(CheckpointError, match="explore made it"):
        run(simulator, path)


@pytest.mark.parametrize("first_stop", [None, 33])
def test_larger_budget_continues_and_replays(path, tmp_path, first_stop):
    results = []
    for file, second_stop in [(path, None), (tmp_path / "other.db", 90)]:
        simulator = Counting(first_stop)
        (interrupt if first_stop else run)(simulator, file)
        if second_stop:
            simulator.stop_at = second_stop
            interrupt(simulator, file, budget=120)
        results.append(run(simulator, file, budget=120))
        assert_array_equal(results[-1].X, simulator.rows)
    assert results[0].to_json() == results[1].to_json()
    assert results[0].restarts == ()
    assert 60 < results[0].n_calls <= 120


def test_finished_study_opens_whole_under_another_search(path, other_search):
    expected, before = run(Counting(), path), path.read_bytes()
    other_search()
    assert run(Counting(stop_at=0), path).to_json() == expected.to_json()
    assert path.read_bytes() == before


def test_another_search_goes_on_from_every_run(path, other_search):
    simulator, options = Counting(stop_at=50), {"budget": 200, "confidence": 0.999}
    interrupt(simulator, path, **options)
    other_search()
    simulator.stop_at = 120
    interrupt(simulator, path, **options)
    result = run(simulator, path, **options)
    assert len(result.restarts) == 1
    assert_array_equal(result.X, simulator.rows)
    assert len(set(simulator.rows)) == result.n_calls <= 200
    assert 0 < result.lower <= P <= result.upper

    n = result.restarts[0]
    anew = run(
        Counting(), X=result.X[:n], y=result.y[:n], **options | {"budget": 200 - n}
    )
    assert (anew.lower, anew.upper) == (result.lower, result.upper)


def test_another_search_with_no_budget_left_keeps_the_last_bounds(path, other_search):
    whole = run(Counting())
    interrupt(Counting(stop_at=59), path)
    other_search()
    result = run(Counting(), path)
    assert (result.n_calls, result.stop_reason) == (60, "budget")
    assert result.upper == result.history["upper"].iloc[-1] < 1
    assert (
        result.hull_lower <= whole.hull_lower <= whole.hull_upper <= result.hull_upper
    )


def crashes(x):
    return None if x[0] > 1.6 else x.sum() > 3


def test_crash_is_retried_under_raise_and_reused_under_bound(path):
    simulator = Counting(function=crashes)
    for _ in range(2):
        with pytest.raises(SimulatorError):
            run(simulator, path)
    assert simulator.rows.pop() == simulator.rows[-1]
    result = run(simulator, path, on_error="bound")
    assert_array_equal(result.X, simulator.rows)
    assert result.to_json() == run(crashes, on_error="bound").to_json()
    assert run(simulator, path).to_json() == result.to_json()


def test_mended_simulator_leaves_no_trace_of_its_crash(path):
    with pytest.raises(SimulatorError):
        run(crashes, path)
    assert run(Counting(), path).to_json() == run(Counting()).to_json()


@pytest.mark.parametrize(
    ("function", "wrong", "right"),
    [
        (lambda x: max(x.sum() - 2, 0), {}, {"fails_above": 1}),
        (lambda x: x.sum() > 3, {"fails_above": 1}, {}),
    ],
)
def test_correcting_the_threshold_repeats_no_run(path, function, wrong, right):
    simulator = Counting(function=function)
    with pytest.raises(ValueError, match="fails_above"):
        run(simulator, path, **wrong)
    result = run(simulator, path, **right)
    assert_array_equal(result.X, simulator.rows)
    assert_array_equal(result.y, result.X.sum(axis=1) > 3)


def assert_refused(path, message, **options):
    files = [file for file in path.parent.iterdir() if not file.name.endswith("-shm")]
    before = [file.read_bytes() for file in files]
    with pytest.raises(CheckpointError, match=message):
        run(Counting(stop_at=0), path, **options)
    assert [file.read_bytes() for file in files] == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"distribution": [stats.norm(), stats.norm(0, 1.001)]}, "distribution"),
        ({"distribution": [stats.norm()] * 3, "monotonic_cst": [1] * 3}, "distrib"),
        ({"distribution": {"a": stats.norm(), "b": stats.norm()}}, "named"),
        ({"monotonic_cst": [1, -1]}, r"monotonic_cst=\[1, 1\]"),
        ({"center": 1}, "center"),
        ({"fails_above": 0}, "fails_above"),
        ({"confidence": 0.8}, "confidence=0.95"),
        ({"rtol": 0.1}, "rtol"),
        ({"batch_size": 8}, "batch_size"),
        ({"random_state": 1}, "random_state=0"),
        ({"X": [[0, 0]], "y": [False]}, "earlier runs"),
        ({"budget": 59}, "budget=60"),
    ],
)
def test_checkpoint_of_another_problem_is_left_untouched(path, options, message):
    interrupt(Counting(stop_at=3), path)
    assert_refused(path, message, **options)


def test_log_of_a_killed_process_is_left_untouched(path, tmp_path):
    (tmp_path / "copy").mkdir()

    def copy_files(x):
        for file in tmp_path.glob("study*"):
            (tmp_path / "copy" / file.name).write_bytes(file.read_bytes())
        return False

    interrupt(Counting(5, copy_files), path)
    assert_refused(tmp_path / "copy" / path.name, "confidence", confidence=0.5)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 4", "newer format"),
        ("PRAGMA application_id = 0", "did not write"),
        ("UPDATE runs SET outcome = 1 - outcome WHERE id = 2", "damaged"),
        ("DELETE FROM runs WHERE id = 2", "damaged"),
        ("DELETE FROM batches WHERE number = 1", "damaged"),
        ("DELETE FROM parts", "damaged"),
        ("DROP TABLE runs", "damaged"),
    ],
)
def test_altered_checkpoint_is_left_untouched(path, statement, message):
    interrupt(Counting(stop_at=30), path)
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute(statement)
    assert_refused(path, message)


def test_flipped_bit_is_refused_or_harmless(path):
    expected, intact = run(Counting(), path).to_json(), path.read_bytes()
    used = np.flatnonzero(np.frombuffer(intact, np.uint8))
    n_refused = 0
    for place in np.random.default_rng(0).choice(used, 60):
        damaged = bytearray(intact)
        damaged[place] ^= 1 << place % 8
        path.write_bytes(damaged)
        try:
            assert run(Counting(stop_at=0), path).to_json() == expected
        except CheckpointError:
            n_refused += 1
        assert path.read_bytes() == damaged
    assert n_refused > 20


@pytest.mark.parametrize("size", [1, 50, 5000])
def test_cut_or_foreign_file_is_left_untouched(path, size):
    interrupt(Counting(stop_at=30), path)
    for content in [path.read_bytes(), b"a,b\n" * 2000]:
        path.write_bytes(content[:size])
        assert_refused(path, "damaged")


def test_empty_file_is_a_new_checkpoint(path):
    path.touch()
    assert run(Counting(), path).n_calls > 0


@pytest.mark.parametrize("case", ["plain", "folder is copied", "no lock of our own"])
def test_checkpoint_in_use_is_refused(path, tmp_path_factory, monkeypatch, case):
    if case == "no lock of our own":
        monkeypatch.setattr(FileLock, "acquire", lambda self: False)
    code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('VACUUM')"
    said = []

    def second_user(x):
        if case == "folder is copied":
            shutil.copytree(path.parent, tmp_path_factory.mktemp("run") / "copy")
        with pytest.raises(CheckpointError, match="in use"):
            run(Counting(stop_at=0), path)
        other = subprocess.run([sys.executable, "-c", code, path], capture_output=True)
        said.append(other.stderr)
        return False

    for _ in range(2):  # A new file, then a resumed one.
        interrupt(Counting(1, second_user), path)
    assert [b"locked" in text for text in said] == [True, True]


@needs_posix
@pytest.mark.slow
def test_forked_worker_that_outlives_a_kill_does_not_hold_the_lock(tmp_path):
    text = """
(until_end, end), (until_forked, forked) = os.pipe(), os.pipe()

def fork_and_die():
    if not os.fork():
        os.close(end)
        os.write(forked, b".")
        os.read(until_end, 1)
    os.kill(os.getpid(), signal.SIGKILL)

if not (child := os.fork()):
    run("killed", fork_and_die)
os.waitpid(child, 0)
os.read(until_forked, 1)
print(json.dumps(run("killed").to_json() == expected.to_json()))
"""
    assert script(text, tmp_path)


def test_uri_of_a_windows_path_names_no_host():
    assert _uri(PureWindowsPath(r"C:\a b\c.db")) == "file:///C:/a%20b/c.db"
    assert _uri(PureWindowsPath(r"\\host\share\c.db")) == "file:////host/share/c.db"


def test_flushes_are_full_ones(path):
    with closing(Checkpoint(path)) as file:
        file.open()
        assert file._db.execute("PRAGMA fullfsync").fetchone() == (1,)


def test_equal_dicts_in_another_order_are_the_same_problem(path):
    def outcomes(x):
        return {"sum": x["a"] + x["b"], "gap": x["a"] - x["b"]}

    def backwards(value):
        return dict(reversed(value.items())) if isinstance(value, dict) else value

    earlier = {"a": [1.0, 0.5], "b": [2.0, 0.1]}
    options = {
        "distribution": {"a": stats.norm(), "b": stats.norm(1, 2)},
        "fails_above": {"sum": 7, "gap": 5},
        "monotonic_cst": {"sum": {"a": 1, "b": 1}, "gap": {"a": 1, "b": -1}},
        "X": pd.DataFrame(earlier),
        "y": pd.DataFrame(outcomes(pd.DataFrame(earlier))),
        "budget": 30,
    }
    expected = run(outcomes, **options)
    interrupt(Counting(17, outcomes), path, **options)
    other = {name: backwards(value) for name, value in options.items()}
    simulator = Counting(function=outcomes)
    assert run(simulator, path, **other).to_json() == expected.to_json()
    assert simulator.rows == [("b", "a")] * 13
    with pytest.raises(CheckpointError, match="another problem"):
        run(outcomes, path, **other | {"fails_above": {"gap": 7, "sum": 5}})
    swapped = {"b": stats.norm(), "a": stats.norm(1, 2)}
    with pytest.raises(CheckpointError, match="another distribution"):
        run(outcomes, path, **other | {"distribution": swapped})
