"""How every kind of result leaves Python: as JSON, or as a page for an assessor."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Self

from skprae._journal import stored

_OPENINGS = ("{", "[", "", stored.BOM)  # Of JSON text, and of no likely path.


class Saveable(ABC):
    """`_KIND` is the name of its stored format."""

    _KIND: ClassVar[str]

    def to_html(
        self, path: str | os.PathLike[str] | None = None, *, notes: str = ""
    ) -> str:
        """A report for an assessor, as one page that needs no network and prints well.

        The plots need matplotlib, and are left out without it.

        Parameters
        ----------
        path : str or path-like, default=None
            A file to write it to as well.
        notes : str, default=""
            Your own remarks. They are shown as text, never as markup.

        Returns
        -------
        str
            The page.
        """
        return _written(self._page(notes), path)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str:
        """The whole result as JSON, which every later release reads.

        Parameters
        ----------
        path : str or path-like, default=None
            A file to write it to as well.

        Returns
        -------
        str
            The JSON text.
        """
        return _written(stored.dumps(self._KIND, self._to_plain()), path)

    @classmethod
    def from_json(cls, source: str | os.PathLike[str]) -> Self:
        """Read what :meth:`to_json` wrote. No code is executed.

        Parameters
        ----------
        source : str or path-like
            The JSON text, or the path of a file that holds it.

        Returns
        -------
        Result, CurveResult or DesignResult
            Equal to the one that was saved.
        """
        text: str | bytes
        if isinstance(source, str) and source.lstrip()[:1] in _OPENINGS:
            text, label = source, "The text"
        else:
            text, label = Path(source).expanduser().read_bytes(), str(source)
        plain = stored.loads(cls._KIND, text, label)
        with stored.reading(label):
            return cls._from_plain(plain, plain["format_version"])

    @abstractmethod
    def _page(self, notes: str) -> str: ...

    @abstractmethod
    def _to_plain(self) -> dict[str, Any]: ...

    @classmethod
    @abstractmethod
    def _from_plain(cls, plain: dict[str, Any], version: int) -> Self: ...


def _written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        stored.write_whole(path, text)
    return text
