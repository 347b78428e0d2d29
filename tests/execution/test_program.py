"""A program on disk, as a simulator."""

import codecs
import os
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skprae import Program, Result, certify
from skprae.exceptions import CheckpointError, SimulatorError

pytestmark = pytest.mark.skipif(os.name != "posix", reason="It runs sh and awk.")
SUM = 'BEGIN { printf "sum = %.17g\\n", ${a} + (${b}) }\n'
INPUTS = {"a": stats.norm(), "b": stats.norm()}


def study(program, inputs=INPUTS, budget=12, **options):
    options = {"fails_above": 3, "monotonic_cst": dict.fromkeys(inputs, 1)} | options
    return certify(program, inputs, budget=budget, random_state=0, **options)


def script(text, **options):
    return Program("sh run.sh", templates={"run.sh": f"# ${{a}}\n{text}"}, **options)


def adder(text=SUM, command="awk -f sum.awk", **options):
    options.setdefault("outcome", r"sum = (\S+)")
    return Program(command, templates={"sum.awk": text}, **options)


def written(template, row):
    """The bytes that a run finds in its copy of `template`."""
    seen = []

    def outcome(folder):
        seen.append((folder / template.name).read_bytes())
        return 0

    Program("true", templates=template, outcome=outcome)(row)
    return seen[0]


def test_each_row_is_run_once_with_all_its_digits_and_leaves_nothing(tmp_path):
    folders = []

    def outcome(folder):
        folders.append(folder)
        return (folder / "stdout.txt").read_text().split()[-1]

    result = study(adder(outcome=outcome, folder=tmp_path))
    assert_array_equal(result.outcomes, result.X["a"] + result.X["b"])
    assert len(set(folders)) == len(folders) == result.n_calls == 12
    assert not list(tmp_path.iterdir())


def test_threads_give_the_same_runs_and_may_have_a_timeout():
    with ThreadPoolExecutor(2) as pool:
        result = study(adder(), executor=pool, timeout=60)
    assert_array_equal(result.outcomes, study(adder()).outcomes)
    assert Result.from_json(result.to_json()).timeout == 60


def test_a_category_stays_one_argument_and_an_integer_has_no_point(tmp_path):
    names = ["a b", f"$(touch {tmp_path}/x); '\"", "${n}"]
    seen = set()

    def outcome(folder):
        seen.add(tuple((folder / "stdout.txt").read_text().splitlines()))
        return 0

    program = Program(r"printf '%s\n' ${kind} ${n}", outcome=outcome)
    inputs = {
        "kind": stats.rv_discrete(values=(names, [0.5, 0.25, 0.25])),
        "n": stats.randint(2, 4),
    }
    study(program, inputs, budget=40, monotonic_cst="auto")
    assert {kind for kind, _ in seen} == set(names)
    assert {n for _, n in seen} == {"2", "3"}
    assert not list(tmp_path.iterdir())


def test_inputs_without_names_are_numbered():
    program = Program(["echo", "${x1}", "${x0}"], outcome=r"^(\S+)")
    assert program([1.0, 2.5]) == 2.5
    assert program(np.array([[1.0, 2.0], [3.0, 4.0]])) == [2.0, 4.0]
    inputs = [stats.norm(), stats.norm()]
    result = study(program, inputs, budget=3, monotonic_cst=[1, 1])
    assert_array_equal(result.outcomes, result.X[:, 1])


