"""The public class, and the form in which a study runs it."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skprae._execution.processes import exit_status, started
from skprae._execution.program.command import (
    anchored,
    check_installed,
    is_among,
    read_command,
)
from skprae._execution.program.outcome import (
    NoOutcomeError,
    Reader,
    read_outcome,
    read_output,
    read_readers,
)
from skprae._execution.program.templates import (
    STDERR,
    STDOUT,
    Template,
    fill,
    placeholders,
    read_sources,
    read_templates,
)
from skprae._journal.journal import MAX_ERROR_LENGTH
from skprae._journal.reruns import timeout_message
from skprae._outcomes.criterion import read_number
from skprae._outcomes.tables import Categories, column_names

_SHOWN_BYTES = 2000  # Of a crashed run's output, in a note on its error.
# The message itself is stored, and must have room for the folder's path.
_MAX_REASON, _LEAST_SHOWN = 100, 40


class Program:
    r"""A simulator that is a program on disk.

    Each run gets a fresh folder with the templates filled in, and the command is run
    there, without a shell. A bad exit status, a missing outcome or an error code is a
    crash, and its folder is kept. Other folders are removed. See :doc:`/programs`.

    Parameters
    ----------
    command : str or list
        The program and its arguments, in which ``${name}`` stands for an input. Inputs
        without names are ``${x0}``, ``${x1}`` and so on. Name other files by their
        full path, or list them in `templates`.
    templates : path, list of paths or dict, default=()
        Files and folders to copy into each run's folder, with every ``${name}`` filled
        in. ``$${`` is a literal ``${``. A dict maps the name in the run's folder to a
        path, or to the text itself.
    outcome : str, callable or dict, default=None
        A regular expression with one group around the number, whose last match in the
        standard output counts. Or a function of the run's folder, a
        :class:`pathlib.Path`, that returns the number or its text. Or a dict of these
        by criterion. By default the last line of the standard output is the number.
    error_codes : float or list of float, default=()
        Outcomes by which the program reports an error, such as -9999.
    folder : path, default=None
        Where to make the folders of the runs. By default the system's temporary one.

    Examples
    --------
    >>> import sys
    >>> from skprae import Program
    >>> program = Program(
    ...     [sys.executable, "beam.py"],
    ...     templates={"beam.py": "print('stress =', ${load} / ${area})"},
    ...     outcome=r"stress = (\S+)",
    ... )
    >>> program({"load": 30.0, "area": 4.0})
    7.5
    """

    def __init__(
        self,
        command: str | os.PathLike[str] | Sequence[Any],
        *,
        templates: Any = (),
        outcome: str
        | re.Pattern[str]
        | Callable[[Path], Any]
        | Mapping[str, Any]
        | None = None,
        error_codes: float | Sequence[float] = (),
        folder: str | os.PathLike[str] | None = None,
    ) -> None:
        self._command = read_command(command)
        self._sources = read_sources(templates)
        self._executable = anchored(self._command[0], self._sources)
        self._reader = read_readers(outcome)
        codes = np.atleast_1d(np.array(error_codes, dtype=object))
        self._error_codes = sorted({read_number(x, "error_codes") for x in codes})
        self._folder = None if folder is None else Path(folder).expanduser().absolute()

    def __repr__(self) -> str:
        templates = f", templates={list(self._sources)}" if self._sources else ""
        return f"Program({shlex.join(self._command)!r}{templates})"

    def __call__(self, X: Any) -> Any:
        """Run the program, to try it out.

        Parameters
        ----------
        X : dict, DataFrame or array-like
            One row of inputs, or a table of rows.

        Returns
        -------
        float, bool, dict or list
            The outcome, or for a table a list of them.
        """
        single = isinstance(X, (Mapping, pd.Series)) or np.ndim(X) == 1
        table = pd.DataFrame([dict(X) if hasattr(X, "keys") else X] if single else X)
        named = all(isinstance(name, str) for name in table.columns)
        names = column_names(list(table.columns) if named else None, table.shape[1])
        run = PreparedProgram(self, names)
        rows = table.itertuples(index=False, name=None)
        outcomes = [run(dict(zip(names, row, strict=True))) for row in rows]
        return outcomes[0] if single else outcomes


class PreparedProgram:
    """A program with its templates read, so that all runs get the same ones.

    It refuses at once whatever would spoil every run. `fingerprint` has all that a
    checkpoint can compare, by what it is.
    """

    def __init__(
        self,
        program: Program,
        names: tuple[str, ...],
        *,
        categories: Categories = (),
        criteria: tuple[str, ...] | None = None,
        timeout: float | None = None,
        runs_here: bool = True,
    ) -> None:
        self.templates = list(read_templates(program._sources, names))
        _check_placeholders(program._command, self.templates, names)
        _check_categories(self.templates, dict(zip(names, categories, strict=False)))
        if runs_here:
            check_installed(program._executable, program._sources)
        self.command = [program._executable, *program._command[1:]]
        self.reader = _reader_for(program._reader, criteria)
        self.error_codes = program._error_codes
        self.parent = program._folder
        self.timeout = timeout
        self.fingerprint = {
            "command": shlex.join(program._command),
            **{f"template {one.name}": one.digest() for one in self.templates},
            "outcome": _describe(self.reader),
            "error_codes": repr(self.error_codes),
        }

    def __call__(self, row: Mapping[str, Any]) -> Any:
        if self.parent is not None:
            self.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="skprae-", dir=self.parent))
        try:
            self._run(folder, row)
            outcome = read_outcome(self.reader, folder, self.error_codes)
        except subprocess.TimeoutExpired as error:
            reason = timeout_message(error.timeout)
            raise self._crash(TimeoutError, reason, folder) from None
        except (NoOutcomeError, OSError) as error:
            raise self._crash(RuntimeError, str(error), folder) from error.__cause__
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)
        return outcome

    def _run(self, folder: Path, row: Mapping[str, Any]) -> None:
        for template in self.templates:
            template.write(folder, row)
        command = [fill(argument, row) for argument in self.command]
        if is_among(command[0], [template.name for template in self.templates]):
            command[0] = str(folder / command[0])
        # Files, since a pipe stays open for as long as any child of the program lives.
        with (
            (folder / STDOUT).open("wb") as stdout,
            (folder / STDERR).open("wb") as stderr,
            started(
                command,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
            ) as process,
        ):
            if code := process.wait(self.timeout):
                raise NoOutcomeError(exit_status(code))

    def _crash(self, kind: type[Exception], reason: str, folder: Path) -> Exception:
        files = [folder / STDERR, folder / STDOUT]
        ends = {f: read_output(f, _SHOWN_BYTES).strip() for f in files if f.exists()}
        ends = {file: text for file, text in ends.items() if text}
        reason = reason.replace(f"{folder}{os.sep}", "")
        if len(reason) > _MAX_REASON:
            reason = f"{reason[: _MAX_REASON - 2]}.."
        message = f"{reason}. Its folder is {folder}"
        for file, text in list(ends.items())[:1]:
            message += f" and {file.stem} ends: "
            room = MAX_ERROR_LENGTH - len(f"{kind.__name__}: {message}")
            message += " ".join(text.split())[-max(room, _LEAST_SHOWN) :]
        notes = [f"The end of {file.name}:\n{text}" for file, text in ends.items()]
        notes += [
            f"{name!r} is not in the run's folder. If the program reads it, list it "
            "in templates or give its full path."
            for name in self.command[1:]
            if os.path.isfile(name) and not (folder / name).exists()
        ]
        error = kind(message)
        for note in notes:
            error.add_note(note)
        return error


def _check_placeholders(
    command: list[str], templates: list[Template], names: tuple[str, ...]
) -> None:
    found = {f"The template {one.name}": one.placeholders() for one in templates}
    found["The command"] = [x for a in command for x in placeholders(a, "the command")]
    for where, used in found.items():
        if unknown := [name for name in used if name not in names]:
            raise ValueError(
                f"{where} has ${{{unknown[0]}}}, which is not among the inputs "
                f"{list(names)}. If it is meant for the program, write "
                f"$${{{unknown[0]}}}."
            )
    if unused := [x for x in names if not any(x in used for used in found.values())]:
        raise ValueError(
            f"The inputs {unused} would not reach the program. Write ${{{unused[0]}}} "
            "in the command or in a template."
        )


def _check_categories(templates: list[Template], categories: dict[str, Any]) -> None:
    for template in templates:
        for name in template.placeholders():
            try:
                "".join(categories.get(name) or ()).encode(template.encoding)
            except UnicodeError:
                raise ValueError(
                    f"The template {template.name} is in {template.encoding}, which "
                    f"cannot hold the categories of {name!r}. Save it as UTF-8."
                ) from None


def _reader_for(
    reader: Reader | dict[str, Reader], criteria: tuple[str, ...] | None
) -> Reader | dict[str, Reader]:
    """Only what the criteria need, so that nothing else can crash a run."""
    if criteria is None or callable(reader):
        return reader
    if not isinstance(reader, dict) or not set(criteria) <= set(reader):
        raise ValueError(
            f"The criteria are {list(criteria)}, so outcome must be a dict with an "
            "entry for each, or a function that returns one."
        )
    return {name: reader[name] for name in criteria}


def _describe(reader: Reader | dict[str, Reader]) -> str:
    if isinstance(reader, dict):
        return "; ".join(f"{k}: {_describe(reader[k])}" for k in sorted(reader))
    if isinstance(reader, re.Pattern):
        return reader.pattern
    return "the last line" if reader is None else "a function"
