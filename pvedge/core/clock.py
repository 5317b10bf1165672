"""Time, behind an interface that tests and benchmarks can drive."""

import time
from datetime import UTC, datetime
from threading import Event


class Clock:
    """The machine's own clocks."""

    def now(self) -> float:
        """Seconds since 1970 UTC. May step."""
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float, interrupt: Event) -> None:
        interrupt.wait(seconds)

    def real_seconds(self, seconds: float) -> float:
        """How long to wait for real I/O that is allowed this long on this clock."""
        return seconds


def utc(seconds: float) -> datetime:
    return datetime.fromtimestamp(round(seconds, 3), UTC)