@pytest.mark.parametrize(
    ("program", "error", "message"),
    [
        (lambda: adder("${a}"), ValueError, r"\['b'\] would not reach"),
        (lambda: adder(SUM + "${c}"), ValueError, r"sum.awk has \$\{c\}"),
        (lambda: adder(SUM + "${a\n}"), ValueError, "closing brace"),
        (lambda: adder(command="awk ${A}"), ValueError, r"command has \$\{A\}"),
        (lambda: adder(command="awk <in"), ValueError, "no shell"),
        (lambda: adder(command="no-such-solver"), FileNotFoundError, "no-such-solver"),
        (lambda: adder(outcome="(a)(b)"), ValueError, "2 groups"),
        (lambda: adder(outcome="("), ValueError, "not a regular expression"),
        (lambda: adder(outcome=3), TypeError, "outcome must be"),
        (lambda: adder("missing.awk"), FileNotFoundError, "missing.awk"),
        (lambda: Program("a", templates={"../a": SUM}), ValueError, "inside"),
        (lambda: Program(""), ValueError, "empty"),
    ],
)
def test_a_mistake_is_refused_before_the_first_run(program, error, message):
    with pytest.raises(error, match=message) as caught:
        study(program())
    assert not hasattr(caught.value, "X")


@pytest.mark.parametrize(
    ("printed", "value"),
    [
        ("1.0D-3", 1e-3),
        ("6.95-110", 6.95e-110),
        ("1.234", 1.234),
        ("-2,5", -2.5),
        ("7 v = 8", 8),
        ("Infinity", np.inf),
        ("TRUE", True),
    ],
)
def test_numbers_are_read_as_solvers_print_them(printed, value):
    found = script(f"echo 'v = {printed}'", outcome=r"v = (\S+)")({"a": 0})
    assert found == value
    assert isinstance(found, bool) == isinstance(value, bool)


@pytest.mark.parametrize(
    ("text", "outcome", "reason"),
    [
        ("echo 1; exit 3", None, "exit status 3"),
        ("echo 1; kill -s SEGV $$", None, "signal 11"),
        ("true", None, "no output"),
        ("echo 12 345", None, "not a number"),
        ("echo 1,234", None, "decimal"),
        ("echo NaN", None, "not a number"),
        ("echo '*****'", None, "not a number"),
        ("echo -9.999D+03", None, "error code -9999"),
        ("echo 1", "v = (.*)", "no match"),
        ("echo v = 1.5D+02", r"v = ([\d.]+)", "part of a number"),
        ("echo v = -1.5", r"([\d.]+)", "part of a number"),
        ("echo 1", lambda folder: (folder / "out").read_text(), "FileNotFoundError"),
        ("echo 1", lambda folder: None, "outcome is None"),
    ],
)
def test_a_crash_keeps_its_folder_and_shows_stderr(text, outcome, reason, tmp_path):
    text = f"seq 1000 >&2; echo singular matrix >&2; {text}"
    program = script(text, outcome=outcome, error_codes=-9999, folder=tmp_path)
    with pytest.raises(SimulatorError, match=reason) as caught:
        study(program, {"a": stats.norm()})
    (folder,) = tmp_path.iterdir()
    assert str(folder) in str(caught.value)
    assert "1000 singular matrix" in str(caught.value)
    assert repr(caught.value.input["a"]) in (folder / "run.sh").read_text()


def test_criteria_have_an_outcome_each():
    outcome = {"up": r"^(\S+)", "down": lambda folder: -1, "idle": "absent"}
    program = Program("echo ${a} ${b}", outcome=outcome)
    result = study(program, fails_above={"up": 3, "down": 0})
    expected = pd.DataFrame({"up": result.X["a"], "down": -1.0})
    pd.testing.assert_frame_equal(result.outcomes, expected)
    with pytest.raises(ValueError, match="an entry for each"):
        study(program, fails_above={"up": 3, "other": 0})


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        ("utf-8", "utf-8"),
        ("utf-8-sig", "utf-8"),
        ("utf-16", "utf-8"),
        ("utf-16-be", "utf-8"),
        ("cp1252", "cp1252"),
        ("cp850", "cp850"),
    ],
)
def test_a_template_is_taken_as_it_was_saved(saved, expected, tmp_path):
    text = "$ 20 °C, $$, $HOME, $${b}\r\n${höhe} ${ a }\r\n"
    (tmp_path / "deck").write_bytes(text.encode(saved))
    filled = written(tmp_path / "deck", {"höhe": 1e-5, "a": 0.1 + 0.2})
    text = "$ 20 °C, $$, $HOME, ${b}\r\n1.0e-05 0.30000000000000004\r\n"
    assert filled == text.encode(expected)


