"""What all stored forms share: strict JSON, a format version, and safe writing."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from skprae._journal.schema import FORMAT_VERSION

BOM = "\ufeff"  # Windows editors put it in front. json skips it in bytes only.


def dumps(kind: str, content: dict[str, Any]) -> str:
    head = {"format": f"skprae {kind}", "format_version": FORMAT_VERSION}
    return json.dumps(head | content, allow_nan=False)


def loads(kind: str, text: str | bytes, source: str) -> dict[str, Any]:
    """The content of a text that `dumps` wrote."""
    try:
        content = json.loads(text.removeprefix(BOM) if isinstance(text, str) else text)
    except ValueError as error:
        raise ValueError(
            f"{source} is damaged, or is not a saved {kind}: {error}."
        ) from None
    found = content.get("format") if isinstance(content, dict) else None
    if found != f"skprae {kind}":
        held = f" It holds a {found}." if str(found).startswith("skprae") else ""
        raise ValueError(f"{source} is not a saved {kind}.{held}")
    with reading(source):
        version = content["format_version"] = int(content["format_version"])
    check_version(version, source)
    return content


def check_version(version: int, source: str) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{source} is in a newer format (version {version}) than this release "
            f"reads ({FORMAT_VERSION}). Upgrade skprae."
        )


@contextmanager
def reading(source: str) -> Iterator[None]:
    """Report missing or misshapen content as damage to `source`."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{source} is damaged: it lacks {error}.") from error
    except (TypeError, ValueError, IndexError, AttributeError) as error:
        raise ValueError(f"{source} is damaged: {error}.") from error


def write_whole(path: str | os.PathLike[str], text: str) -> None:
    """Replace a file in one step, so that a kill or a full disk leaves the old one."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist.")
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # It is new, or on a share that has no permissions.
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
