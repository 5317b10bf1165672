"""Sending stored messages in order, each counted as delivered only when the broker has accepted it."""

import logging
import time
from collections.abc import Callable

from pvedge.core.messages import Day, Event, Record
from pvedge.store.outbox import STREAMS, Outbox, Stream

log = logging.getLogger(__name__)

WINDOW = 16  # below Mosquitto's default Receive Maximum, which paho does not obey
RETRY_AFTER_REFUSAL = 30.0
SAVE_EVERY = 5.0


class Delivery:
    def __init__(self, outbox: Outbox) -> None:
        self.outbox = outbox
        self.refused: str | None = None
        self._saved_at = 0.0
        self.rewind()

    def rewind(self) -> None:
        """Forgets what is in flight, for a new connection."""
        self._sent = dict(self.outbox.delivered)
        self._in_flight: dict[int, tuple[Stream, int]] = {}
        self._paused_until = 0.0

    def pump(self, publish: Callable[[Record | Event | Day], int]) -> None:
        now = time.monotonic()
        for stream in STREAMS:
            if now >= self._paused_until and len(self._in_flight) <= WINDOW // 2:
                for row_id, message in self.outbox.after(stream, self._sent[stream], WINDOW - len(self._in_flight)):
                    self._in_flight[publish(message)] = stream, row_id
                    self._sent[stream] = row_id
        if not self._in_flight and now - self._saved_at > SAVE_EVERY:
            self.outbox.save()
            self._saved_at = now

    def acknowledged(self, mid: int, refusal: str | None) -> None:
        if mid not in self._in_flight:
            return
        stream, row_id = self._in_flight.pop(mid)
        if refusal:
            if refusal != self.refused:
                log.warning("the broker refuses %s: %s; they stay in the store", stream, refusal)
            self.rewind()
            self._paused_until = time.monotonic() + RETRY_AFTER_REFUSAL
        else:
            self.outbox.delivered[stream] = row_id  # MQTT acknowledges in the order of sending
        self.refused = refusal
