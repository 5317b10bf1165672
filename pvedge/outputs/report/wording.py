"""Numbers, dates and lists as they stand in a sentence."""

import math
from collections.abc import Sequence
from datetime import datetime

from pvedge.core.clock import utc

MISSING = "–"


def prefix_for(size: float) -> tuple[float, str]:
    return next(((factor, sign) for factor, sign in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if size >= factor), (1, ""))


def energy(kwh: float | None, beside: float | None = None) -> str:
    """In the unit and decimals that suit it, or that suit the energy that it stands `beside`."""
    if kwh is None or math.isnan(kwh):
        return MISSING
    size = 1000 * abs(kwh if beside is None else beside)
    factor, prefix = prefix_for(size)
    places = 0 if not prefix else 1 if size / factor >= 100 else 2 if beside or size / factor < 10 else 1
    return f"{_number(1000 * kwh / factor, places)}\u00a0{prefix}Wh"


def percent(value: float | None, *, signed: bool = False, places: int = 1) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{'+' if signed and round(value, places) > 0 else ''}{_number(value, places)}\u00a0%"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def words(name: str) -> str:
    return name.replace("_", " ")


def date(moment: datetime | float) -> str:
    """A number is a local time, in seconds since 1970."""
    moment = moment if isinstance(moment, datetime) else utc(moment)
    return f"{moment.day}\u00a0{moment:%b}\u00a0{moment.year}"


def duration(seconds: float) -> str:
    if seconds < 90 * 60:
        return f"{max(round(seconds / 60), 1)} min"
    return f"{seconds / 3600:.1f} h" if seconds < 48 * 3600 else f"{seconds / 86400:.0f} days"


def utc_offset(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"UTC{'−' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else "UTC"


def _number(value: float, places: int) -> str:
    return f"{round(value, places) + 0.0:,.{places}f}".replace("-", "−")
