"""Small JSON files in the state directory, for what an output must remember even if the store is replaced."""

import contextlib
import os
from pathlib import Path
from typing import TypeVar

import msgspec

from pvedge.core.text import decode_text

T = TypeVar("T")


def read_note(path: Path, kind: type[T]) -> T | None:
    """None if there is none. Raises OSError, or ValueError if it is damaged."""
    try:
        return msgspec.json.decode(decode_text(path.read_bytes()), type=kind)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except msgspec.MsgspecError as error:
        raise ValueError(str(error)) from None


def write_note(path: Path, note: object) -> None:
    """A power cut leaves the old note or the new one. Raises OSError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            file.write(msgspec.json.format(msgspec.json.encode(note)) + b"\n")
            file.flush()
            if os.geteuid() == 0:  # a command run with sudo must not lock the service out
                owner = path.parent.stat()
                with contextlib.suppress(OSError):
                    os.fchown(file.fileno(), owner.st_uid, owner.st_gid)
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
