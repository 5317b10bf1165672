"""Sending stored messages in order, each counted as delivered only when the broker has accepted it."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from pvedge.core.messages import Day, Event, Record
from pvedge.outputs.mqtt.allowance import Allowance
from pvedge.store.outbox import STREAMS, Outbox, Stream

log = logging.getLogger(__name__)

SHORTEST_PAUSE, LONGEST_PAUSE = 1.0, 30.0  # after a refusal
SAVE_EVERY = 1.0


class Row(NamedTuple):
    stream: Stream
    id: int


@dataclass
class _Lane:
    sent: int = 0
    in_flight: dict[int, bool] = field(default_factory=dict)  # in order of sending: whether it has been accepted
    has_more: bool = True
    refusal: str | None = None
    pause: float = 0.0
    paused_until: float = 0.0


class Delivery:
    def __init__(self, outbox: Outbox, rate: float) -> None:
        self.outbox = outbox
        self._allowance = Allowance(rate, burst=rate)
        self._lanes = {stream: _Lane() for stream in STREAMS}
        self._saved_at = 0.0
        self.has_worked = False  # the broker has accepted a record

    @property
    def refusal(self) -> str | None:
        return next((f"{stream}: {lane.refusal}" for stream, lane in self._lanes.items() if lane.refusal), None)

    def rewind(self) -> None:
        """Forgets what is in flight, for a new connection."""
        for lane in self._lanes.values():
            lane.sent, lane.in_flight, lane.has_more, lane.paused_until = 0, {}, True, 0.0

    def look_again(self) -> None:
        for lane in self._lanes.values():
            lane.has_more = True

    def pump(self, room: int, send: Callable[[Row, Record | Event | Day], bool]) -> None:
        """`send` is false for a message that is set aside."""
        now = time.monotonic()
        for stream, lane in self._lanes.items():
            most = min(room, 1 - len(lane.in_flight)) if lane.refusal else room
            if lane.has_more and now >= lane.paused_until and (most := min(most, self._allowance.left())) > 0:
                room -= self._send(stream, lane, most, send)
        if now - self._saved_at > SAVE_EVERY:
            self._saved_at = now
            self.outbox.save()

    def acknowledged(self, row: Row, refusal: str | None) -> None:
        lane = self._lanes[row.stream]
        if row.id not in lane.in_flight:
            return
        if refusal:
            self._refused(row.stream, refusal)
            lane.pause = min(max(2 * lane.pause, SHORTEST_PAUSE), LONGEST_PAUSE)
            lane.sent, lane.in_flight, lane.has_more = 0, {}, True
            lane.paused_until = time.monotonic() + lane.pause
            return
        self.outbox.skipped.discard(row)
        self.has_worked |= row.stream == "records"
        lane.in_flight[row.id], lane.refusal, lane.pause = True, None, 0.0
        # Not every broker acknowledges in order.
        while lane.in_flight and lane.in_flight[oldest := next(iter(lane.in_flight))]:
            del lane.in_flight[oldest]
            self.outbox.delivered[row.stream] = oldest

    def _send(self, stream: Stream, lane: _Lane, most: int, send: Callable[[Row, Record | Event | Day], bool]) -> int:
        rows = self.outbox.after(stream, max(lane.sent, self.outbox.delivered[stream]), most)
        lane.has_more = len(rows) == most
        self._allowance.spend(len(rows))
        before = len(lane.in_flight)
        for row_id, message in rows:
            lane.sent = row_id
            if send(Row(stream, row_id), message):
                lane.in_flight[row_id] = False
            else:
                # It is passed over only once a later one is accepted, so a broker that takes none costs nothing.
                self.outbox.skipped.add((stream, row_id))
                self._refused(stream, "a message is too large, or ends the connection")
        return len(lane.in_flight) - before

    def _refused(self, stream: Stream, refusal: str) -> None:
        if refusal != self._lanes[stream].refusal:
            log.warning("the broker refuses %s: %s; they stay in the store", stream, refusal)
        self._lanes[stream].refusal = refusal
