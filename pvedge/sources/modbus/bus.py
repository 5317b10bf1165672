"""Whose turn it is on one link."""

import logging
import time
from collections.abc import Sequence
from datetime import datetime
from typing import Protocol

from pvedge.core.clock import Clock
from pvedge.sources.modbus.errors import LinkDown, ReadError
from pvedge.sources.modbus.link import Link
from pvedge.sources.modbus.reactor import FOREVER, Task
from pvedge.sources.modbus.unit import Unit

log = logging.getLogger(__name__)

# Failing units get at most this share of the time, once asking them has made the others wait.
SHARE_OF_THE_FAILING = 0.1


class Cycle(Protocol):
    """The poller, as a bus sees it."""

    dark: bool
    number: int
    deadline: float  # on the machine's monotonic clock
    time: datetime

    def deliver(self, unit: Unit, values: list[tuple[int, float]]) -> None: ...

    def finished(self, bus: "Bus", number: int) -> None: ...


class Bus:
    """Units that answer go first. Failing ones are tried after them, with back-off, in the time that is left."""

    def __init__(self, link: Link, units: Sequence[Unit], cycle: Cycle, clock: Clock) -> None:
        # Sensors first: every array depends on them, and they do not fall silent at dusk.
        self.link, self.units = link, sorted(units, key=lambda unit: unit.may_sleep)
        self._cycle, self._clock = cycle, clock
        self._keep_open = all(unit.spec.keep_open for unit in units)
        self._probe_at = 0.0
        self._crashed = self._link_down = False
        self.idle = True

    @property
    def is_worth_waiting_for(self) -> bool:
        """Not while it only waits out the timeout of a unit that is known to fail."""
        return self.idle or any(not unit.failures for unit in self.units)

    def serve(self) -> Task[None]:
        cycle, served = self._cycle, 0
        while True:
            self.idle = True
            while served == cycle.number:
                yield FOREVER
            self.idle, served = False, cycle.number
            failing = [unit for unit in self.units if unit.failures]
            for unit in self.units:
                if not unit.failures and not (yield from self._ask(unit)) and served != cycle.number:
                    break  # its timeout has used up the cycle: those before it are due again
            if failing:
                yield from self._probe(failing, served)
            if not self._keep_open:
                self.link.close()
            cycle.finished(self, served)

    def _probe(self, failing: list[Unit], served: int) -> Task[None]:
        cycle, clock = self._cycle, self._clock
        for unit in sorted(failing, key=lambda unit: (unit.failures > 1, unit.retry_at)):
            in_the_way = any(not other.failures for other in self.units)
            now = clock.monotonic()
            if unit.retry_at > now or (in_the_way and unit.failures > 1 and now < self._probe_at):
                return
            if time.monotonic() + unit.spec.target.timeout > cycle.deadline:
                cycle.finished(self, served)  # the sample need not wait for what will probably time out
            started = time.monotonic()
            answered = yield from self._ask(unit)
            if served != cycle.number:
                if in_the_way and not answered:
                    self._probe_at = now + (time.monotonic() - started) / SHARE_OF_THE_FAILING
                return
            if self._link_down:
                return

    def _ask(self, unit: Unit) -> Task[bool]:
        cycle, started = self._cycle, time.monotonic()
        self._link_down = False
        try:
            reading = yield from unit.reader.read()
            cycle.deliver(unit, unit.succeeded(reading, time.monotonic() - started, cycle.time))
        except ReadError as error:
            self._link_down = isinstance(error, LinkDown)
            self._fail(self.units if self._link_down else [unit], error)
        except Exception as error:
            # A fault of ours in reading one device must not end the polling of all.
            if not self._crashed:
                log.exception("%s: internal error; please report it, with pvedge read --dump", unit.spec.name)
            self._crashed = True
            self.link.close()
            self._fail([unit], ReadError(f"internal error: {type(error).__name__}"))
        return not unit.failures

    def _fail(self, units: Sequence[Unit], error: ReadError) -> None:
        for unit in units:
            unit.failed(error, self._cycle.dark)
            self._cycle.deliver(unit, [])
