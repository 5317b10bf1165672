"""Everything that the monitor must remember across a restart."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import msgspec
import numpy as np

from pvedge.core.samples import Floats

T = TypeVar("T")
SavedState: TypeAlias = Mapping[str, bytes | memoryview]


class Memory:
    """Named tables of floats, which their owners change in place.

    A table's last axis may run over named things, such as arrays; its saved columns follow those names when the site
    file changes. Names and shapes are part of the stored format: to change a shape, take a new name.
    """

    def __init__(self, saved: SavedState) -> None:
        self._saved = dict(saved)
        self._tables: dict[str, Floats] = {}
        self._fills: dict[str, float] = {}
        self._documents: dict[str, Any] = {}
        self._axes: dict[str, bytes] = {}
        self._moves: dict[str, tuple[int, int, list[int], list[int]]] = {}

    def axis(self, name: str, keys: Sequence[str]) -> None:
        before = msgspec.json.decode(self._saved.get(f"axis/{name}", b"[]"), type=list[str])
        old = {key: column for column, key in enumerate(before)}
        kept = [column for column, key in enumerate(keys) if key in old]
        self._moves[name] = len(keys), len(before), kept, [old[keys[column]] for column in kept]
        self._axes[f"axis/{name}"] = msgspec.json.encode(list(keys))

    def table(
        self, name: str, axis: str | None, shape: tuple[int, ...] = (), fill: float = 0.0, dtype: str = "<f8"
    ) -> Floats:
        """Of `shape` + (length of the axis,), or of `shape` alone with no axis."""
        width, old_width, to, origin = self._moves[axis] if axis else (1, 1, [0], [0])
        table = np.zeros((*shape, width), dtype=dtype)
        if fill:
            table[...] = fill
        saved = np.frombuffer(self._saved.pop(name, b""), dtype=dtype)
        if saved.size and saved.size == np.prod(shape) * old_width:
            table[..., to] = saved.reshape(*shape, old_width)[..., origin]
        self._tables[name], self._fills[name] = table, fill
        return table if axis else table.reshape(shape)

    def document(self, name: str, schema: type[T]) -> T:
        """A mutable Struct whose fields all have defaults."""
        document = self._documents[name] = msgspec.json.decode(self._saved.pop(name, b"{}"), type=schema)
        return document

    def forget(self, prefixes: tuple[str, ...], column: int | slice = slice(None)) -> None:
        """Returns one column of the tables whose names start so to how it began."""
        for name, table in self._tables.items():
            if name.startswith(prefixes):
                table[..., column] = self._fills[name]

    @contextmanager
    def restoring(self, prefixes: tuple[str, ...]) -> Iterator[None]:
        """Undoes what is done meanwhile to the tables whose names start so."""
        copies = [(table, table.copy()) for name, table in self._tables.items() if name.startswith(prefixes)]
        try:
            yield
        finally:
            for table, copy in copies:
                table[...] = copy

    def save(self) -> SavedState:
        """Valid until the monitor next runs."""
        tables = {name: table.reshape(-1).view(np.uint8).data for name, table in self._tables.items()}
        return {**self._axes, **tables, **{name: msgspec.json.encode(doc) for name, doc in self._documents.items()}}
