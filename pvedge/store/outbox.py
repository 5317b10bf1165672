"""What one output has still to deliver."""

from pathlib import Path
from typing import Literal, TypeAlias

import msgspec

from pvedge.core.messages import Day, Event, Record
from pvedge.store.rows import SELECT_RECORDS, record_from
from pvedge.store.schema import connect

Stream: TypeAlias = Literal["events", "days", "records"]
STREAMS: tuple[Stream, ...] = ("events", "days", "records")  # most urgent first


class Outbox:
    """To be made and used on one thread."""

    def __init__(self, directory: Path, output: str) -> None:
        self._database = connect(directory)
        self._output = output
        marks = dict(self._database.execute("SELECT stream, id FROM delivered WHERE output = ?", (output,)))
        self.delivered: dict[Stream, int] = {stream: marks.get(stream, 0) for stream in STREAMS}
        self._saved = dict(self.delivered)

    def after(self, stream: Stream, last_id: int, limit: int) -> list[tuple[int, Record | Event | Day]]:
        if stream == "records":
            query = f"{SELECT_RECORDS} WHERE records.id > ? ORDER BY records.id LIMIT ?"
            return [(row[0], record_from(row)) for row in self._database.execute(query, (last_id, limit))]
        query = f"SELECT id, message FROM {stream} WHERE id > ? ORDER BY id LIMIT ?"
        schema: type[Event] | type[Day] = Event if stream == "events" else Day
        rows = self._database.execute(query, (last_id, limit))
        return [(row_id, msgspec.json.decode(message, type=schema)) for row_id, message in rows]

    def backlog(self) -> int:
        newest = (self._database.execute(f"SELECT max(id) FROM {stream}").fetchone()[0] or 0 for stream in STREAMS)
        return sum(max(last - self.delivered[stream], 0) for stream, last in zip(STREAMS, newest, strict=True))

    def save(self) -> None:
        """Writes `delivered` down. What was delivered since the last save is sent again after a crash."""
        if self.delivered != self._saved:
            with self._database as database:
                rows = [(self._output, *mark) for mark in self.delivered.items()]
                database.executemany("INSERT OR REPLACE INTO delivered VALUES (?, ?, ?)", rows)
            self._saved = dict(self.delivered)

    def close(self) -> None:
        self.save()
        self._database.close()
