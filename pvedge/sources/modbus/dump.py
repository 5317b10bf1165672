"""Register dumps: what a device answered, as a file that the simulator can serve."""

from pathlib import Path
from typing import Annotated, Any, TypeAlias

import msgspec

from pvedge.core.errors import InputError
from pvedge.core.text import decode_text

Word: TypeAlias = Annotated[int, msgspec.Meta(ge=0, le=0xFFFF)]
Blocks: TypeAlias = dict[Word, list[Word]]  # by first address

LARGEST_DUMP = 4_000_000  # bytes; both tables in full take under 2 MB


class Dump(msgspec.Struct, kw_only=True, omit_defaults=True):
    source: str = ""
    note: str = ""
    profile: str = ""
    unit: Annotated[int, msgspec.Meta(ge=0, le=255)]
    holding: Blocks = {}
    input: Blocks = {}
    expected: dict[str, Any] = {}


def load_dump(path: Path) -> Dump:
    with path.open("rb") as file:
        content = file.read(LARGEST_DUMP + 1)
    if len(content) > LARGEST_DUMP:
        raise InputError(f"{path}: not a register dump: it is larger than {LARGEST_DUMP // 10**6} MB")
    try:
        dump = msgspec.json.decode(decode_text(content), type=Dump)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a register dump: {error}") from None
    if not (dump.holding or dump.input):
        raise InputError(f'{path}: not a register dump: it has neither "holding" nor "input" registers')
    return dump


def save_dump(dump: Dump, path: Path) -> None:
    """One key a line, so that it can be read before it is sent to anyone."""
    keys = msgspec.to_builtins(dump).items()
    lines = (b"  %s: %s" % (msgspec.json.encode(key), msgspec.json.encode(value)) for key, value in keys)
    path.write_bytes(b"{\n" + b",\n".join(lines) + b"\n}\n")
