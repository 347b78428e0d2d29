"""Setting out a report, as plain lines or as tables for notebooks."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from skprae._typing import Lines


def show_value(value: float | str, digits: int = 5) -> str:
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def text_layout(title: str, lines: Lines, table: Sequence[str] = ()) -> str:
    width = max(len(label) for label, _ in lines)
    labelled = [f"{label:{width}}  {text}" for label, text in lines]
    return "\n  ".join([title, *table, *labelled])


def html_layout(title: str, *tables: str) -> str:
    # The classes keep MathJax from reading "$" in a name as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(title)}</strong></p>{''.join(tables)}</div>"
    )


def html_table(rows: Iterable[Sequence[Any]], header: Sequence[Any] = ()) -> str:
    """The first cell of each row is its name. All cells are escaped."""
    head = f"<thead><tr>{_cells('th', header)}</tr></thead>" if header else ""
    body = [f"<tr>{_cells('th', row[:1])}{_cells('td', row[1:])}</tr>" for row in rows]
    return f"<table>{head}<tbody>{''.join(body)}</tbody></table>"


def _cells(tag: str, cells: Sequence[Any]) -> str:
    texts = (f"{x:.6g}" if isinstance(x, float) else escape(str(x)) for x in cells)
    return "".join(f'<{tag} style="text-align: left">{text}</{tag}>' for text in texts)
