"""`bdSeq`, which ties a death to its birth. It goes on across restarts, so that a late will matches no new birth."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import msgspec

from pvedge.outputs.notes import read_note, write_note

FILE_NAME = "sparkplug.json"


class _Note(msgspec.Struct):
    next_bd_seq: int


class BirthCount:
    def __init__(self, directory: Path, connects_sent: Callable[[], int]) -> None:
        self._path, self._connects_sent = directory / FILE_NAME, connects_sent
        try:
            self._noted = read_note(self._path, _Note)
        except (OSError, ValueError):
            self._noted = _Note(0)
        self.is_first_run = self._noted is None
        self._first = self._noted.next_bd_seq if self._noted else 0

    @property
    def next(self) -> int:
        return (self._first + self._connects_sent()) % 256

    def save(self) -> None:
        # A failing disk is the store's to report.
        if (note := _Note(self.next)) != self._noted:
            with contextlib.suppress(OSError):
                write_note(self._path, note)
                self._noted = note
