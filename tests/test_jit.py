"""Compiled loops: compiled once each, and not held up by the disk."""

import errno
import json
import runpy
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import skprae
from skprae import problems


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Write a compiled function that multiplies, and load it as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    path = tmp_path / "loop.py"

    def define(factor):
        source = f"import skprae\n@skprae._jit.kernel\ndef f(x): return {factor} * x"
        if not path.exists() or path.read_text() != source:
            path.write_text(source)
        return runpy.run_path(str(path), run_name=__name__ + "_loop")["f"]

    monkeypatch.setitem(sys.modules, __name__ + "_loop", sys.modules[__name__])
    return define


def full_disk(*args):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_later_process_loads_from_the_cache(define):
    first, later = define(2), define(2)
    assert first(3) == later(3) == 6
    assert not first.stats.cache_hits
    assert later.stats.cache_hits


@pytest.mark.parametrize("step", ["_load_index", "_save_index", "_save_data"])
def test_a_failing_disk_only_costs_the_cache(define, monkeypatch, step):
    monkeypatch.setattr(IndexDataCacheFile, step, full_disk)
    assert define(2)(3) == 6


def test_a_half_written_cache_does_not_bring_back_old_code(define, monkeypatch):
    assert define(2)(3) == 6
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full_disk)
        assert define(10)(3) == 30
    assert define(10)(3) == 30


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.99])
def test_a_cache_file_that_is_cut_short_is_replaced(define, tmp_path, kind, share):
    assert define(2)(3) == 6
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    first, later = define(2), define(2)
    assert first(3) == later(3) == 6
    assert later.stats.cache_hits


def test_a_cache_with_nowhere_to_go_is_left_out(define, monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **kwargs: full_disk())
    function = define(2)
    assert function(3) == 6
    assert function.stats.cache_path is None


def signatures_after_a_study():
    flood = problems.flood()
    skprae.certify(
        flood.simulator,
        flood.distribution,
        monotonic_cst=flood.monotonic_cst,
        budget=150,
        random_state=0,
    )
    return {
        value.__name__: len(value.signatures)
        for name, module in list(sys.modules.items())
        if name.startswith(("skprae._proof.", "skprae._steering."))
        for value in vars(module).values()
        if numba.extending.is_jitted(value)
    }


@pytest.mark.slow
def test_a_study_compiles_each_loop_for_one_signature():
    # In a process of its own, since other tests pass read-only arrays.
    counts = json.loads(subprocess.check_output([sys.executable, __file__]))
    assert counts["_split"] == counts["_take_draws"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


if __name__ == "__main__":
    print(json.dumps(signatures_after_a_study()))
