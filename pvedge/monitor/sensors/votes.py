"""What votes between redundant sensors have in common."""

from collections.abc import Callable

import numpy as np

from pvedge.core.samples import Floats, Ints, Mask
from pvedge.core.units import HOUR
from pvedge.monitor.alarms.findings import Finding
from pvedge.monitor.alarms.latch import Delays, Watch
from pvedge.monitor.parts import Parts
from pvedge.monitor.running import Tick, previous, total
from pvedge.monitor.tables import Groups, any_of, median

ALIGNING_MS = 100 * HOUR * 1000  # about a fortnight of good light; after that, a difference is drift


class Seats:
    """Choices × arrays, and the sensors in them. One sensor may serve many arrays, each of which is a witness."""

    def __init__(self, parts: Parts, name: str, columns: Ints) -> None:
        self._parts, self.name, self.columns = parts, name, columns
        self._groups = Groups(columns.ravel().tolist())
        self.sensors: list[int] = self._groups.labels
        self.sensor_of = self._groups.of.reshape(columns.shape)
        self.names = parts.names(self.sensors)
        parts.memory.axis(f"{name}/sensors", self.names)
        lists = zip(parts.layout.names, columns.T.tolist(), strict=True)
        parts.memory.axis(f"{name}/seats", [" ".join([array, *parts.names(each)]) for array, each in lists])

    def table(self, name: str, *shape: int, fill: float = 0.0) -> Floats:
        """Of `shape` + (choices, arrays)."""
        return self._parts.memory.table(name, f"{self.name}/seats", (*shape, len(self.columns)), fill)

    def watch(self, name: str, delays: Delays) -> Watch:
        return self._parts.watch(f"sense/{self.name}/{name}", f"{self.name}/sensors", self.names, delays)

    def count(self, seats: Mask | Floats) -> Floats:
        """By sensor."""
        return self._groups.sum(seats.reshape(*seats.shape[:-2], -1))

    def hear(
        self,
        watch: Watch,
        tick: Tick,
        against: Mask,
        in_favour: Callable[[], Mask],
        describe: Callable[[int, int, int, float], Finding],
    ) -> Mask:
        """The seats whose sensor most witnesses have long spoken against. `describe` takes row, choice and array."""
        if watch.rests(against):
            return against
        lead = self.count(against) - self.count(in_favour() & ~against)

        def by_a_witness(row: int, sensor: int, since: float) -> Finding:
            choice, array = np.argwhere(against[row] & (self.sensor_of == sensor))[0]
            return describe(row, choice, array, since)

        return watch.follow(tick, lead > 0, lambda: lead < 0, by_a_witness)[:, self.sensor_of]


class Alignment:
    """How far each choice usually reads from the first, so that it can stand in for it without a step."""

    def __init__(self, seats: Seats) -> None:
        self._offered, self._weight, self._sum = seats.table(f"sense/{seats.name}/alignment", 3)

    @property
    def offset(self) -> Floats:
        offset: Floats = self._sum / np.maximum(self._weight, 1.0)
        return offset

    def offsets(self, tick: Tick, difference: Floats, usable: Mask) -> Floats:
        """As known before each row."""
        if not np.count_nonzero(usable) or (self._offered >= ALIGNING_MS).all():
            return self.offset[None]
        ms = usable * tick.ms[:, :, None]
        ms *= total(ms, self._offered) - ms < ALIGNING_MS
        weight, sums = self._weight.copy(), self._sum.copy()
        weight = previous(total(ms, self._weight), weight)
        sums = previous(total(np.where(usable, difference, 0.0) * ms, self._sum), sums)
        return sums / np.maximum(weight, 1.0)


def verdict(votes: Floats, tie_breaker: Floats) -> Floats:
    """The median along the first axis, with one more vote where their number is even."""
    even = (votes == votes).sum(axis=0) % 2 == 0
    return median(np.concatenate([votes, np.where(even, tie_breaker, np.nan)[None]]))


def first_of(usable: Mask) -> Mask:
    """Marks the first usable choice of each row and array."""
    return usable if usable.shape[1] == 1 else usable & (usable.cumsum(axis=1) == 1)


def picked(values: Floats, chosen: Mask) -> Floats:
    """Rows × arrays; missing where none is chosen."""
    best = np.where(chosen[:, 0], values[:, 0], np.nan)
    for choice in range(1, chosen.shape[1]):
        best = np.where(chosen[:, choice], values[:, choice], best)
    return best


def choose(usable: Mask, flawed: Mask) -> tuple[Mask, Mask]:
    """The first choice without a flaw, or else the first; and where it has a flaw."""
    if not np.count_nonzero(flawed):
        return first_of(usable), flawed[:, 0]
    sound = usable & ~flawed
    none_sound = ~any_of(sound, 1)
    return first_of(sound | (usable & none_sound[:, None])), none_sound & any_of(flawed, 1)
