"""The SQLite file that holds draws, labels and runs: opening it, its format, and the segments' records."""

import datetime
import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

from cropdots.catalog.store.records import FrozenSettings, Layout, SegmentRecord
from cropdots.methods.errors import CropdotsError, InputError, problem

FILE = "store.sqlite"
FORMAT = 2
APPLICATION = 0x43444F54  # "CDOT"


class NoRunError(InputError):
    """The output folder holds no run."""


def now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.db = connection

    @contextmanager
    def transaction(self, *, write: bool = True) -> Iterator[None]:
        """All or nothing; for a reader, one moment. It may be entered again from inside."""
        if self.db.in_transaction:
            yield
            return
        self.db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        with self.db:
            yield

    def meta(self, key: str) -> Any:
        row = self.db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else None

    def set_meta(self, key: str, value: object) -> None:
        self.db.execute("INSERT OR REPLACE INTO meta (key, value) VALUES (?, ?)", (key, json.dumps(value)))

    @property
    def frozen(self) -> FrozenSettings:
        return FrozenSettings.model_validate(self.meta("rules"))

    def layout(self, key: str) -> Layout | None:
        row = self.db.execute("SELECT layout FROM layouts WHERE key = ?", (key,)).fetchone()
        return Layout.model_validate_json(row[0]) if row else None

    def pin_layout(self, key: str, layout: Layout) -> None:
        self.db.execute(
            "INSERT OR IGNORE INTO layouts (key, layout) VALUES (?, ?)", (key, layout.model_dump_json())
        )

    def record(self, segment: str) -> SegmentRecord | None:
        row = self.db.execute("SELECT record FROM segments WHERE id = ?", (segment,)).fetchone()
        return SegmentRecord.from_json(row[0]) if row else None

    def records(self, *, listed: bool = True) -> list[SegmentRecord]:
        """The season's segments in the order of its file; unless ``listed``, also those that have left it."""
        query = "SELECT record FROM segments WHERE position IS NOT NULL OR NOT ? ORDER BY position"
        rows = self.db.execute(query, (listed,))
        return [SegmentRecord.from_json(row[0]) for row in rows.fetchall()]

    def samples(self, *, failed: bool) -> dict[str, str | None]:
        """The current sample of each of the season's segments, with or without those that ``failed``."""
        query = (
            "SELECT id, json_extract(record, '$.sample') FROM segments"
            " WHERE position IS NOT NULL AND (? OR json_extract(record, '$.error') IS NULL) ORDER BY position"
        )
        return dict(self.db.execute(query, (failed,)))

    def changes_since(self, label: int, wave: int) -> tuple[set[str], int, int]:
        """The samples with labels or waves after these numbers, and the numbers to ask with next time."""
        changed = self.db.execute(
            "SELECT sample FROM labels JOIN dots USING (dot) WHERE id > ?"
            " UNION SELECT sample FROM waves WHERE rowid > ?",
            (label, wave),
        )
        newest = "SELECT (SELECT max(id) FROM labels), (SELECT max(rowid) FROM waves)"
        label, wave = self.db.execute(newest).fetchone()
        return {sample for (sample,) in changed}, label or 0, wave or 0

    def list_segments(self, records: Sequence[SegmentRecord]) -> None:
        """Make these the season's segments. Only the rows that differ are written."""
        listed = {name for (name,) in self.db.execute("SELECT id FROM segments WHERE position IS NOT NULL")}
        gone = ((name,) for name in listed - {record.id for record in records})
        self.db.executemany("UPDATE segments SET position = NULL WHERE id = ?", gone)
        self.db.executemany(
            "INSERT INTO segments (id, position, record) VALUES (?, ?, ?) ON CONFLICT (id) DO UPDATE"
            " SET position = excluded.position, record = excluded.record"
            " WHERE position IS NOT excluded.position OR record != excluded.record",
            [(record.id, position, record.as_json()) for position, record in enumerate(records)],
        )


@contextmanager
def open_store(out: Path, *, create: bool = False, write: bool = True) -> Iterator[Store]:
    """Open an output folder's store, and bring it to today's format.

    One of a newer format, or a foreign file, is refused untouched. Without ``write`` the file stays as it
    is, or stays absent: what would have been changed or created is a copy in memory.
    """
    path = out / FILE
    nothing_yet = NoRunError(
        problem(out, "", "no run has been made here", "Run `cropdots run`, or check --out")
    )
    if not create and not path.is_file():
        raise nothing_yet
    try:
        with ExitStack() as stack:
            connection = stack.enter_context(_connect(path if write or path.is_file() else ":memory:"))
            found = _format_of(connection, path)
            if not found and not create:
                raise nothing_yet
            if found < FORMAT and not write:
                connection.backup(copy := stack.enter_context(_connect(":memory:")))
                connection = copy
            store = Store(connection)
            if found < FORMAT:
                _migrate(store, path)
            if not create and store.meta("rules") is None:
                raise nothing_yet
            yield store
    except sqlite3.OperationalError as error:
        cure = "Check the free disk space and the file's permissions, then try again: nothing stored is lost"
        raise CropdotsError(problem(path, "", f"the store cannot be used ({error})", cure)) from error
    except sqlite3.DatabaseError as error:
        if type(error) is not sqlite3.DatabaseError:
            raise
        cure = "Restore it from a backup. Do not delete it: it holds the labels"
        raise InputError(problem(path, "", f"the store is damaged ({error})", cure)) from error


@contextmanager
def _connect(place: Path | str) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(place, timeout=120, isolation_level=None)) as connection:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = EXTRA")
        yield connection


def _format_of(connection: sqlite3.Connection, path: Path) -> int:
    """The file's format; 0 while it is blank."""
    application, version, tables = connection.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
        " FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if version > FORMAT:
        fault = f"the store has format {version}, from a newer cropdots; this one knows format {FORMAT}"
        raise InputError(problem(path, "", fault, "Upgrade cropdots. The store was not touched"))
    if tables and application != APPLICATION:
        raise InputError(problem(path, "", "this is not a cropdots store", "Choose another --out folder"))
    return int(version) if tables else 0


def _migrate(store: Store, path: Path) -> None:
    """Apply the files of ``schema/`` that the store lacks, all or none. A new store goes the same way."""
    scripts = sorted(resources.files(__package__).joinpath("schema").iterdir(), key=lambda file: file.name)
    with store.transaction():
        found = _format_of(store.db, path)  # another process may have come first
        for script in (file for file in scripts if int(file.name.partition("-")[0]) > found):
            statement = ""
            for line in script.read_text(encoding="utf-8").splitlines(keepends=True):
                statement += line
                if sqlite3.complete_statement(statement):  # executescript would end the transaction
                    store.db.execute(statement)
                    statement = ""
        store.db.execute(f"PRAGMA application_id = {APPLICATION}")
        store.db.execute(f"PRAGMA user_version = {FORMAT}")
