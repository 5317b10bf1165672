"""Whole numbers and ranges of them, as people write codes, unit ids and addresses."""

import re
from collections.abc import Iterable

_NUMBER = r"(0[xX][0-9a-fA-F]{1,16}|[0-9]{1,20})"
_RANGE = re.compile(rf"\s*{_NUMBER}\s*(?:(?:-|–|\.\.)\s*{_NUMBER}\s*)?")


def parse_range(text: str) -> range:
    """`7`, `0x1F` or `2-9`, which includes 9. Raises ValueError with a message for the user."""
    if not (match := _RANGE.fullmatch(text)):
        raise ValueError(f'"{text}" is neither a whole number nor a range such as 2-9')
    first, last = (int(each, 16 if "x" in each.lower() else 10) for each in (match[1], match[2] or match[1]))
    if last < first:
        raise ValueError(f'"{text}" runs backwards')
    return range(first, last + 1)


def parse_ranges(texts: Iterable[str]) -> tuple[range, ...]:
    return tuple(map(parse_range, texts))
