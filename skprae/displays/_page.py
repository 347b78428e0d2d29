"""One self-contained page of HTML. All text that goes in is escaped."""

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.util import find_spec
from typing import Any

from skprae._results.layout import html_table

_FIGURE_SIZE, _DPI = (6.4, 4.2), 160
# The page can load nothing and run nothing, whatever it holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 11pt/1.45 system-ui, sans-serif; color: #111; background: #fff;
       max-width: 52rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 16pt; }
h2 { font-size: 13pt; margin-top: 1.8rem; border-bottom: 1px solid #999; }
h1, h2, h3 { break-after: avoid; }
h3 { font-size: 11pt; margin-bottom: 0.2rem; }
p { white-space: pre-wrap; overflow-wrap: anywhere; }
table { border-collapse: collapse; margin: 0.6rem 0; font-size: 10pt; }
th, td { vertical-align: top; padding: 0.2rem 0.8rem 0.2rem 0;
         border-bottom: 1px solid #ddd; font-variant-numeric: tabular-nums; }
td { overflow-wrap: anywhere; min-width: 4.5rem; }
tr, figure { break-inside: avoid; }
figure { margin: 1rem 0; }
img { width: 100%; max-width: 34rem; }
figcaption { font-size: 10pt; color: #333; }
@page { margin: 18mm; }
@media print { body { margin: 0; max-width: none; } }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._title, self._parts = title, [_tag("h1", title)]

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(_tag(f"h{level}", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_tag("p", text))

    def table(self, rows: Iterable[Sequence[Any]], header: Sequence[Any] = ()) -> None:
        self._parts.append(html_table(rows, header))

    def figure(self, draw: Callable[[Any], Any], caption: str) -> None:
        """What `draw` puts on axes. Nothing, if it says that it has nothing to show."""
        if find_spec("matplotlib") is None:
            self.paragraph(f"Not drawn, since matplotlib is not installed: {caption}")
            return
        from matplotlib.figure import Figure  # Unlike pyplot, it keeps no state.

        figure, image = Figure(_FIGURE_SIZE, layout="constrained"), io.BytesIO()
        try:
            draw(figure.subplots())
        except ValueError:
            return
        figure.savefig(image, format="png", dpi=_DPI)
        data = base64.b64encode(image.getvalue()).decode()
        self._parts.append(
            f'<figure><img src="data:image/png;base64,{data}" alt="{escape(caption)}">'
            f"{_tag('figcaption', caption)}</figure>"
        )

    def __str__(self) -> str:
        head = [
            '<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            _tag("title", self._title),
            f"<style>{_STYLE}</style>",
        ]
        lines = ["<!DOCTYPE html>", '<html lang="en"><head>', *head, "</head><body>"]
        return "\n".join([*lines, *self._parts, "</body></html>\n"])


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
