"""Records as CSV, alike from a replay and from the store."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from pvedge.core.messages import Record
from pvedge.core.results import RECORD_FIELDS, STATE_NAMES, Records
from pvedge.core.samples import Floats, Ints
from pvedge.outputs.csv_text import choice_words, lines, number_words, time_words

_PLACES = RECORD_FIELDS | {"samples": 0, "seq": 0}
COLUMNS = ("time", "array", "state", *_PLACES)


class RecordsCsv:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.write(",".join(COLUMNS).encode() + b"\n")

    def write(self, records: Records) -> None:
        count = len(records.arrays)
        columns = [*(records.columns[name] for name in RECORD_FIELDS), records.samples, records.seq]
        array = np.tile(np.arange(count), len(records))
        self._write(records.time.repeat(count), records.arrays, array, records.state.ravel(), map(np.ravel, columns))

    def write_messages(self, records: Sequence[Record]) -> None:
        time = np.array([record.time.timestamp() for record in records])
        arrays, array = np.unique([record.array for record in records], return_inverse=True)
        state = np.array([STATE_NAMES.index(record.state) for record in records])
        columns = (np.array([getattr(record, name) for record in records], dtype=float) for name in _PLACES)
        self._write(time, arrays.tolist(), array, state, columns)

    def _write(
        self,
        time: Floats,
        arrays: Sequence[str],
        array: NDArray[np.integer],
        state: NDArray[np.integer],
        columns: Iterable[Floats | Ints],
    ) -> None:
        pieces = time_words(time) + choice_words(arrays, array) + choice_words(STATE_NAMES, state)
        for values, places in zip(columns, _PLACES.values(), strict=True):
            pieces += number_words(values, places)
        self._file.write(lines(pieces))
