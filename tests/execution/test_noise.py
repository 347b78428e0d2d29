"""A random simulator's runs are independent, and no rerun hides one that crashed."""

import copy
import importlib
import pickle
import random
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skprae import Study, certify
from skprae._execution.runner import Runner
from skprae._outcomes.criterion import Criterion
from skprae.distributions._inputs import Inputs
from skprae.exceptions import SimulatorError

ROWS = np.zeros((6, 1))


class NewWorkers(Executor):
    """Gives each call a copy of its own, as a cluster of many workers does."""

    def __init__(self, start=lambda: None):
        self.start = start

    def submit(self, function):
        self.start()
        with ThreadPoolExecutor(1) as thread:
            result = thread.submit(pickle.loads(pickle.dumps(function))).result()
        future = Future()
        future.set_result(result)
        return future


def outcomes(simulator, X=ROWS, **options):
    options = {"vectorized": False, "executor": NewWorkers(), "random": True} | options
    runs = []
    Runner(simulator, Inputs(1), Criterion(0.0), **options).run(X, runs.extend)
    return [run.outcome for run in runs]


@pytest.fixture(autouse=True)
def _keep_global_states():
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    yield
    np.random.set_state(states[0])  # noqa: NPY002
    random.setstate(states[1])


def seeded_law():
    law = stats.uniform()
    law.random_state = 0
    return law


def half_used_pair():
    source = np.random.RandomState(0)
    source.normal()
    return source


def torch_generator():
    return importlib.import_module("torch").Generator().manual_seed(0)


def torch_draw(source):
    return sys.modules["torch"].rand(1, generator=source, dtype=float).item()


@pytest.mark.parametrize(
    ("make", "draw"),
    [
        (lambda: np.random.default_rng(0), lambda g: g.random()),
        (lambda: np.random.default_rng(0).random, lambda method: method()),
        (lambda: np.random.default_rng(0), lambda g: g.spawn(1)[0].random()),
        (lambda: {"a": [np.random.Philox(0)]}, lambda g: g["a"][0].random_raw()),
        (half_used_pair, lambda g: g.normal()),
        (lambda: random.Random(0), lambda g: g.gauss()),
        (stats.uniform, lambda law: law.rvs()),
        (seeded_law, lambda law: law.rvs()),
        (torch_generator, torch_draw),
    ],
)
def test_every_copy_draws_its_own_noise(make, draw):
    source = make()
    assert len(set(outcomes(lambda x: draw(source)))) == len(ROWS)


