"""The progress bar."""

import sys

from tqdm import tqdm

from skprae._journal.record import Record
from skprae._outcomes.quantile import Quantile
from skprae._results.report import show_interval, show_values

_DELAY_SECONDS = 2.0
_REDRAW_SECONDS = 0.1


class ProgressBar:
    """Calls and current bounds, on long runs in a terminal or a notebook only."""

    def __init__(self, record: Record, wanted: bool) -> None:
        self._record = record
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
        if self._bar is not None and not self._record.setup.explore_only:
            lower, upper, *_ = self._record.bounds()
            if isinstance(self._record.setup.criterion, Quantile):
                text = f"quantile in {show_values(lower, upper)}"
            else:
                text = f"p in {show_interval(lower, upper)}"
            self._bar.set_postfix_str(text, refresh=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
