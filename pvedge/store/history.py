"""Reading stored history, beside a running daemon or without one. Ranges are start < time <= end."""

import math
from collections.abc import Iterator
from pathlib import Path

import msgspec

from pvedge.core.messages import Day, Event, Record
from pvedge.store.rows import SELECT_RECORDS, record_from
from pvedge.store.schema import connect


class History:
    """To be made and used on one thread."""

    def __init__(self, directory: Path) -> None:
        self._database = connect(directory)

    def records(self, start: float = -math.inf, end: float = math.inf, array: str | None = None) -> Iterator[Record]:
        query = f"{SELECT_RECORDS} WHERE time > ?1 AND time <= ?2 AND (?3 IS NULL OR name = ?3) ORDER BY time, array"
        return map(record_from, self._database.execute(query, (start, end, array)))

    def events(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Event]:
        return (msgspec.json.decode(message, type=Event) for message in self._messages("events", start, end))

    def days(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Day]:
        return (msgspec.json.decode(message, type=Day) for message in self._messages("days", start, end))

    def close(self) -> None:
        self._database.close()

    def _messages(self, table: str, start: float, end: float) -> Iterator[bytes]:
        query = f"SELECT message FROM {table} WHERE time > ? AND time <= ? ORDER BY id"
        return (message for (message,) in self._database.execute(query, (start, end)))
