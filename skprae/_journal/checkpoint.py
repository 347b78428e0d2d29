"""A study's record in a SQLite file, written run by run.

The file holds numbers and JSON only. SQLite checks its own structure but not the
values in it, so each row carries a checksum.
"""

import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import numpy as np

from skprae._journal import stored
from skprae._journal.journal import MAX_ERROR_LENGTH, Run
from skprae._journal.lock import FileLock
from skprae._journal.record import Record
from skprae._journal.schema import FORMAT_VERSION, from_plain, to_plain
from skprae.exceptions import CheckpointError

_APPLICATION_ID = int.from_bytes(b"prae")
_TABLES = {
    "parts": "name TEXT PRIMARY KEY, json TEXT",
    "batches": "number INTEGER PRIMARY KEY, rows BLOB",
    "runs": "id INTEGER PRIMARY KEY, outcome REAL, error TEXT, accepted INTEGER",
}
_PAGE = 4096
_NUMBER_SIZE = 32  # The most bytes that a float and its punctuation take in JSON.
_LOG_PAGES = 128
_SYNC_SECONDS = 5.0
_IN_USE = "is in use by another process."


class Checkpoint:
    """Holds the file's lock from `open` to `close`. A kill frees it too."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, (str, os.PathLike)):
            raise TypeError(f"checkpoint must be a path or None. Got {path!r}.")
        self.path = Path(path).expanduser().resolve()
        if self.path.is_dir():
            raise CheckpointError(
                f"The checkpoint {self.path} is a folder, not a file."
            )
        if not self.path.parent.is_dir():
            raise CheckpointError(
                f"The checkpoint's folder {self.path.parent} does not exist."
            )
        self._label = f"The checkpoint {self.path}"
        self._lock = FileLock(self.path)
        self._db: sqlite3.Connection | None = None
        self._version = FORMAT_VERSION
        self._writing = False
        self._log_pages = 0
        self._synced_at = -np.inf

    def peek(self) -> Record | None:
        """What a killed process left, if any. Unlike `open`, this merges no log."""
        if not (self.path.exists() and self._beside("-wal").exists()):
            return None
        with self._refusing(), closing(self._connect("mode=ro")) as db:
            return self._read(db)

    def open(self) -> Record | None:
        """Lock and read the file. None if it is new."""
        with self._refusing():
            if self.path.exists() and self.path.stat().st_size == 1:
                raise sqlite3.DatabaseError("too short")  # SQLite takes it for empty.
            # SQLite's own locks would clash with ours, so "unix-none" takes none.
            options = "mode=rwc&vfs=unix-none" if self._lock.acquire() else "mode=rwc"
            db = self._db = self._connect(options)
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute("PRAGMA fullfsync = ON")  # Else macOS leaves data in the drive.
            if _is_blank(db):
                return None
            db.execute("BEGIN EXCLUSIVE")
            db.execute("ROLLBACK")  # In this locking mode the lock stays.
            return self._read(db)

    def close(self) -> None:
        if self._db is not None and self._writing:
            # Leave one small file. If that fails, its log beside it still holds all.
            with suppress(sqlite3.Error):
                self._db.executescript("PRAGMA incremental_vacuum")
                self._db.execute("PRAGMA journal_mode = DELETE")
        if self._db is not None:
            self._db.close()
            self._db = None
        self._lock.release()

    def save_setup(self, record: Record) -> None:
        """Start a new file, or bring the setup in an old one up to date."""
        self._pragma(f"page_size = {_PAGE}")
        self._pragma("auto_vacuum = INCREMENTAL")
        with self._transaction() as db:
            self._put_setup(db, record)

    def start_over(self, record: Record) -> None:
        """Replace all that the file holds by a study that has no runs."""
        with self._transaction() as db:
            db.execute("DELETE FROM runs")
            db.execute("DELETE FROM batches")
            self._put_setup(db, record)

    def save_progress(self, record: Record) -> None:
        """Write a new batch, and set aside the disk space that its runs will need."""
        if self._version < FORMAT_VERSION:
            self.save_setup(record)
        self._start_log()
        with self._transaction() as db:
            self._put_progress(db, record)
        if n_open := len(record.open_ids()):
            names = record.setup.criterion.names or ()
            run_size = MAX_ERROR_LENGTH + sum(
                len(name) + _NUMBER_SIZE for name in names
            )
            self._reserve(_LOG_PAGES + 16 + 2 * run_size * n_open // _PAGE)

    def save_runs(self, runs: list[Run]) -> None:
        self._start_log()
        with self._transaction() as db:
            rows = [
                (i, _as_cell(outcome), error, int(accepted))
                for i, outcome, error, accepted in runs
            ]
            _put(db, "runs", rows)
        # A commit survives a kill; only a flush, which is slow, survives a power cut.
        if time.monotonic() > self._synced_at + _SYNC_SECONDS:
            self._sync()

    def _put_setup(self, db: sqlite3.Connection, record: Record) -> None:
        db.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        for name, columns in _TABLES.items():
            db.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns}, crc INTEGER)")
        db.execute("CREATE TABLE IF NOT EXISTS spare (zeros BLOB)")
        _put(db, "parts", [("setup", json.dumps(to_plain(record.setup)))])
        self._put_progress(db, record)
        self._version = FORMAT_VERSION

    def _put_progress(self, db: sqlite3.Connection, record: Record) -> None:
        ends = [0, *record.progress.batch_ends]
        (n_saved,) = db.execute("SELECT count(*) FROM batches").fetchone()
        for k in range(n_saved, len(ends) - 1):
            rows = record.X[ends[k] : ends[k + 1]].astype("<f8").tobytes()
            _put(db, "batches", [(k, rows)])
        _put(db, "parts", [("progress", json.dumps(to_plain(record.progress)))])

    def _start_log(self) -> None:
        if not self._writing:
            self._pragma("journal_mode = WAL")
            self._pragma("synchronous = NORMAL")
            self._pragma(f"wal_autocheckpoint = {_LOG_PAGES}")
            self._beside("-shm").unlink(missing_ok=True)  # An index that `peek` made.
            self._writing = True

    def _reserve(self, n_pages: int) -> None:
        """Grow the file and its log now, so that a disk fills before runs, not after.

        Pages that are written and then freed stay in the file, and the log is reused
        from its start after each flush.
        """
        [(n_free,)] = self._pragma("freelist_count")
        if min(n_free, self._log_pages) >= n_pages:
            return
        self._log_pages = max(2 * n_pages, n_free)
        self._sync()
        with self._transaction() as db:
            db.execute("DELETE FROM spare")
            size = self._log_pages * _PAGE
            db.execute("INSERT INTO spare VALUES (zeroblob(?))", [size])
        self._sync()
        with self._transaction() as db:
            db.execute("DELETE FROM spare")
        self._sync()

    def _sync(self) -> None:
        self._pragma("wal_checkpoint(RESTART)")
        self._synced_at = time.monotonic()

    def _pragma(self, text: str) -> list[Any]:
        assert self._db is not None
        with self._reporting():
            return self._db.execute(f"PRAGMA {text}").fetchall()

    def _read(self, db: sqlite3.Connection) -> Record:
        if db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise ValueError(f"{self._label} is a database that skprae did not write.")
        (self._version,) = db.execute("PRAGMA user_version").fetchone()
        stored.check_version(self._version, self._label)
        with stored.reading(self._label):
            db.execute("PRAGMA trusted_schema = OFF")
            if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                raise ValueError("SQLite's integrity check fails")
            parts = {name: json.loads(text) for name, text in _get(db, "parts")}
            no_runs: dict[str, Any] = {"X": [], "outcomes": [], "errors": []}
            record = Record.from_plain(parts | no_runs, self._version)
            data = b"".join(rows for _, rows in _get(db, "batches"))
            record.add(np.frombuffer(data, "<f8").reshape(-1, record.X.shape[1]))
            record.tell(
                Run(i, _from_cell(outcome), error, bool(accepted))
                for i, outcome, error, accepted in _get(db, "runs")
            )
            record.check()
        return record

    def _connect(self, options: str) -> sqlite3.Connection:
        uri = f"{_uri(self.path)}?{options}"
        return sqlite3.connect(uri, uri=True, timeout=0.2, isolation_level=None)

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(self.path.name + suffix)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        assert self._db is not None
        with self._reporting():
            if self._db.in_transaction:  # Ctrl-C struck just after BEGIN.
                self._db.rollback()
            with self._db as db:
                db.execute("BEGIN IMMEDIATE")
                yield db

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise CheckpointError(
                self._in_use(error)
                or f"{self._label} could not be written ({error}). Is the disk full? "
                "What it holds is intact: make room, and repeat the call."
            ) from error

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except BlockingIOError as error:
            raise CheckpointError(f"{self._label} {_IN_USE}") from error
        except sqlite3.Error as error:
            name = getattr(error, "sqlite_errorname", "")
            access = any(word in name for word in ["CANTOPEN", "READONLY", "IOERR"])
            fault = "cannot be opened" if access else "is damaged, or is no checkpoint"
            message = self._in_use(error) or f"{self._label} {fault}: {error}."
            raise CheckpointError(message) from error
        except ValueError as error:
            raise CheckpointError(str(error)) from None

    def _in_use(self, error: sqlite3.Error) -> str:
        busy = getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
        return f"{self._label} {_IN_USE}" if busy else ""


def _uri(path: PurePath) -> str:
    """Unlike `Path.as_uri`, this makes no host of a Windows share: SQLite has none."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{text}" if text.startswith("/") else f"file:///{text}"


