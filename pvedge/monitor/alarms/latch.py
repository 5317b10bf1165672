"""Delays and deadband: from rows that look bad or good to a state that is on or off."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pvedge.core.samples import Floats, Ints, Mask
from pvedge.monitor.alarms.findings import Agenda, Finding
from pvedge.monitor.memory import Memory
from pvedge.monitor.running import Runs, Tick, held, previous

Describe: TypeAlias = Callable[[int, int, float], Finding]  # from row, column and the time when it began
PATIENCE = 5  # delays after which a row need not be ripe


class Delays(NamedTuple):
    on: float  # seconds by which bad rows must outlast good ones
    off: float  # seconds of good rows, with no bad one between
    rows: int = 2  # the fewest bad rows, however long each is
    leak: int = 1  # 0 lets rare bad rows add up, until `off` has passed without one


class Course(NamedTuple):
    """Rows × columns."""

    active: Mask
    changed: Mask
    began: Mask  # the first bad row of an episode, which may or may not come to be active
    since: Floats

    def changes(self) -> Iterator[tuple[int, int, bool]]:
        for row, column in np.argwhere(self.changed).tolist():
            yield row, column, bool(self.active[row, column])


class Latch:
    """Rows that are neither bad nor good, as at night, leave it as it is."""

    def __init__(self, memory: Memory, name: str, axis: str, delays: Delays) -> None:
        self._on, self._off, self._leak = round(delays.on * 1000), round(delays.off * 1000), float(delays.leak)
        self._longest_step = -(-self._on // delays.rows)
        state = memory.table(name, axis, (4,))
        self._busy = state[:2]
        self.active, self._pressure, self._calm, self.since = state

    def rests(self, bad: Mask) -> bool:
        """Whether these rows can change nothing."""
        return not (np.count_nonzero(bad) or np.count_nonzero(self._busy))

    def forget(self, columns: Ints) -> None:
        self._busy[:, columns] = 0

    def update(self, tick: Tick, bad: Mask, good: Mask, ripe: Mask | bool = True) -> Course:
        """It comes on only at a bad row that is also `ripe`."""
        good = good & ~bad
        over = good & (Runs(bad).since(good * tick.ms, self._calm) >= self._off)
        step = np.minimum(tick.ms, self._longest_step)
        everything = self._pressure.max() + self._longest_step * len(bad)
        sums = ((bad - self._leak * good) * step - over * everything).cumsum(axis=0) + self._pressure
        pressure = sums - np.minimum(np.minimum.accumulate(sums, axis=0), 0.0)
        on = bad & (pressure >= np.where(ripe, self._on, PATIENCE * self._on))
        was = self.active.copy()
        active = held(on * 1.0, on | over, self.active) > 0
        was_active = previous(active, was) > 0
        began = bad & ~was_active & (previous(pressure, self._pressure) == 0)
        since = held(tick.time[:, None] - tick.ms / 1000, began, self.since)
        return Course(active, active != was_active, began, since)


class Watch(Latch):
    """A latch that holds an alarm while it is on."""

    def __init__(
        self, memory: Memory, agenda: Agenda, name: str, axis: str, subjects: Sequence[str], delays: Delays
    ) -> None:
        super().__init__(memory, name, axis, delays)
        self._agenda, self._name, self._subjects = agenda, name, subjects
        agenda.register(name, subjects, self.active)

    def follow(self, tick: Tick, bad: Mask, good: Callable[[], Mask], describe: Describe) -> Mask:
        """Where it is on."""
        if self.rests(bad):
            return bad
        course = self.update(tick, bad, good())
        for row, column, on in course.changes():
            time, subject = tick.time[row], self._subjects[column]
            if on:
                self._agenda.hold(time, self._name, subject, describe(row, column, float(course.since[row, column])))
            else:
                self._agenda.release(time, self._name, subject)
        return course.active


class Flag:
    """An alarm that is decided once a day, or once an hour."""

    def __init__(self, memory: Memory, agenda: Agenda, name: str, axis: str, subjects: Sequence[str]) -> None:
        self._agenda, self._name, self._subjects = agenda, name, subjects
        self._active, self._count, self.since = memory.table(name, axis, (3,))
        agenda.register(name, subjects, self._active)

    @property
    def active(self) -> Mask:
        return np.asarray(self._active > 0)

    @property
    def pending(self) -> Mask:
        return np.asarray(self._count > 0)

    def persists(self, bad: Mask, good: Mask, times: int, since: float) -> Mask:
        """Where it has been bad so many times, with no good one between."""
        self.since[bad & ~self.pending & ~self.active] = since
        self._count[:] = np.where(good & ~bad, 0.0, self._count + bad)
        lasting: Mask = bad & (self._count >= times)
        return lasting

    def set(self, time: float, on: Mask, describe: Callable[[int], Finding]) -> None:
        """Raises it, or brings its figures up to date."""
        for column in on.nonzero()[0].tolist():
            self._active[column] = 1
            self._agenda.hold(time, self._name, self._subjects[column], describe(column))

    def forget(self, columns: Ints) -> None:
        self._active[columns] = self._count[columns] = 0

    def clear(self, time: float, off: Mask, note: Callable[[int], str] = lambda _: "") -> None:
        for column in (off & self.active).nonzero()[0].tolist():
            self._active[column] = 0
            self._agenda.release(time, self._name, self._subjects[column], note=note(column))
