"""The file that a command writes."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pvedge.core.errors import InputError


def check_destination(out: Path | None, inputs: Iterable[Path]) -> None:
    if out and not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    if out and out.exists() and any(each.exists() and out.samefile(each) for each in inputs):
        raise InputError(f"{out}: the result would overwrite this input; give another name")


@contextmanager
def destination(out: Path | None) -> Iterator[BinaryIO]:
    """A file gets its name only once it is whole."""
    if out is None:
        yield sys.stdout.buffer
    elif out.is_symlink() or (out.exists() and not out.is_file()):
        with out.open("wb") as target:
            yield target
    elif not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    else:
        draft = out.with_name(f"{out.name}.part")
        try:
            with draft.open("wb") as target:
                yield target
            draft.replace(out)
        finally:
            draft.unlink(missing_ok=True)
