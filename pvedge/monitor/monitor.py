"""The monitor: one for the daemon and for replay."""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from pvedge.core.errors import InputError, suggest
from pvedge.core.messages import Alarm, Command, Day, Event
from pvedge.core.results import DriftTable, Records, Results, Values, joined
from pvedge.core.samples import Channel, Samples
from pvedge.core.units import HOUR
from pvedge.monitor.alarms.book import Book
from pvedge.monitor.alarms.findings import Agenda, Change, Finding, holder
from pvedge.monitor.baseline.baseline import Baseline
from pvedge.monitor.expected import Expected
from pvedge.monitor.judge.thresholds import Thresholds
from pvedge.monitor.judging import Judging
from pvedge.monitor.layout import Layout
from pvedge.monitor.memory import Memory, SavedState
from pvedge.monitor.parts import LEARNED, SENSED, Parts
from pvedge.monitor.recorder import Recorder
from pvedge.monitor.sensing import Sensing
from pvedge.site.schema import Site

SYSTEM = "system"


class Closed:
    """What a block has brought to an end."""

    def __init__(self) -> None:
        self.records: list[Records] = []
        self.events: list[Event] = []
        self.days: list[Day] = []


class Monitor:
    """Blocks are cut where a day ends. Within a day nothing that is learned changes, so its rows go through at once."""

    def __init__(self, site: Site, channels: Sequence[Channel], saved: SavedState | None = None) -> None:
        self._memory = memory = Memory(saved or {})
        self._book = Book(memory, site.alarms.priorities)
        self._agenda = Agenda(site.place.zone, self._book.finding)
        layout = Layout(site, channels)
        parts = Parts(layout, memory, self._agenda)
        memory.axis("name", layout.names)
        memory.axis("array", layout.identities())
        expected, self._baseline = Expected(layout), Baseline(parts)
        self.arrays, self.nameplate_w = layout.names, expected.nameplate_w
        self._sensing = Sensing(parts, expected, self._baseline.scale, self._baseline.noise)
        self._recorder = Recorder(layout.names, self._sensing.fields, site.record_interval, memory)
        self._judging = Judging(parts, self._baseline, self._sensing, self.nameplate_w)
        self._thresholds = Thresholds(parts)
        self._last_time = memory.table("last_time", None, (1,))
        self._reconciled = False

    @property
    def last_time(self) -> float:
        return float(self._last_time[0])

    def process(self, samples: Samples) -> Results:
        live: list[Values] = []
        closed = Closed()
        for stretch in self._stretches(samples):
            self._cross(float(stretch.time[0]), closed)
            if not self._reconciled:
                closed.events += self._reconcile(float(stretch.time[0]))
            live.append(self._sensing.read(stretch))
            self._last_time[0] = stretch.time[-1]
            self._judge(self._recorder.add(live[-1], stretch.duration), self.last_time, closed)
        return Results(joined(live), joined(closed.records), closed.events, closed.days)

    def flush(self) -> Results:
        """Closes the open record and the open day, at the end of a log."""
        closed = Closed()
        if self.last_time:
            records = self._recorder.flush()
            end = float(records.time[-1]) if records else self.last_time
            self._judge(records, end, closed)
            self._close_day(end, closed)
            closed.events += self._book.restate(end)
        return Results(None, joined(closed.records), closed.events, closed.days)

    def evaluate(self, samples: Samples) -> Values:
        """Live values alone: nothing is recorded, judged or remembered."""
        with self._memory.restoring(SENSED):
            values = self._sensing.read(samples)
        self._agenda.take()
        return values

    def drift(self) -> DriftTable | None:
        return self._judging.rolling.table()

    def alarms(self) -> list[Alarm]:
        """Those that are up, and those that have lately cleared."""
        return self._book.alarms(self._judging.gross.lost_now())

    def command(self, command: Command, now: float) -> list[Event]:
        now = float(now)
        if not command.action.endswith("_baseline"):
            return self._book.command(command, now)
        if command.subject not in self.arrays:
            raise InputError(f'no array "{command.subject}"{suggest(command.subject, self.arrays)}')
        array = self.arrays.index(command.subject)
        if command.action != "reset_baseline":
            if command.action == "freeze_baseline" and not self._baseline.levels.learned[array]:
                raise InputError(f'"{command.subject}" has no baseline to freeze yet; it takes three bright days')
            self._baseline.levels.freeze(array, command.action == "freeze_baseline")
            return []
        self._memory.forget(LEARNED, array)
        self._sensing.irradiance.recalibrate(array)
        self._judging.gross.accepted[array] = 1.0
        events = self._reconcile(now, "Its baseline was reset.")
        return events + self._book.hasten(lambda entry: command.subject in entry.arrays, now)

    def system_alarm(self, subject: str, problem: tuple[str, str] | None, now: float) -> list[Event]:
        """Raises the `system` alarm of `subject` with a cause and a message, or clears it. Repeats give no event."""
        name, now = holder(SYSTEM, subject), float(now)
        standing = self._book.finding(name)
        if (standing and (standing.cause, standing.message)) == problem:
            return []
        finding = problem and Finding(
            subject=subject,
            kind="system",
            cause=problem[0],
            priority="medium",
            message=problem[1],
            since=now,
            arrays=[],
        )
        return self._book.apply([Change(now, name, finding)], self.last_time)

    def save(self) -> SavedState:
        return self._memory.save()

    def _stretches(self, samples: Samples) -> Iterator[Samples]:
        start = 0
        while start < len(samples):
            stop = int(np.searchsorted(samples.time, self._stretch_end(float(samples.time[start])), side="right"))
            yield samples if stop - start == len(samples) else samples[start:stop]
            start = stop

    def _stretch_end(self, time: float) -> float:
        calendar = self._judging.calendar
        return ceil(time / HOUR) * HOUR if self._thresholds else calendar.end(calendar.day(time))

    def _cross(self, time: float, closed: Closed) -> None:
        """Ends what the last sample left open, if the sample at `time` belongs to another hour or day."""
        last, calendar = self.last_time, self._judging.calendar
        if not last:
            return
        if time <= last:
            self._recorder.discard()
        elif time > (end := self._stretch_end(last)):
            self._judge(self._recorder.flush(end), end, closed)
            if self._thresholds and (table := self.drift()):
                self._thresholds.check(end, table)
        if calendar.day(time) != calendar.day(last):
            end = calendar.end(calendar.day(last))
            self._judge(self._recorder.flush(time), min(end, time), closed)
            self._close_day(min(end, time), closed)

    def _judge(self, records: Records | None, until: float, closed: Closed) -> None:
        if records:
            self._judging.add(records, self._judging.calendar.day(self.last_time))
            closed.records.append(records)
        closed.events += self._book.apply(self._agenda.take(), until)

    def _close_day(self, time: float, closed: Closed) -> None:
        closed.days += self._judging.close_day(self._judging.calendar.day(self.last_time), time)
        closed.events += self._book.apply(self._agenda.take(), time)
        self._book.prune(time)

    def _reconcile(self, now: float, note: str = "The site file has changed.") -> list[Event]:
        """Lets go of findings whose detector no longer has them."""
        self._reconciled, holders = True, set(self._agenda.holders())
        stale = [name for name in self._book.holders() if name not in holders and not name.startswith(SYSTEM)]
        return self._book.apply([Change(now, name, None, note=note) for name in stale], self.last_time)
