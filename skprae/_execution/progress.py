"""The progress bar."""

import sys
from typing import Any

from tqdm import tqdm

from skprae._outcomes.criterion import Criterion
from skprae._questions import question_of
from skprae._questions.engine import Engine
from skprae._steering import Bounds

_DELAY_SECONDS = 2.0
_REDRAW_SECONDS = 0.1


def _open(wanted: bool, **options: Any) -> Any:
    """A bar, or None outside a terminal or a notebook."""
    terminal = getattr(sys.stderr, "isatty", lambda: False)()
    notebook = type(sys.stderr).__module__.startswith(("ipykernel", "google.colab"))
    if not (wanted and (terminal or notebook)):
        return None
    # The text bar, since the notebook widget needs a further package.
    return tqdm(
        delay=_DELAY_SECONDS,
        mininterval=_REDRAW_SECONDS,
        miniters=1,
        leave=False,
        dynamic_ncols=terminal,
        **options,
    )


class ProgressBar:
    """Calls and current bounds, on long runs in a terminal or a notebook only."""

    def __init__(self, engine: Engine, wanted: bool) -> None:
        self._engine, record = engine, engine.record
        total, initial = record.progress.budget, int(record.told().sum())
        self._bar = _open(wanted, total=total, initial=initial, unit="call")

    def update(self, n_calls: int) -> None:
        if self._bar is not None:
            self._bar.update(n_calls)

    def show_bounds(self) -> None:
        if self._bar is not None and not self._engine.record.setup.explore_only:
            question, (lower, upper, *_) = self._engine.question, self._engine.bounds()
            text = f"{question.symbol} in {question.show_bounds(lower, upper)}"
            self._bar.set_postfix_str(text, refresh=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class DrawBar:
    """The same for the draws of a fitted model."""

    def __init__(self, budget: int, wanted: bool) -> None:
        self._bar = _open(wanted, total=budget, unit="draw", unit_scale=True)
        self._question = question_of(Criterion())

    def update(self, n_draws: float, bounds: Bounds) -> None:
        if (bar := self._bar) is not None:
            text = self._question.show_bounds(bounds.lower, bounds.upper)
            bar.set_postfix_str(f"p in {text}", refresh=False)
            bar.update(min(round(n_draws), bar.total - bar.n))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
