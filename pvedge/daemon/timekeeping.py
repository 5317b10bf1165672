"""When to poll, and whether to believe the time of day."""

import ctypes
import math
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

from pvedge.core.clock import Clock
from pvedge.core.results import State
from pvedge.core.samples import Samples
from pvedge.monitor.monitor import Monitor

EARLIEST = 1104537600.0  # 2005; a clock that has lost its time starts at 1970, 1980 or 2000
SMALLEST_STEP = 60.0
SETTLE_FORWARD = 300.0
SETTLE_BACK = 3600.0
PROBATION = 86400.0  # after a step, for the sun to have its say
REFUTED_AFTER = 120.0
PRODUCING = 0.02  # of nameplate
SETTLE_AFTER_BOOT = 300.0
HARDWARE_CLOCK = Path("/sys/class/rtc/rtc0")
_TIME_ERROR = 5  # from adjtimex: the clock is not synchronised


class Schedule:
    """Ticks on multiples of the interval. They are timed on the monotonic clock, so a step cannot stretch a wait."""

    def __init__(self, clock: Clock, interval: float) -> None:
        self._clock, self._interval = clock, interval
        self._index = -math.inf
        self.plan()

    def plan(self) -> None:
        now = self._clock.now()
        index = math.floor(now / self._interval) + 1
        index += index == self._index  # the last tick was taken a little early
        self._due = self._clock.monotonic() + index * self._interval - now

    @property
    def remaining(self) -> float:
        return self._due - self._clock.monotonic()

    def take(self) -> float:
        """The time of the tick that is due. Plans the next."""
        self._index = round(self._clock.now() / self._interval)
        self.plan()
        return round(self._index * self._interval, 3)


@dataclass
class _Step:
    former_offset: float  # of the wall clock from the monotonic one, when it was last believed
    objections: float = 0.0  # seconds in a row for which the light has fitted only the former time


class ClockGuard:
    """Decides whether a sample's time is fit to be recorded. A jump is believed once it has lasted, or NTP agrees."""

    def __init__(self, clock: Clock, await_time_server: float = 0.0) -> None:
        self._clock = clock
        self._unsure_until = clock.monotonic() + await_time_server
        self._offset = clock.now() - clock.monotonic()
        self._trusted_offset: float | None = None
        self._stepped_at = self._trusted_at = clock.monotonic()
        self._step: _Step | None = None

    @property
    def is_refuted(self) -> bool:
        """The light has shown a step to be wrong. That holds until the clock is set again."""
        return self._step is not None and self._step.objections >= REFUTED_AFTER

    @property
    def doubted_for(self) -> float:
        return self._clock.monotonic() - self._trusted_at

    def admits(self, tick: float, last_recorded: float) -> bool:
        monotonic = self._clock.monotonic()
        offset, before = self._clock.now() - monotonic, self._offset
        self._offset = offset
        if abs(offset - before) > SMALLEST_STEP:
            self._stepped_at = monotonic
            former = self._step.former_offset if self._step else self._trusted_offset
            self._step = None if former is None or abs(offset - former) <= SMALLEST_STEP else _Step(former)
        steady = monotonic - self._stepped_at
        if self._step and (self._is_synchronised() or (steady > PROBATION and not self.is_refuted)):
            self._step = None
        if tick < EARLIEST or self.is_refuted or (monotonic < self._unsure_until and not self._is_synchronised()):
            trusted = False
        elif tick <= last_recorded:
            # A short stretch is waited out. A long one means that the clock is wrong now, or was wrong before.
            trusted = last_recorded - tick > SETTLE_BACK and (steady >= SETTLE_BACK or self._is_synchronised())
        else:
            jumped = self._trusted_offset is not None and offset - self._trusted_offset > SMALLEST_STEP
            trusted = not jumped or steady >= SETTLE_FORWARD or self._is_synchronised()
        if trusted:
            self._trusted_offset, self._trusted_at = offset, monotonic
        return trusted

    def fits_the_light(self, samples: Samples, monitor: Monitor) -> bool:
        """False if, after a step that nothing has confirmed, the readings make more sense at the former time."""
        if not self._step:
            return True
        former = replace(samples, time=samples.time + self._step.former_offset - self._offset)
        oddities = _oddities(samples, monitor)
        fits = not oddities or oddities <= _oddities(former, monitor)
        self._step.objections = 0.0 if fits else self._step.objections + float(samples.duration[0])
        return fits

    def _is_synchronised(self) -> bool:
        return abs(self._clock.now() - time.time()) < 1 and kernel_clock_is_synchronised()


def _oddities(samples: Samples, monitor: Monitor) -> int:
    """How many arrays produce at night, or have readings that cannot be."""
    live = monitor.evaluate(samples)
    producing = live.columns["measured_w"] > PRODUCING * monitor.nameplate_w
    return int(((live.state == State.BAD_SENSOR) | ((live.state == State.NIGHT) & producing)).sum())


def boot_id() -> bytes:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_bytes()
    except OSError:
        return b""


def wait_after_boot(last_boot: bytes) -> float:
    """Without a hardware clock a machine boots at the time it last saved, which is plausible, and wrong."""
    if last_boot in (b"", boot_id()) or HARDWARE_CLOCK.exists():
        return 0.0
    return max(SETTLE_AFTER_BOOT - time.monotonic(), 0.0)


def kernel_clock_is_synchronised() -> bool:
    if sys.platform != "linux":
        return False
    # A `struct timex` of zeros asks for the state, and changes nothing.
    return ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) not in (-1, _TIME_ERROR)
