"""The database's tables, and how a connection to it is made."""

import sqlite3
from pathlib import Path

from pvedge.core.errors import PvedgeError

FILE_NAME = "pvedge.sqlite"

# Step n takes the schema from version n to n + 1. A released step never changes.
MIGRATIONS = (
    """
    CREATE TABLE arrays (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
    CREATE TABLE records (
        id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, array INTEGER NOT NULL, state INTEGER NOT NULL,
        irradiance REAL, cell_temperature REAL, measured_w REAL, expected_w REAL, residual_w REAL,
        measured_v REAL, expected_v REAL, measured_a REAL, expected_a REAL, baseline_w REAL, duration_s REAL,
        samples INTEGER NOT NULL, seq INTEGER NOT NULL
    );
    CREATE INDEX records_by_time ON records (time, array);
    CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, message BLOB NOT NULL);
    CREATE TABLE days (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, message BLOB NOT NULL);
    CREATE TABLE state (name TEXT PRIMARY KEY, content BLOB NOT NULL);
    CREATE TABLE delivered (output TEXT, stream TEXT, id INTEGER NOT NULL, PRIMARY KEY (output, stream));
    """,
)
VERSION = len(MIGRATIONS)


def connect(directory: Path, *, create: bool = False) -> sqlite3.Connection:
    path = directory / FILE_NAME
    if not create and not path.is_file():
        raise PvedgeError(f"{path}: there is no store yet; it is made by pvedge run")
    database = sqlite3.connect(path, timeout=10)
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > VERSION:
        database.close()
        raise PvedgeError(f"{path}: written by a newer pvedge (format {version}, this one knows {VERSION}); upgrade")
    if create:
        database.execute("PRAGMA journal_mode = WAL")
        for step in range(version, VERSION):
            database.executescript(f"BEGIN; {MIGRATIONS[step]} PRAGMA user_version = {step + 1}; COMMIT;")
    return database
