"""The daemon's side of the store."""

from collections.abc import Mapping
from itertools import repeat
from pathlib import Path

import msgspec

from pvedge.core.results import RECORD_FIELDS, Records, Results
from pvedge.store.schema import connect

_COLUMNS = ("time", "array", "state", *RECORD_FIELDS, "samples", "seq")
_INSERT = f"INSERT INTO records ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"


class Store:
    def __init__(self, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self._database = connect(directory, create=True)

    def saved_state(self) -> dict[str, bytes]:
        return dict(self._database.execute("SELECT name, content FROM state"))

    def commit(self, results: Results, state: Mapping[str, bytes | memoryview]) -> None:
        """Records, events and the state that they led to: all or nothing."""
        with self._database as database:
            if results.records:
                self._insert(results.records)
            for table, messages in (("events", results.events), ("days", results.days)):
                rows = ((message.time.timestamp(), msgspec.json.encode(message)) for message in messages)
                database.executemany(f"INSERT INTO {table} (time, message) VALUES (?, ?)", rows)
            # An update of equal size lets SQLite write only the pages that differ.
            upsert = "INSERT INTO state VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET content = excluded.content"
            database.executemany(upsert, state.items())

    def close(self) -> None:
        self._database.close()

    def _insert(self, records: Records) -> None:
        database = self._database
        database.executemany("INSERT OR IGNORE INTO arrays (name) VALUES (?)", zip(records.arrays))
        ids = dict(database.execute("SELECT name, id FROM arrays"))
        arrays = [ids[name] for name in records.arrays]
        for row, time in enumerate(records.time.tolist()):
            counts = records.samples[row].tolist(), records.seq[row].tolist()
            numbers = records.rounded(RECORD_FIELDS, row)
            database.executemany(_INSERT, zip(repeat(time), arrays, records.state[row].tolist(), *numbers, *counts))
