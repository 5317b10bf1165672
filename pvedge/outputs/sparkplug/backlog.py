"""Which stored records no host has seen as live values.

Sparkplug data goes at QoS 0, which nothing acknowledges. But a connection keeps its order: when the broker answers a
later request, the receipt, it has everything that went before.
"""

from collections import deque

from pvedge.core.clock import Clock
from pvedge.core.messages import Record
from pvedge.store.outbox import Outbox


class Backlog:
    def __init__(self, outbox: Outbox, clock: Clock, doubt: float) -> None:
        """What the broker has confirmed counts as seen once its audience has stayed `doubt` seconds more."""
        self._outbox, self._clock, self._doubt = outbox, clock, doubt
        self._covered = 0  # the last record sent on this connection, live or from the store
        self._outage_end: int | None = None  # the last record from before the births
        self._confirmed: deque[tuple[float, int]] = deque()  # when it is beyond doubt, and the last record
        self._audience = 0

    @property
    def replaying(self) -> bool:
        return self._outage_end is not None and self._covered < self._outage_end

    def disown_the_past(self) -> None:
        """What was stored before the node first ran is no outage of its."""
        self._outbox.delivered["records"] = self._outbox.last_id("records") or 0
        self._outbox.save()

    def rewind(self, audience: int) -> None:
        """At the first births of a connection. What is in doubt goes again, unless `audience` is the same as before."""
        if audience != self._audience:
            self._confirmed.clear()
        self._audience, self._outage_end = audience, self._outbox.last_id("records")
        self._covered = self._confirmed[-1][1] if self._confirmed else self._outbox.delivered["records"]

    def advance(self, most: int) -> list[Record] | None:
        """The next records to send as historical, if any. Unless it is None, a receipt is to follow."""
        if self._outage_end is None:
            self.rewind(self._audience)  # the store could not be read
        if self._outage_end is None or (last_id := self._outbox.last_id("records")) in (None, self._covered):
            return None
        if not self.replaying:
            self._covered = last_id or 0
            return []
        if most < 1:
            return None
        rows = self._outbox.after("records", self._covered, most)
        if not rows and self._outbox.last_id("records") is None:
            return None
        self._covered = min(rows[-1][0], self._outage_end) if rows else self._outage_end
        return [record for row_id, record in rows if row_id <= self._outage_end and isinstance(record, Record)]

    def confirm(self) -> None:
        """The receipt has come."""
        self._confirmed.append((self._clock.monotonic() + self._doubt, self._covered))
        self.settle()

    def settle(self) -> None:
        while self._confirmed and self._confirmed[0][0] <= self._clock.monotonic():
            delivered = self._outbox.delivered
            delivered["records"] = max(delivered["records"], self._confirmed.popleft()[1])
        self._outbox.save()

    def close(self) -> None:
        self._outbox.close()
