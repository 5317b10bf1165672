"""The monitor's state in the store: named blobs cut into parts, so that a commit writes only those that changed."""

import sqlite3
from array import array
from collections.abc import Iterator, Mapping
from typing import TypeAlias
from zlib import crc32

PART = 896  # bytes; with its name, a part fits one page

State: TypeAlias = Mapping[str, bytes | memoryview]
Changes: TypeAlias = dict[tuple[str, int], bytes | None]  # by name and part; None removes it


class DamagedStateError(Exception):
    pass


class StateTracker:
    """Finds what has changed since it last looked, without keeping a copy."""

    def __init__(self, stored: State) -> None:
        self._seen = {name: (hash(whole := bytes(content)), _hashes(whole)) for name, content in stored.items()}

    def changes(self, state: State) -> Changes:
        changes: Changes = {}
        for name in self._seen.keys() - state.keys():
            changes.update(((name, part), None) for part in range(len(self._seen.pop(name)[1])))
        for name, content in state.items():
            whole = bytes(content)
            before, old = self._seen.get(name, (None, ()))
            if hash(whole) != before:
                new = _hashes(whole)
                self._seen[name] = hash(whole), new
                for part, digest in enumerate(new):
                    if part >= len(old) or digest != old[part]:
                        changes[name, part] = whole[part * PART : (part + 1) * PART]
                changes.update(((name, part), None) for part in range(len(new), len(old)))
        return changes


def read_state(database: sqlite3.Connection) -> dict[str, bytes]:
    return {name: b"".join(_parts(database, name)) for (name,) in database.execute("SELECT DISTINCT name FROM state")}


def write_changes(database: sqlite3.Connection, changes: Changes) -> None:
    removed = (key for key, content in changes.items() if content is None)
    database.executemany("DELETE FROM state WHERE name = ? AND part = ?", removed)
    database.executemany(
        "INSERT INTO state VALUES (?, ?, ?, ?) "
        "ON CONFLICT (name, part) DO UPDATE SET crc = excluded.crc, content = excluded.content",
        ((*key, crc32(content), content) for key, content in changes.items() if content is not None),
    )


def _hashes(whole: bytes) -> "array[int]":
    return array("q", [hash(whole[start : start + PART]) for start in range(0, len(whole) or 1, PART)])


def _parts(database: sqlite3.Connection, name: str) -> Iterator[bytes]:
    rows = database.execute("SELECT part, crc, content FROM state WHERE name = ? ORDER BY part", (name,))
    for expected, (part, crc, content) in enumerate(rows):
        # SQLite itself does not notice changed bytes inside a value.
        if part != expected or not isinstance(content, bytes) or crc32(content) != crc:
            raise DamagedStateError(f'the saved "{name}" fails its checksum')
        yield content