def _as_cell(outcome: Any) -> float | str | None:
    """Named outcomes are JSON text. SQLite reads NaN as NULL, and minus zero as 0."""
    if isinstance(outcome, dict):
        return json.dumps(to_plain(outcome))
    return outcome + 0.0 if outcome == outcome else None


def _from_cell(cell: float | str | None) -> Any:
    if isinstance(cell, str):
        return from_plain(dict[str, float], json.loads(cell))
    return np.nan if cell is None else cell


def _is_blank(db: sqlite3.Connection) -> bool:
    """Whether a file is new, or its creation was cut short."""
    (n_pages,) = db.execute("PRAGMA page_count").fetchone()
    marked = db.execute("PRAGMA application_id").fetchone()[0]
    return n_pages <= 1 and not marked


def _checksum(row: tuple[Any, ...]) -> int:
    # ascii(), unlike repr(), does not change with Python's version of Unicode.
    crc = 0
    for cell in row:
        crc = zlib.crc32(cell if isinstance(cell, bytes) else ascii(cell).encode(), crc)
    return crc


def _put(db: sqlite3.Connection, table: str, rows: list[Any]) -> None:
    marks = "?, " * (_TABLES[table].count(",") + 1)
    checked = [(*row, _checksum(row)) for row in rows]
    db.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({marks}?)", checked)


def _get(db: sqlite3.Connection, table: str) -> Iterator[Any]:
    for *row, crc in db.execute(f"SELECT * FROM {table} ORDER BY 1"):
        if _checksum(tuple(row)) != crc:
            raise ValueError(f"a row of its table {table!r} fails its checksum")
        yield row
