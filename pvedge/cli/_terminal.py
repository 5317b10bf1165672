"""Tables and progress on a terminal. They need no extra."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click


def number(value: float | None, places: int = 2) -> str:
    return "-" if value is None or math.isnan(value) else f"{round(value, places) + 0.0:,.{places}f}"


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """The first `text_columns` are aligned left, the others right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        pairs = enumerate(zip(cells, widths, strict=True))
        return "  ".join(cell.ljust(width) if i < text_columns else cell.rjust(width) for i, (cell, width) in pairs)

    return "\n".join(line(cells).rstrip() for cells in (header, ["-" * width for width in widths], *rows))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the fraction done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    with click.progressbar(length=1000, label=label, file=sys.stderr) as bar:
        yield lambda fraction: bar.update(round(1000 * fraction) - bar.pos)
