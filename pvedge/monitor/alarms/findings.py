"""What detectors tell the alarm book."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, tzinfo
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from pvedge.core.messages import AlarmKind, Evidence, Priority
from pvedge.core.samples import Floats
from pvedge.core.units import HOUR

PAST_TOMORROW = 26 * HOUR  # long enough for what recurs daily to have recurred


class Finding(Struct, kw_only=True):
    """One reason for an alarm. Findings with the same subject and kind, or group and kind, share one alarm."""

    subject: str
    kind: AlarmKind
    cause: str
    priority: Priority
    message: str
    since: float
    arrays: list[str]
    evidence: Evidence = {}
    lost_kwh: float | None = None
    group: str | None = None
    linger: float = 0.0  # seconds for which the alarm stands after the finding ends
    worsened: bool = False  # calls the operator again, though the alarm is already up


class Change(NamedTuple):
    """`holder` names the detector and what it watches. Without a finding it lets go, with its last figures."""

    time: float
    holder: str
    finding: Finding | None
    lost_kwh: float | None = None
    note: str = ""


class Agenda:
    """Detectors work through a block one after another; their changes wait here to be put in order of time."""

    def __init__(self, zone: tzinfo, standing: Callable[[str], Finding | None]) -> None:
        self._zone, self._standing = zone, standing
        self._changes: list[Change] = []
        self._sources: list[tuple[str, Sequence[str], Floats]] = []

    def register(self, source: str, subjects: Sequence[str], active: Floats) -> None:
        """`active` is the detector's own table, positive for the subjects that it has a finding about."""
        self._sources.append((source, subjects, active))

    def holders(self) -> Iterator[str]:
        for source, subjects, active in self._sources:
            yield from (holder(source, subjects[column]) for column in np.flatnonzero(active > 0).tolist())

    def standing(self, source: str, subject: str) -> Finding | None:
        """As of the last block."""
        return self._standing(holder(source, subject))

    def hold(self, time: float, source: str, subject: str, finding: Finding) -> None:
        self._changes.append(Change(float(time), holder(source, subject), finding))

    def release(self, time: float, source: str, subject: str, lost_kwh: float | None = None, note: str = "") -> None:
        self._changes.append(Change(float(time), holder(source, subject), None, lost_kwh, note))

    def take(self) -> list[Change]:
        changes, self._changes = self._changes, []
        return sorted(changes, key=lambda change: change.time)

    def when(self, time: float, now: float) -> str:
        """In the site's time zone, as briefly as is clear."""
        return datetime.fromtimestamp(time, self._zone).strftime("%H:%M" if now - time < 8 * HOUR else "%Y-%m-%d %H:%M")

    def date(self, time: float) -> str:
        return datetime.fromtimestamp(time, self._zone).strftime("%Y-%m-%d")


def holder(source: str, subject: str) -> str:
    return f"{source}:{subject}"


def figures(**numbers: float) -> Evidence:
    """Evidence, without what is not known."""
    return {name: round(float(number), 2) + 0.0 for name, number in numbers.items() if np.isfinite(number)}


def percent(fraction: float) -> str:
    size = abs(100 * fraction)
    return f"{size:.1f} %" if size < 9.95 else f"{size:.0f} %"
