"""The progress bar."""

import sys

from tqdm import tqdm

from skprae._questions.engine import Engine

_DELAY_SECONDS = 2.0
_REDRAW_SECONDS = 0.1


class ProgressBar:
    """Calls and current bounds, on long runs in a terminal or a notebook only."""

    def __init__(self, engine: Engine, wanted: bool) -> None:
        self._engine, record = engine, engine.record
        self._bar = None
        terminal = getattr(sys.stderr, "isatty", lambda: False)()
        notebook = type(sys.stderr).__module__.startswith(("ipykernel", "google.colab"))
        if wanted and (terminal or notebook):
            # The text bar, since the notebook widget needs a further package.
            self._bar = tqdm(
                total=record.progress.budget,
                initial=int(record.told().sum()),
                unit="call",
                delay=_DELAY_SECONDS,
                mininterval=_REDRAW_SECONDS,
                miniters=1,
                leave=False,
                dynamic_ncols=terminal,
            )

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
