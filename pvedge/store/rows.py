"""Stored rows as messages."""

from typing import Any

from pvedge.core.clock import utc
from pvedge.core.messages import Record
from pvedge.core.results import RECORD_FIELDS, STATE_NAMES

SELECT_RECORDS = (
    f"SELECT records.id, time, name, state, {', '.join(RECORD_FIELDS)}, samples, seq "
    "FROM records JOIN arrays ON arrays.id = records.array"
)


def record_from(row: tuple[Any, ...]) -> Record:
    _, time, array, state, *numbers = row
    return Record(utc(time), array, STATE_NAMES[state], *numbers)
