"""The owner's side of the store."""

import math
from collections.abc import Mapping
from itertools import repeat
from pathlib import Path

from pvedge.core.results import RECORD_FIELDS, Results
from pvedge.store import ledger
from pvedge.store.batch import Batch, RecordRow
from pvedge.store.schema import Stream, connect
from pvedge.store.state import State, StateTracker, read_state, write_changes

HOUR = 3600
_COLUMNS = ("time", "array", "state", *RECORD_FIELDS, "samples", "seq")
_INSERT = f"INSERT INTO records ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"


class Store:
    """Every failure is raised. The daemon uses it through a `Keeper`, which outlives them."""

    def __init__(self, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.database = connect(directory, create=True)

    def saved_state(self) -> dict[str, bytes]:
        return read_state(self.database)

    def commit(self, results: Results, state: State) -> None:
        """Records, events and the state that they led to: all or nothing."""
        batch = Batch()
        batch.add(results, StateTracker(self.saved_state()).changes(state))
        self.write(batch)

    def write(self, batch: Batch) -> None:
        with self.database as database:
            database.execute("BEGIN IMMEDIATE")
            self._insert_records(batch)
            for table, rows in (("events", batch.events), ("days", batch.days)):
                database.executemany(f"INSERT INTO {table} (time, message) VALUES (?, ?)", rows)
            write_changes(database, batch.changes)
            ledger.count_dropped(database, batch.dropped)

    def continue_from(self, last_ids: Mapping[Stream, int], dropped: int) -> None:
        """For the successor of a lost store: its ids go on rising, so that the outputs' cursors still hold."""
        with self.database as database:
            database.execute("DELETE FROM sqlite_sequence")
            database.executemany("INSERT INTO sqlite_sequence VALUES (?, ?)", last_ids.items())
            if dropped:
                ledger.set_counter(database, "dropped", dropped)

    def close(self) -> None:
        self.database.close()

    def _insert_records(self, batch: Batch) -> None:
        database = self.database
        ids: dict[str, int] = dict(database.execute("SELECT name, id FROM arrays")) if batch.records else {}
        (previous,) = database.execute("SELECT time FROM records ORDER BY id DESC LIMIT 1").fetchone() or (None,)
        for row in batch.records:
            if previous is not None and math.ceil(previous / HOUR) != math.ceil(row.time / HOUR):
                self._close_hour()
            previous = row.time
            database.executemany(_INSERT, zip(repeat(row.time), self._array_ids(row, ids), *row.table.tolist()))

    def _array_ids(self, row: RecordRow, ids: dict[str, int]) -> list[int]:
        for name in row.arrays:
            if name not in ids:
                ids[name] = self.database.execute("INSERT INTO arrays (name) VALUES (?)", (name,)).lastrowid or 0
        return [ids[name] for name in row.arrays]

    def _close_hour(self) -> None:
        """Notes where each stream stood. Age is counted in these hours, so a wrong clock cannot expire anything."""
        number = ledger.counter(self.database, "hours") + 1
        ledger.set_counter(self.database, "hours", number)
        last = ledger.last_ids(self.database)
        row = last["records"], last["events"], last["days"], number
        self.database.execute("INSERT OR REPLACE INTO hours VALUES (?, ?, ?, ?)", row)
