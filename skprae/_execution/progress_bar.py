"""The progress bar."""

import sys
from typing import Any

from tqdm import tqdm

from skprae._questions import Question
from skprae._steering import Bounds

_DELAY_SECONDS = 2.0
_REDRAW_SECONDS = 0.1


class ProgressBar:
    """Work done and current bounds, on long runs in a terminal or a notebook only."""

    def __init__(self, wanted: bool, question: Question, **options: Any) -> None:
        terminal = getattr(sys.stderr, "isatty", lambda: False)()
        notebook = type(sys.stderr).__module__.startswith(("ipykernel", "google.colab"))
        self._question = question
        self._bar: Any = None  # Even a disabled bar would start a thread.
        if wanted and (terminal or notebook):
            # The text bar, since the notebook widget needs a further package.
            self._bar = tqdm(
                delay=_DELAY_SECONDS,
                mininterval=_REDRAW_SECONDS,
                miniters=1,
                leave=False,
                dynamic_ncols=terminal,
                **options,
            )

    def update(self, n_done: float, bounds: Bounds | None) -> None:
        if (bar := self._bar) is None:
            return
        if bounds is not None:
            text = self._question.show_bounds(bounds.lower, bounds.upper)
            bar.set_postfix_str(f"{self._question.symbol} in {text}", refresh=False)
        bar.update(min(round(n_done), bar.total - bar.n))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
