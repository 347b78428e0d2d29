"""Text in which ``${name}`` stands for an input, and the files that hold such text."""

import hashlib
import os
import re
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from skprae._answers.delimited import decodings

# "$${" is a literal "${". Any other "$" is text, as in a Nastran or SPICE comment.
_PLACEHOLDER = re.compile(r"\$\$\{|\$\{(?P<name>[^{}\r\n]{0,200})(?P<closed>\})?")
STDOUT, STDERR = "stdout.txt", "stderr.txt"

Sources = dict[str, Path | str]  # By name in a run's folder: a file, or its text.


def placeholders(text: str, where: str) -> list[str]:
    found = [match for match in _PLACEHOLDER.finditer(text) if match[0] != "$${"]
    for match in found:
        if not match["closed"]:
            raise ValueError(
                f"In {where}, {match[0][:40]!r} lacks its closing brace. Write "
                "'$${' for a literal '${'."
            )
    return [match["name"].strip() for match in found]


def fill(text: str, row: Mapping[str, Any]) -> str:
    def value(match: re.Match[str]) -> str:
        return "${" if match[0] == "$${" else _spell(row[match["name"].strip()])

    return _PLACEHOLDER.sub(value, text)


def _spell(value: Any) -> str:
    """A float gets all its digits, and a point: some readers take 1e-05 for a word."""
    if not isinstance(value, (float, np.floating)):
        return str(value)
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")


class Template(NamedTuple):
    """A file of each run. Its `content` is bytes if it has nothing to fill in."""

    name: str
    content: str | bytes
    encoding: str = "utf-8"
    executable: bool = False

    def placeholders(self) -> list[str]:
        if isinstance(self.content, bytes):
            return []
        return placeholders(self.content, f"the template {self.name}")

    def filled(self, row: Mapping[str, Any]) -> bytes:
        if isinstance(self.content, bytes):
            return self.content
        return fill(self.content, row).encode(self.encoding)

    def write(self, folder: Path, row: Mapping[str, Any]) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.filled(row))
        if self.executable:
            path.chmod(path.stat().st_mode | stat.S_IXUSR)

    def digest(self) -> str:
        """The same for both kinds of line end, which a checkout may convert."""
        content = self.content
        data = content if isinstance(content, bytes) else content.encode()
        return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()


def read_sources(templates: Any) -> Sources:
    """The argument `templates`, with paths that no longer depend on the cwd."""
    if isinstance(templates, (str, os.PathLike)):
        templates = [templates]
    if isinstance(templates, Mapping):
        pairs = [(os.fspath(name), _as_source(x)) for name, x in templates.items()]
    else:
        pairs = [(path.name, path) for path in map(_as_path, templates)]
    sources: Sources = {}
    for given, source in pairs:
        name = PurePath(given)
        if name.anchor or ".." in name.parts or not name.parts:
            raise ValueError(
                f"A template's name must lie inside the run's folder. Got {given!r}."
            )
        if name.as_posix() in (*sources, STDOUT, STDERR):
            raise ValueError(
                f"Two files of a run would be named {given!r}. Give templates as a "
                "dict, from the name in the run's folder to the path."
            )
        sources[name.as_posix()] = source
    return sources


def _as_source(value: Any) -> Path | str:
    is_text = isinstance(value, str) and ("\n" in value or "${" in value)
    return value if is_text else _as_path(value)


def _as_path(value: Any) -> Path:
    if not isinstance(value, (str, os.PathLike)):
        raise TypeError(f"A template must be a path. Got {value!r:.80}.")
    path = Path(os.path.abspath(os.path.expanduser(value)))
    if not os.path.exists(path):
        raise FileNotFoundError(
            f"The template {str(path)!r:.200} does not exist. To give a template's "
            "text, use a dict: templates={'input.txt': text}."
        )
    return path


def read_templates(sources: Sources, names: Sequence[str]) -> Iterator[Template]:
    """The files as they are now. The inputs' `names` help to tell their encoding."""
    for name, source in sources.items():
        if isinstance(source, str):
            yield Template(name, source)
        elif not source.is_dir():
            yield _read_file(name, source, names)
        else:
            inside = {f"{name}/{path.name}": path for path in sorted(source.iterdir())}
            yield from read_templates(dict(inside), names)


def _read_file(name: str, path: Path, names: Sequence[str]) -> Template:
    data, executable = path.read_bytes(), bool(path.stat().st_mode & stat.S_IXUSR)
    readings = [
        Template(name, _with_line_feeds(text), encoding, executable)
        for text, encoding in _texts(data)
        if "${" in text
    ]

    def n_known(template: Template) -> int:
        matches = _PLACEHOLDER.finditer(str(template.content))
        return sum((match["name"] or "").strip() in names for match in matches)

    if readings:
        return max(readings, key=n_known)
    # A stray NUL makes text look binary. Latin-1 keeps every byte.
    stray = Template(name, data.decode("latin-1"), "latin-1", executable)
    return stray if n_known(stray) else Template(name, data, executable=executable)


def _with_line_feeds(text: str) -> str:
    """To a solver, a file with the line ends of an old Mac is one line."""
    return text if "\n" in text else text.replace("\r", "\n")


def _texts(data: bytes) -> Iterator[tuple[str, str]]:
    """What `data` may say, each with the encoding to write it in. None if binary.

    Few solvers read UTF-16 or a byte order mark, which an editor adds unasked. So all
    Unicode is written as plain UTF-8. A code page is kept, byte for byte.
    """
    for text, encoding in decodings(data):
        if "\0" in text.rstrip("\0"):
            return
        if encoding.startswith("utf"):
            yield text.removeprefix("\ufeff"), "utf-8"
        elif text.encode(encoding, errors="replace") == data:
            yield text, encoding