@pytest.mark.parametrize(
    ("seed", "draw"),
    [
        ("rng = np.random.default_rng(0)", "rng.random()"),
        ("np.random.seed(0)", "np.random.rand()"),
        ("random.seed(0)", "random.random()"),
        ("import torch; torch.manual_seed(0)", "torch.rand(1, dtype=float).item()"),
        ("from openturns import RandomGenerator as g; g.SetSeed(0)", "g.Generate()"),
    ],
)
def test_so_does_a_module_that_seeds_itself(seed, draw, tmp_path, monkeypatch):
    source = f"import random, numpy as np\n{seed}\ndef noise(): return {draw}"
    (tmp_path / "seeded_model.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("seeded_model")
    try:
        workers = NewWorkers(lambda: importlib.reload(model))
        found = outcomes(lambda x: model.noise(), executor=workers)
    finally:
        del sys.modules["seeded_model"]
    assert len(set(found)) == len(ROWS)


@pytest.mark.parametrize("may_be_random", [False, True])
@pytest.mark.parametrize("use", ["none", "copy", "reset", "first call"])
def test_a_deterministic_simulator_keeps_its_seed(use, may_be_random):
    source, field = np.random.RandomState(0), []

    def simulator(x):
        if use == "copy":
            return copy.deepcopy(source).rand()
        if use == "reset":
            source.seed(0)
            return source.rand()
        if use == "first call":
            field[:] = field or [source.rand()]
            return field[0]
        return np.random.RandomState(0).rand()

    expected = [np.random.RandomState(0).rand()] * len(ROWS)
    assert outcomes(simulator, random=may_be_random) == expected


@pytest.mark.parametrize("draws", [False, True])
def test_a_copy_spends_one_extra_call_only_if_it_draws(draws):
    source, calls = np.random.default_rng(0), []

    def simulator(x):
        calls.append(source.random() if draws else 0)
        return len(calls)

    options = {"vectorized": False, "random": True}
    original = Runner(simulator, Inputs(1), Criterion(0.0), **options).simulator
    on_worker = pickle.loads(pickle.dumps(original))
    assert [on_worker(ROWS[:1]).values[0] - draws for _ in range(3)] == [1, 2, 3]


def test_a_generator_that_is_first_used_later_gives_no_outcome():
    first, second = np.random.default_rng(0), np.random.default_rng(1)
    options = {"vectorized": False, "random": True}

    def simulator(x):
        return first.random() + (second.random() if x[0] else 0)

    runner = Runner(simulator, Inputs(1), Criterion(0.0), **options)
    runner.simulator.renew_noise()
    with pytest.raises(SimulatorError, match="Draw all noise from one generator"):
        runner.run(np.array([[0.0], [1.0]]), list)


@pytest.mark.parametrize("on_error", ["bound", "raise"])
def test_rows_of_a_call_that_raised_get_no_second_try(on_error):
    sent, runs = [], []

    def simulator(X):
        sent.append(len(X))
        return X[:, 0] + 1 // (len(sent) > 1)

    runner = Runner(simulator, Inputs(1), Criterion(0.0), on_error=on_error)
    if on_error == "raise":
        with pytest.raises(SimulatorError, match="one of 6 runs in a call"):
            runner.run(ROWS, runs.extend, once=True)
    else:
        runner.run(ROWS, runs.extend, once=True)
    assert sent == [6]
    assert np.isnan([run.outcome for run in runs]).tolist() == [True] * 6


LAW = [stats.norm()]
STUDY = {"monotonic_cst": [1], "fails_above": 2, "budget": 60, "random_state": 0}
RANDOM = [{"tolerance": 1}, {"on_conflict": "continue"}, {"monotonic_cst": [0]}]


def test_a_study_on_workers_repeats_no_noise():
    source = np.random.default_rng(0)
    result = certify(
        lambda x: x[0] + source.uniform(-0.5, 0.5),
        LAW,
        **STUDY,
        tolerance=1,
        vectorized=False,
        executor=NewWorkers(),
    )
    noise = np.round(result.outcomes - result.X[:, 0], 12)
    assert len(set(noise)) == result.n_calls == 60


def test_a_resumed_study_repeats_no_noise(tmp_path):
    def study(budget):
        source = np.random.default_rng(0)
        return certify(
            lambda X: X[:, 0] + source.uniform(-0.5, 0.5, len(X)),
            LAW,
            **STUDY | {"budget": budget, "tolerance": 1},
            checkpoint=tmp_path / "runs",
        )

    study(30)
    result = study(60)
    assert len(set(np.round(result.outcomes - result.X[:, 0], 12))) == 60


def flaky(crashing_call):
    calls = []

    def simulator(X):
        calls.append(len(X))
        if len(calls) == crashing_call:
            raise OverflowError
        return X[:, 0]

    return simulator, calls


@pytest.mark.parametrize("options", [{}, *RANDOM])
@pytest.mark.parametrize("call", [1, 2])
def test_a_study_reruns_only_what_no_noise_can_bias(options, call):
    simulator, calls = flaky(call)
    settings = STUDY | options | {"batch_size": 8, "on_error": "bound"}
    result = certify(simulator, LAW, **settings)
    assert result.n_errors == (calls[1] if options and call == 2 else 0)


@pytest.mark.parametrize("options", [{}, *RANDOM])
@pytest.mark.slow
def test_a_resumed_study_keeps_a_crash_that_noise_may_have_caused(options, tmp_path):
    simulator, calls = flaky(2)
    settings = STUDY | options | {"checkpoint": tmp_path / "runs", "batch_size": 1}
    with pytest.raises(SimulatorError):
        certify(simulator, LAW, **settings)
    assert certify(simulator, LAW, **settings).n_errors == (calls[1] if options else 0)


@pytest.mark.parametrize("options", [{}, {"on_conflict": "continue"}])
@pytest.mark.parametrize("spoilt", [[], "diverged", 2], ids=repr)
def test_and_output_that_noise_may_have_spoilt(spoilt, options, tmp_path):
    calls = []

    def simulator(x):
        calls.append(x)
        return spoilt if len(calls) == 5 else x[0] > 2

    settings = STUDY | options | {"fails_above": None, "vectorized": False}
    settings |= {"checkpoint": tmp_path / "runs", "budget": 10}
    with pytest.raises(ValueError, match="output"):
        certify(simulator, LAW, **settings)
    result = certify(simulator, LAW, **settings)
    assert list(result.errors) == ([4] if options else [])


@pytest.mark.parametrize("options", [{}, {"tolerance": 1}])
def test_and_a_run_that_broke_its_executor(options, tmp_path):
    simulator, calls = flaky(None)

    class BreaksOnce(Executor):
        def submit(self, function):
            future, reply = Future(), function()
            if len(calls) == 5:
                future.set_exception(BrokenExecutor())
            else:
                future.set_result(reply)
            return future

    settings = STUDY | options | {"checkpoint": tmp_path / "runs", "budget": 10}
    settings |= {"executor": BreaksOnce(), "batch_size": 1}
    with pytest.raises(BrokenExecutor):
        certify(simulator, LAW, **settings)
    result = certify(simulator, LAW, **settings)
    assert list(result.errors) == ([4] if options else [])


def test_a_noisy_label_does_not_settle_the_order_of_an_output():
    def simulator(X):
        fails_by_chance = len(X) > 1
        return (pd.Series(X[:, 0]).sort_values() > 0) & fails_by_chance

    runs, runner = [], Runner(simulator, Inputs(1), Criterion(), random=True)
    with pytest.raises(ValueError, match="sort_index"):
        runner.run(np.array([[1.0], [0.0]]), runs.extend)
    assert not runs


def test_a_told_retry_does_not_replace_such_a_crash():
    study = Study(LAW, **STUDY, tolerance=1, batch_size=8, on_error="bound")
    rows = study.ask()
    study.tell(rows, rows[:, 0])
    rows = study.ask(as_frame=True)[:1]
    study.tell(rows, [np.nan])
    with pytest.warns(UserWarning, match="stays crashed"):
        study.tell(rows, rows.to_numpy()[:, 0])
    assert study.result().n_errors == 1


@pytest.mark.parametrize("options", RANDOM)
def test_the_first_batch_labels_no_draw(options):
    """That is why its rows may be tried again."""
    study = Study(LAW, **STUDY | options, batch_size=32)
    study.ask()
    assert study._engine._search.proof.picked.n_picked == 0
