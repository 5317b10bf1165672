"""Excel workbooks and JSON Lines as CSV text, line for line, so that one reader serves all."""

import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

import msgspec

from pvedge.core.errors import InputError, PvedgeError, suggest
from pvedge.core.extras import require

MOST_COLUMNS = 20_000
LARGEST_WORKBOOK_PART = 2**25  # bytes; all parts but the sheets are held in memory
MOST_JSON_DEPTH = 4
_TEXT_SIZE = 2**18


def check_workbook(path: Path, archive: zipfile.ZipFile) -> None:
    for member in archive.infolist():
        if member.file_size > LARGEST_WORKBOOK_PART and not member.filename.startswith("xl/worksheets/"):
            limit = LARGEST_WORKBOOK_PART // 2**20
            raise InputError(f"{path}: its texts or styles are beyond the limit of {limit} MiB; save it as CSV")


def workbook_as_csv(path: Path, sheet: str | None) -> Iterator[str]:
    """The named sheet, or else the longest."""
    require("openpyxl", "xlsx", f"{path}: reading a workbook")
    from openpyxl import load_workbook

    try:
        with path.open("rb") as raw:
            with warnings.catch_warnings(action="ignore"):  # about styles
                book = load_workbook(raw, read_only=True, data_only=True)
            if sheet and sheet not in book.sheetnames:
                raise InputError(f'{path}: no sheet "{sheet}"{suggest(sheet, book.sheetnames)}')
            chosen = book[sheet] if sheet else max(book.worksheets, key=lambda each: each.max_row or 0)
            chosen.reset_dimensions()  # some programs state them wrongly
            yield from _joined(_padded(chosen.iter_rows(values_only=True)))
    except PvedgeError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: the workbook is damaged ({error}); save it again, or as CSV") from None


def _padded(rows: Iterable[tuple[Any, ...]]) -> Iterator[str]:
    """A sheet leaves out the empty cells at the end of a row."""
    width = 0
    for row in rows:
        width = max(width, len(row))
        yield ",".join(map(_cell, row)) + "," * (width - max(len(row), 1))


def json_as_csv(path: Path, read: Callable[[], Iterable[list[str]]]) -> Iterator[str]:
    """One column for each key that occurs anywhere. Nested keys are joined by dots."""
    keys: dict[str, None] = {}
    for lines in read():
        for line in lines:
            keys |= dict.fromkeys(_fields(line))
            if len(keys) > MOST_COLUMNS:
                raise InputError(f"{path}: has more than the limit of {MOST_COLUMNS:,} keys")
    if not keys:
        raise InputError(f"{path}: this JSON does not have one object on each line; convert it, as with jq -c '.[]'")

    def row(line: str) -> str:
        if fields := _fields(line):
            return ",".join(_cell(fields.get(key)) for key in keys)
        return _cell(line.strip("[] \t") or None)

    yield ",".join(map(_cell, keys)) + "\n"
    yield from _joined(row(line) for lines in read() for line in lines)


def _fields(line: str) -> dict[str, Any]:
    line = line.strip().removesuffix(",")
    try:
        try:
            value = msgspec.json.decode(line)
        except msgspec.DecodeError:
            import json  # which takes the NaN that Python programs write

            value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return dict(_flattened(value, "", MOST_JSON_DEPTH)) if isinstance(value, dict) else {}


def _flattened(fields: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in fields.items():
        if isinstance(value, dict) and depth:
            yield from _flattened(value, f"{prefix}{key}.", depth - 1)
        elif not isinstance(value, dict | list):
            yield prefix + key, value


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(int(value) if isinstance(value, bool) else value)
    if isinstance(value, datetime):
        # Days in floating point miss the second by a little.
        return (value + timedelta(milliseconds=5)).isoformat(" ", "milliseconds")[:-1].removesuffix(".00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, time):
        return value.isoformat()
    return '"' + " ".join(str(value).replace('"', '""').split()) + '"'


def _joined(lines: Iterable[str]) -> Iterator[str]:
    waiting: list[str] = []
    size = 0
    for line in lines:
        waiting.append(line + "\n")
        size += len(line) + 1
        if size > _TEXT_SIZE:
            yield "".join(waiting)
            waiting, size = [], 0
    yield "".join(waiting)
