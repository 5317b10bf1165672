"""CSV text for whole columns at once, with no Python loop over rows.

Each piece of a row is looked up in a table of texts, padded with NULs to words of four bytes. The words of all pieces
are laid side by side, and the padding is dropped in one pass.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pvedge.core.samples import Floats, Ints
from pvedge.core.text import spreadsheet_text

Words: TypeAlias = NDArray[np.uint32]  # one for each row

_GROUP = 10_000  # four digits fill a word
_LARGEST = 2.0**62
_DAY_MS = 86_400_000


def text_cell(text: str) -> str:
    text = spreadsheet_text(text)
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"\t\r\n') else text


def lines(pieces: Sequence[Words]) -> bytes:
    ends = np.full(len(pieces[0]), _table(["\n"])[0, 0])
    return np.stack([*pieces, ends], axis=1).tobytes().translate(None, b"\0")


def time_words(time: Floats) -> list[Words]:
    """ISO 8601 in UTC, with milliseconds where there are any. It opens the row, so no comma stands before it."""
    moment = np.rint(time * 1000).astype(np.int64)
    day = moment // _DAY_MS
    is_new = np.diff(day, prepend=day[0] - 1) != 0
    dates = _table(f"{date}T" for date in day[is_new].astype("datetime64[D]").astype(str))
    minute, millisecond = np.divmod(moment - day * _DAY_MS, 60_000)
    second, millisecond = np.divmod(millisecond, 1000)
    minutes, seconds, fractions = _clock_tables()
    fraction = fractions.take(millisecond, axis=1) if millisecond.any() else [np.full(len(time), fractions[0, 0])]
    words = [*dates.take(is_new.cumsum() - 1, axis=1), *minutes.take(minute, axis=1), seconds[0].take(second)]
    return [*words, *fraction]


def choice_words(choices: Sequence[str], chosen: NDArray[np.integer]) -> list[Words]:
    return list(_table(f",{text_cell(choice)}" for choice in choices).take(chosen, axis=1))


def number_words(values: Floats | Ints, places: int) -> list[Words]:
    """As in the JSON messages: rounded to at most three places, without further trailing zeros. Missing is empty."""
    starts, groups, fractions = _number_tables(places)
    scaled = np.rint(values * 10.0**places)
    size = np.abs(scaled)
    missing = ~(size < _LARGEST)
    if missing.all():
        return [np.full(len(values), starts[0])]
    size[missing] = 0
    rest = size.astype(np.int64)
    whole = rest // 10**places
    words = [fractions.take(rest - whole * 10**places)] if places else []
    for position in range((len(str(whole.max())) + 3) // 4):
        higher = whole // _GROUP
        # A group keeps its zeros below a higher one. With none above it, only the lowest shows a lone zero.
        words.append(groups.take(whole - higher * _GROUP + (higher == 0) * (2 * _GROUP if position else _GROUP)))
        whole = higher
    if missing.any():
        for word in words:
            word[missing] = 0
    return [starts.take(((scaled < 0) & ~missing).view(np.uint8)), *reversed(words)]


def _table(texts: Iterable[str]) -> NDArray[np.uint32]:
    """Words × texts."""
    encoded = [text.encode() for text in texts]
    width = -(-max(map(len, encoded)) // 4)
    return np.array(encoded, dtype=f"S{4 * width}").view(np.uint32).reshape(-1, width).T.copy()


@cache
def _clock_tables() -> tuple[Words, Words, Words]:
    return (
        _table(f"{hour:02}:{minute:02}" for hour in range(24) for minute in range(60)),
        _table(f":{second:02}" for second in range(60)),
        _table(f".{millisecond:03}Z" if millisecond else "Z" for millisecond in range(1000)),
    )


@cache
def _digit_groups() -> Words:
    """0000 to 9999 three times: whole, without leading zeros, and likewise but with nothing for 0."""
    number, powers = np.arange(_GROUP)[:, None], np.array([1000, 100, 10, 1])
    whole, shown = number // powers % 10 + ord("0"), number >= powers
    return np.array([whole, whole * (shown | (powers == 1)), whole * shown], np.uint8).view(np.uint32).ravel()


@cache
def _number_tables(places: int) -> tuple[Words, Words, Words]:
    fractions = _table("." + (f"{part:0{places}}".rstrip("0") or "0") for part in range(10**places))
    return _table([",", ",-"]).ravel(), _digit_groups(), fractions.ravel()
