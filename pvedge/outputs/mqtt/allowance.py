"""A bound on how often something happens."""

import time


class Allowance:
    """A token bucket: `rate` a second, of which `burst` can be saved up."""

    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst = rate, burst
        self._tokens, self._counted_at = burst, time.monotonic()

    def left(self) -> int:
        now = time.monotonic()
        self._tokens = min(self._tokens + (now - self._counted_at) * self._rate, self._burst)
        self._counted_at = now
        return int(self._tokens)

    def spend(self, count: int) -> None:
        self._tokens -= count
