"""Ask and tell, for simulators that Python cannot call."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skprae._answers.answers import tell_answers
from skprae._answers.rows import id_name
from skprae._answers.spreadsheet import read_sheet
from skprae._entry_points.arguments import new_study, read_budget, warn_of_idle_labels
from skprae._entry_points.settings import Settings
from skprae._float_errors import own_float_errors
from skprae._journal import stored
from skprae._journal.assumptions import is_auto, read_claims
from skprae._journal.options import read_on_error
from skprae._journal.record import Record
from skprae._journal.schema import to_plain
from skprae._journal.within import read_within
from skprae._outcomes.tables import as_rows, column_names
from skprae._questions.engine import Engine
from skprae._results.conclusion import conclude
from skprae._results.result import Result
from skprae.distributions._inputs import Inputs, read_distribution
from skprae.exceptions import SimulatorError

_HOW_TO_RESTATE = (
    "Every run is kept: call study.restate(monotonic_cst=..., convex=..., "
    "tolerance=...) with what changes, also after Study.load, and ask again."
)


class Study:
    """Bound a probability of failure, or a quantile, with runs that you make.

    :meth:`ask` gives a batch of rows and :meth:`tell` takes their outcomes, in any
    order and in parts. With the same seed it gives what :func:`certify` does.
    Parameters that are not listed here mean what they do there.

    Parameters
    ----------
    probability : float, default=None
        In place of a threshold: bound the quantile, as :func:`certify_quantile` does.
        It does not go with `target`, `rtol` or ``on_conflict="continue"``.
    tail : {"upper", "lower"}, default="upper"
        The tail of that quantile.
    tolerance : float or dict, default=0
        How far the outcome may break the assumptions. A row may then be asked more
        than once, and needs a run of its own each time, told with its id.
    on_error : {"raise", "bound"}, default="raise"
        Whether :meth:`tell` refuses NaN and None, or takes them for crashed runs.

    Examples
    --------
    >>> from scipy import stats
    >>> from skprae import Study
    >>> study = Study([stats.norm()], monotonic_cst=[1], budget=50, random_state=0)
    >>> while not study.done:
    ...     rows = study.ask()
    ...     study.tell(rows, rows[:, 0] > 3)
    >>> result = study.result()
    >>> result.hull_lower < 1.3498981e-3 and 1.3498980e-3 < result.hull_upper
    True
    """

    @own_float_errors()
    def __init__(
        self,
        distribution: Any,
        *,
        monotonic_cst: Any = "auto",
        budget: int,
        confidence: float = 0.95,
        fails_above: float | Mapping[str, float] | None = None,
        fails_below: float | Mapping[str, float] | None = None,
        probability: float | None = None,
        tail: str = "upper",
        convex: Any = False,
        tolerance: float | Mapping[str, float] = 0,
        on_conflict: str = "stop",
        target: float | None = None,
        rtol: float | None = None,
        X: Any = None,
        y: Any = None,
        center: Any = None,
        within: Any = None,
        batch_size: int | None = None,
        on_error: str = "raise",
        random_state: Any = None,
    ) -> None:
        settings = Settings(
            distribution=distribution,
            monotonic_cst=monotonic_cst,
            budget=budget,
            confidence=confidence,
            fails_above=fails_above,
            fails_below=fails_below,
            probability=probability,
            tail=tail,
            convex=convex,
            tolerance=tolerance,
            on_conflict=on_conflict,
            target=target,
            rtol=rtol,
            X=X,
            y=y,
            center=center,
            within=within,
            batch_size=batch_size,
            on_error=on_error,
            random_state=random_state,
        )
        self._on_error = on_error
        self._engine = new_study(settings)
        warn_of_idle_labels(self._engine.record.setup)
        self._engine.advance()

    def __repr__(self) -> str:
        record = self._engine.record
        n_open = len(record.open_ids())
        return (
            f"<Study: {len(record.X) - n_open:,} of {record.progress.budget:,} runs "
            f"told, {n_open:,} open>"
        )

    @property
    @own_float_errors()
    def done(self) -> bool:
        """Whether there is nothing more to ask."""
        return self._engine.is_done()

    @own_float_errors()
    def ask(self, *, as_frame: bool = False) -> Any:
        """The rows to simulate next: those of the present batch not yet told.

        Parameters
        ----------
        as_frame : bool, default=False
            Give a DataFrame even if the inputs have no names.

        Returns
        -------
        ndarray or DataFrame of shape (n_rows, n_features)
            A DataFrame, whose index is named "id", if the inputs have names. It is
            empty once the study is done.
        """
        self._engine.advance()
        record = self._engine.record
        ids, names = record.open_ids(), record.setup.names
        if names is None and not as_frame:
            return as_rows(record.X[ids], None, record.setup.categories)
        columns = column_names(names, record.X.shape[1])
        frame = as_rows(record.X[ids], columns, record.setup.categories)
        return frame.set_axis(pd.Index(ids, name=id_name(names)))

    def tell(self, rows: Any, outcomes: Any, *, on_error: str | None = None) -> None:
        """Record outcomes. If anything is wrong with them, none is recorded.

        Telling a row again is harmless, as long as its outcome is the same.

        Parameters
        ----------
        rows : array-like or DataFrame
            Rows from :meth:`ask`, or their ids. A DataFrame is matched by its "id"
            column or index, else by its values. Other columns are ignored. Values
            that are rounded by enough to move the bounds give a warning.
        outcomes : array-like of shape (n_rows,)
            Booleans or 0 and 1, or real numbers if there is a threshold. Text such as
            "TRUE" is read too. Leave out rows that have not been run: NaN, None and a
            blank mean that the run crashed. With named criteria, a DataFrame or a dict
            a row.
        on_error : {"raise", "bound"}, default=None
            Overrides the study's setting for these rows.
        """
        record, inputs = self._engine.record, self._engine.space.inputs
        with self._telling(on_error) as on_error:
            tell_answers(record, inputs, rows, outcomes, on_error)

    def tell_csv(
        self,
        path: str | os.PathLike[str],
        outcome: str | Mapping[str, str] | None = None,
        *,
        on_error: str | None = None,
    ) -> None:
        """Record the finished runs in a file, as a spreadsheet saves it.

        A blank outcome is a run that is still to be done. NaN and errors such as
        ``#N/A`` are crashes. The encoding, the separator, the decimal mark and the
        header are found in the file. If a cell could mean two things, the error names
        it and nothing is recorded.

        Parameters
        ----------
        path : str or path-like
            A table with the column "id", the inputs, or both, as in :meth:`tell`.
        outcome : str or dict, default=None
            The column of outcomes. With named criteria, a dict of the columns that do
            not bear their criterion's name.
        on_error : {"raise", "bound"}, default=None
            Overrides the study's setting for this file.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from scipy import stats
        >>> from skprae import Study
        >>> inputs = {"load": stats.norm(100, 10)}
        >>> study = Study(inputs, monotonic_cst=[1], budget=50, fails_above=3,
        ...               batch_size=4, random_state=0)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "done.csv")
        ...     _ = file.write_text("ID;Sag\\n0;2,5\\n1;\\n")
        ...     study.tell_csv(file, outcome="sag")
        >>> study.result().outcomes
        array([2.5])
        """
        record, inputs = self._engine.record, self._engine.space.inputs
        with self._telling(on_error) as on_error:
            rows, outcomes, explain = read_sheet(path, outcome, record)
            tell_answers(record, inputs, rows, outcomes, on_error, explain)

    @contextmanager
    def _telling(self, on_error: str | None) -> Iterator[str]:
        """Gives the setting in force, and lets a crash carry the finished runs."""
        try:
            with own_float_errors():
                yield self._on_error if on_error is None else read_on_error(on_error)
        except SimulatorError as error:
            self._engine.record.attach_to(error)
            raise

    def extend(self, budget: int) -> None:
        """Raise the budget, also of a study that is done. The guarantee still holds.

        Parameters
        ----------
        budget : int
            The new total.
        """
        self._engine.extend(read_budget(budget))

    @own_float_errors()
    def restate(
        self,
        *,
        monotonic_cst: Any = None,
        convex: Any = None,
        tolerance: float | Mapping[str, float] | None = None,
        center: Any = None,
        within: Any = None,
        on_conflict: str | None = None,
    ) -> None:
        """Change the assumptions, as after a contradiction, and keep every run.

        A new search starts from all runs and their real outcomes, once the open rows
        are told. It has the rest of the budget, which :meth:`extend` can raise.

        Parameters
        ----------
        monotonic_cst, convex, tolerance, center, on_conflict : object, default=None
            As for a new study. None keeps what was declared, except that
            ``monotonic_cst="auto"`` withdraws every claim that is not given again.
        within : float or dict, default=None
            Likewise, and ``{}`` lifts the range. Rows that are open stay open, even if
            they lie outside it: tell them as crashed if they cannot be run.
        """
        engine, setup = self._engine, self._engine.record.setup
        inputs, old = engine.space.inputs, setup.assumptions()
        if is_auto(monotonic_cst):
            old |= {"convex": False, "tolerance": 0}
        claims = read_claims(
            inputs,
            setup.criterion,
            old["monotonic_cst"] if monotonic_cst is None else monotonic_cst,
            old["convex"] if convex is None else convex,
            old["tolerance"] if tolerance is None else tolerance,
        )
        if monotonic_cst is None:  # The stored list has an entry for everything.
            pairs = zip(claims, setup.claims, strict=True)
            claims = tuple(new.leaving_out(old.left_out) for new, old in pairs)
        engine.restate(
            claims,
            setup.center if center is None else center,
            setup.on_conflict if on_conflict is None else on_conflict,
            setup.within if within is None else read_within(within, inputs.laws),
        )
        warn_of_idle_labels(engine.record.setup)

    @own_float_errors()
    def result(self) -> Result:
        """The result so far.

        The bounds rest on whole batches only, so they hold even if the runs that come
        back last are the failing ones. The rest are listed, and checked for conflicts.

        Returns
        -------
        Result
            Its `stop_reason` is None until the study is done.
        """
        self._engine.advance()
        self._engine.note_estimates()
        return conclude(self._engine, _HOW_TO_RESTATE)

    @own_float_errors()
    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the study as JSON, which every later release reads.

        Parameters
        ----------
        path : str or path-like
            The file, which is replaced in one step.
        overwrite : bool, default=False
            Replace it even if it is not an earlier state of this study, so that runs
            in it would be lost.
        """
        file = Path(path).expanduser()
        if not overwrite and file.is_file() and file.stat().st_size:
            try:
                safe = self._engine.record.continues(_read(file)[0])
            except ValueError:
                safe = False
            if not safe:
                raise FileExistsError(
                    f"{file} is not an earlier state of this study, and what it holds "
                    "would be lost. Use Study.load, another path, or overwrite=True."
                )
        stored.write_whole(file, self._to_json())

    @classmethod
    @own_float_errors()
    def load(cls, path: str | os.PathLike[str], distribution: Any) -> "Study":
        """Read what :meth:`save` wrote. No code is executed.

        Parameters
        ----------
        path : str or path-like
            The file.
        distribution : list, dict or distribution
            The one that the study began with. Being code, it is not in the file.
            Named inputs may come in any order. The study keeps its own, for its rows
            and for any list that :meth:`restate` gets.

        Returns
        -------
        Study
            As it was when saved.
        """
        study = cls.__new__(cls)
        inputs = read_distribution(distribution, boxes=True)
        study._restore(*_read(Path(path).expanduser()), inputs)
        return study

    @own_float_errors()
    def __getstate__(self) -> dict[str, Any]:
        return {"json": self._to_json(), "inputs": self._engine.space.inputs}

    @own_float_errors()
    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(*_parse(state["json"], "The pickled study"), state["inputs"])

    def _to_json(self) -> str:
        self._engine.note_estimates()
        content = {"on_error": self._on_error} | to_plain(self._engine.record)
        return stored.dumps("study", content)

    def _restore(self, record: Record, on_error: str, inputs: Inputs) -> None:
        setup = record.setup
        inputs = setup.arrange(inputs)
        fingerprint = np.array(inputs.fingerprint())
        if difference := setup.other_inputs(
            inputs.names, fingerprint, inputs.describe()
        ):
            raise ValueError(f"The saved study is of another problem: {difference}.")
        self._on_error = on_error
        self._engine = Engine(inputs, record)


def _read(file: Path) -> tuple[Record, str]:
    return _parse(file.read_bytes(), str(file))


def _parse(text: str | bytes, source: str) -> tuple[Record, str]:
    plain = stored.loads("study", text, source)
    with stored.reading(source):
        record = Record.from_plain(plain, plain["format_version"])
        record.check()
        return record, read_on_error(plain["on_error"])
