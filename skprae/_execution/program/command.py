"""A program's command line, as arguments that no shell reads."""

import os
import shlex
import shutil
from collections.abc import Collection, Sequence
from pathlib import PurePath
from typing import Any

_SHELL_OPERATORS = {"<", ">", ">>", "2>", "2>&1", "&>", "|", "||", "&", "&&", ";"}


def read_command(command: Any) -> list[str]:
    """Text is split before inputs are filled in, so a value stays one argument."""
    if isinstance(command, str):
        arguments = _split(command)
    elif isinstance(command, os.PathLike):
        arguments = [os.fspath(command)]
    elif isinstance(command, Sequence) and not isinstance(command, bytes):
        arguments = [str(argument) for argument in command]
    else:
        raise TypeError(f"command must be text or a list. Got {command!r:.80}.")
    if not arguments:
        raise ValueError("command is empty.")
    return arguments


def _split(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":  # A backslash is part of a path.
        lexer.escape = ""
    try:
        arguments = list(lexer)
    except ValueError as error:
        raise ValueError(f"command cannot be split: {error}.") from None
    for word in command.split():
        if word in arguments and (word in _SHELL_OPERATORS or word[0] in "<>"):
            raise ValueError(
                f"command has {word!r}, but no shell reads it. What the program prints "
                "is kept anyway. For more, make a script one of the templates, and run "
                f"that. If {word!r} is an argument, give the command as a list."
            )
    return arguments


def is_among(executable: str, templates: Collection[str]) -> bool:
    """Whether the executable is a file of each run, or lies in a folder that is."""
    path = PurePath(executable)
    return any(part.as_posix() in templates for part in (path, *path.parents))


def anchored(executable: str, templates: Collection[str]) -> str:
    """A relative path means one from here, and not from the folder of a run."""
    if is_among(executable, templates) or not os.path.dirname(executable):
        return executable
    return os.path.abspath(os.path.expanduser(executable))


def check_installed(executable: str, templates: Collection[str]) -> None:
    if "${" in executable or is_among(executable, templates):
        return
    if shutil.which(executable) is None:
        here = not os.path.dirname(executable) and os.path.isfile(executable)
        hint = f" For the one in this folder, write './{executable}'." if here else ""
        raise FileNotFoundError(
            f"The program {executable!r} was not found, or is not executable.{hint}"
        )
