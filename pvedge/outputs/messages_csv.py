"""Events and days as CSV."""

from collections.abc import Iterable
from typing import Any, BinaryIO

import msgspec

from pvedge.core.messages import Message
from pvedge.outputs.csv_text import text_cell


def write_messages(file: BinaryIO, kind: type[Message], messages: Iterable[Message]) -> None:
    """A column for each field. A list or a block of keys stands in its cell as JSON."""
    fields = [name for name in kind.__struct_fields__ if name != "v"]
    file.write(",".join(fields).encode() + b"\n")
    for message in messages:
        values = msgspec.json.decode(msgspec.json.encode(message))
        file.write(",".join(_cell(values[name]) for name in fields).encode() + b"\n")


def _cell(value: Any) -> str:
    if value is None or isinstance(value, int | float):
        return "" if value is None else str(value)
    return text_cell(value if isinstance(value, str) else msgspec.json.encode(value).decode())
