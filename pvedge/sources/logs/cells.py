"""Lines as rows of cells."""

import csv
from collections.abc import Iterator

from pvedge.sources.logs.files import MOST_LINES_IN_CELL, Chunk


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip()
    elif '"' not in line:
        return line.split(delimiter)
    try:
        cells = _split_quoted(line, delimiter)
        # A spreadsheet that took each line for one cell saves it in quotes.
        is_wrapped = len(cells) == 1 and delimiter != " " and cells[0].count(delimiter) > 1
        return _split_quoted(cells[0], delimiter) if is_wrapped else cells
    except csv.Error:
        return [line]


def _split_quoted(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def split_rows(chunk: Chunk, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty, with the number of its line."""
    lines, blank, resume = chunk.lines, f'{delimiter} \t"\xa0', 0
    for index, line in enumerate(lines):
        if index < resume or not line.strip(blank):
            continue
        if '"' in line and line.count('"') % 2:
            resume = _end_of_cell(lines, index, delimiter)
            line = " ".join(lines[index:resume])
        yield chunk.first + index, split_line(line, delimiter)


def _end_of_cell(lines: list[str], start: int, delimiter: str) -> int:
    """Where a row with a line break in a quoted cell ends. A stray quote must not swallow the rows after it."""
    before, _, _ = lines[start].rpartition('"')
    if before.rstrip(" ") and not before.rstrip(" ").endswith(delimiter):
        return start + 1
    for index in range(start + 1, min(start + MOST_LINES_IN_CELL, len(lines))):
        _, quote, after = lines[index].replace('""', "").partition('"')
        if quote and after[:1] not in ("", delimiter):
            break
        if quote and not after.count('"') % 2:  # else another such cell begins
            return index + 1
    return start + 1
