"""Records as CSV."""

from typing import BinaryIO

import msgspec
import numpy as np

from pvedge.core.results import RECORD_FIELDS, STATE_NAMES, Records
from pvedge.core.text import spreadsheet_text

COLUMNS = ("time", "array", "state", *RECORD_FIELDS, "samples", "seq")


class RecordsCsv:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.write(",".join(COLUMNS).encode() + b"\n")

    def write(self, records: Records) -> None:
        whole_seconds = (records.time % 1 == 0).all()
        moments = (records.time * 1000).round().astype("datetime64[ms]")
        times = moments.astype("datetime64[s]" if whole_seconds else "datetime64[ms]").astype("S")
        labels = np.array([[f"Z,{_cell(name)},{state},".encode() for name in records.arrays] for state in STATE_NAMES])
        starts = np.char.add(times[:, None], labels[records.state, np.arange(len(records.arrays))]).ravel().tolist()
        numbers = [
            (records.columns[name].round(places) + 0.0).ravel().tolist() for name, places in RECORD_FIELDS.items()
        ]
        rows = zip(*numbers, records.samples.ravel().tolist(), records.seq.ravel().tolist(), strict=True)
        # A JSON encoder prints numbers ten times as fast as the csv module.
        ends = msgspec.json.encode(list(rows))[2:-2].replace(b"null", b"").split(b"],[")
        self._file.write(b"\n".join(map(bytes.__add__, starts, ends)) + b"\n")


def _cell(text: str) -> str:
    text = spreadsheet_text(text)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text