@pytest.mark.parametrize(
    ("saved", "expected"),
    [(b"x\r${a}\r", b"x\n2.5\n"), (b"x\0y\n${a}\n", b"x\0y\n2.5\n")],
)
def test_old_line_ends_and_a_stray_nul_hide_no_placeholder(saved, expected, tmp_path):
    (tmp_path / "deck").write_bytes(saved)
    assert written(tmp_path / "deck", {"a": 2.5}) == expected


def test_a_folder_is_copied_with_its_scripts_and_binary_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case/mesh").mkdir(parents=True)
    Path("case/mesh/cells").write_bytes(mesh := b"\0\0\xff${not text}\0\1\2")
    run = b"#!/bin/sh\necho ${a}\nwc -c < case/mesh/cells\n"
    Path("case/run").write_bytes(codecs.BOM_UTF8 + run)
    Path("case/run").chmod(0o755)
    program = Program("case/run", templates="case")
    monkeypatch.chdir(tmp_path.parent)
    assert program({"a": 1.0}) == len(mesh)


def test_a_file_that_was_left_behind_is_pointed_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("solver.py").write_text("print(1)")
    with pytest.raises(RuntimeError, match="list it in templates"):
        Program([sys.executable, "-S", "solver.py", "${a}"], folder="runs")({"a": 1})


def test_a_checkpoint_notices_a_changed_program(tmp_path):
    path, template = tmp_path / "study.sqlite", tmp_path / "sum.awk"
    template.write_text(SUM)
    program = adder(template, folder=tmp_path)
    with pytest.raises(SimulatorError):  # Until a run succeeds, it may be mended.
        study(adder(template, outcome="typo", folder=tmp_path), checkpoint=path)
    first = study(program, checkpoint=path)
    for changed, part in [
        (adder(template, "awk -f ./sum.awk"), "command was 'awk -f sum.awk'"),
        (adder(template, outcome=r"= (\S+)"), "outcome"),
        (adder(template, error_codes=[0]), "error_codes"),
    ]:
        with pytest.raises(CheckpointError, match=part):
            study(changed, checkpoint=path)
    template.write_text(SUM.replace("+", "-"))
    with pytest.raises(CheckpointError, match=re.escape("sum.awk has changed")):
        study(program, checkpoint=path)
    template.write_text(SUM)
    more = study(program, budget=15, checkpoint=path)
    assert_array_equal(more.outcomes[:12], first.outcomes)


@pytest.mark.skipif(
    not shutil.which("ngspice") and os.environ.get("CI") != "true",
    reason="ngspice is not installed.",
)
def test_a_divider_in_ngspice_has_its_closed_form():
    netlist = """A voltage divider
        V1 in 0 10
        R1 in out ${top}
        R2 out 0 ${bottom}
        .control
        set numdgt=15
        op
        print v(out)
        quit
        .endc
        .end
    """
    program = Program(
        "ngspice -b divider.cir",
        templates={"divider.cir": netlist},
        outcome=r"v\(out\) = (\S+)",
    )
    result = study(
        program,
        dict.fromkeys(["top", "bottom"], stats.lognorm(0.05, scale=1000)),
        budget=40,
        monotonic_cst={"top": -1, "bottom": 1},
        fails_above=5.7,
        confidence=0.999,
        timeout=60,
    )
    exact = 10 * result.X["bottom"] / result.X.sum(axis=1)
    assert_allclose(result.outcomes, exact, rtol=1e-12)
    p = stats.norm.sf(np.log(5.7 / 4.3) / (0.05 * np.sqrt(2)))
    assert 0 < result.lower <= p <= result.upper < 100 * p
