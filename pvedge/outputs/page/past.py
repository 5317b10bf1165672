"""What the page reads from the store: today's power, the last 30 days and the latest events."""

import math
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np

from pvedge.core.clock import utc
from pvedge.core.messages import FORMAT_VERSION, Day
from pvedge.models.sun import sun_position
from pvedge.site.load import SiteFile
from pvedge.store.history import History, Power

STEP, HOUR, DAY = 300.0, 3600.0, 86400.0
DAYS_SHOWN = 30
EVENTS_SHOWN = 50
MOST_KEPT = 4  # the whole site, and the arrays looked at last


@dataclass
class _Kept:
    """With 400 arrays a day is half a million records, so what has been read is read only once."""

    midnight: float
    power: list[Power] = field(default_factory=list)
    days: list[dict[str, Any]] = field(default_factory=list)
    newest_day: Day | None = None


class Past:
    """The store is opened for each request, since the daemon may replace it."""

    def __init__(self, file: SiteFile) -> None:
        self._directory, self._place = file.state_dir, file.site.place
        self._kept: dict[str | None, _Kept] = {}

    def history(self, now: float, array: str | None) -> dict[str, Any]:
        """Days run from solar midnight, like the daily summaries."""
        ahead = self._place.longitude * DAY / 360
        midnight = (now + ahead) // DAY * DAY - ahead
        kept = self._kept_for(array, midnight)
        with closing(History(self._directory)) as history:
            # From a whole hour, because the store may since have merged that hour's records into one.
            settled = max(min(kept.power[-1].time - 1, now) // HOUR * HOUR, midnight) if kept.power else midnight
            later = history.power(settled, midnight + DAY, STEP, array)
            kept.power = [power for power in kept.power if power.time <= settled] + later
            oldest = midnight - (DAYS_SHOWN - 0.5) * DAY
            if (newest := next(history.latest_days(oldest), None)) != kept.newest_day:
                kept.days, kept.newest_day = _days(history.latest_days(oldest, array)), newest
        today = {
            "date": utc(midnight + ahead + DAY / 2).date(),
            **self._daylight(midnight),
            **_energies(kept.power),
            "power": [_point(power) for power in kept.power],
        }
        return {"v": FORMAT_VERSION, "time": utc(now), "array": array, "today": today, "days": kept.days}

    def events(self) -> dict[str, Any]:
        with closing(History(self._directory)) as history:
            return {"v": FORMAT_VERSION, "events": history.latest_events(EVENTS_SHOWN)}

    def _kept_for(self, array: str | None, midnight: float) -> _Kept:
        kept = self._kept.pop(array, None)
        if len(self._kept) >= MOST_KEPT:
            del self._kept[next(name for name in self._kept if name is not None)]
        self._kept[array] = kept if kept and kept.midnight == midnight else _Kept(midnight)
        return self._kept[array]

    def _daylight(self, midnight: float) -> dict[str, Any]:
        """In polar night, the whole day."""
        times, place = np.arange(midnight, midnight + DAY + 1, STEP).round(), self._place
        lit = times[sun_position(times, place.latitude, place.longitude, place.altitude).up > 0]
        first, last = (lit if len(lit) else times)[[0, -1]].tolist()
        return {"sunrise": utc(first), "sunset": utc(last)}


def _point(power: Power) -> dict[str, Any]:
    watts = {name: getattr(power, name) for name in ("measured_w", "expected_w", "baseline_w")}
    rounded = {name: None if value is None else round(value, 1) for name, value in watts.items()}
    return {"time": utc(power.time), "duration_s": round(power.duration_s, 3), **rounded}


def _energies(parts: Iterable[Power | Day]) -> dict[str, float | None]:
    pairs = [(part.measured_kwh, part.expected_kwh) for part in parts]
    known = np.array([pair for pair in pairs if None not in pair]).reshape(-1, 2)
    measured, expected = known.sum(axis=0).round(3).tolist() if known.any() else (None, None)
    return {"measured_kwh": measured, "expected_kwh": expected}


def _days(newest_first: Iterable[Day]) -> list[dict[str, Any]]:
    """Holds one date's summaries at a time."""
    days: dict[date, dict[str, Any]] = {}
    for day, group in groupby(newest_first, key=lambda summary: summary.date):
        summaries = list(group)
        errors = {name: _mean(summaries, name) for name in ("mbe_pct", "baseline_drift_pct")}
        days.setdefault(day, {"date": day, **_energies(summaries), **errors})
    return [days[day] for day in sorted(days)]


def _mean(summaries: list[Day], name: str) -> float:
    """Percentages of measured power, weighted by measured energy. An array that gave nothing has none to weigh."""
    known = [(getattr(day, name), day.measured_kwh or 0.0) for day in summaries if getattr(day, name) is not None]
    weight = sum(energy for _, energy in known)
    return round(sum(value * energy for value, energy in known) / weight, 3) if weight > 0 else math.nan
