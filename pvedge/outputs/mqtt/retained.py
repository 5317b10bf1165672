"""Keeping the broker's retained topics equal to the present."""

import logging
import time
from collections.abc import Callable, Mapping, Set

from pvedge.store.outbox import Outbox

log = logging.getLogger(__name__)

RETRY_AFTER = 30.0


class Retained:
    """Only the newest payload of a topic waits to be sent, so a slow link builds no queue."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._known = outbox.retained_topics()  # those that the broker may hold, from earlier runs too
        self._noted = set(self._known)
        self._payloads: dict[str, bytes] = {}
        self._due: dict[str, None] = {}  # an ordered set
        self._in_flight: dict[str, bytes] = {}
        self._refused: dict[str, str] = {}
        self._retry_at = 0.0

    @property
    def refusal(self) -> str | None:
        return next((f"{topic}: {reason}" for topic, reason in self._refused.items()), None)

    @property
    def busy(self) -> bool:
        return bool(self._due)

    def rewind(self) -> None:
        """For a new connection: the broker may have lost everything."""
        self._payloads, self._due, self._in_flight = {}, {}, {}

    def set(self, payloads: Mapping[str, bytes]) -> None:
        for topic, payload in payloads.items():
            if self._payloads.get(topic) != payload:
                self._payloads[topic], self._due[topic] = payload, None

    def keep_only(self, topics: Set[str]) -> None:
        """Clears all others that were ever named here."""
        self.set(dict.fromkeys(sorted(self._known - topics), b""))
        self._known |= topics

    def pump(self, room: int, send: Callable[[str, bytes], bool]) -> None:
        """`send` is false for a message that is set aside."""
        if self._known != self._noted and not self._due and self._outbox.note_retained_topics(self._known):
            self._noted = set(self._known)
        if self._refused and time.monotonic() > self._retry_at:
            self._due |= dict.fromkeys(self._refused.keys() & self._payloads.keys())
            self._retry_at = time.monotonic() + RETRY_AFTER
        for topic in [topic for topic in self._due if topic not in self._in_flight][:room]:
            del self._due[topic]
            if send(topic, self._payloads[topic]):
                self._in_flight[topic] = self._payloads[topic]
            else:
                self._note_refusal(topic, "too large, or it ends the connection")

    def acknowledged(self, topic: str, refusal: str | None) -> None:
        payload = self._in_flight.pop(topic, None)
        if payload == b"" and topic not in self._due:
            # Also if it is refused: an ACL need not cover what has left the site file.
            self._known.discard(topic)
            del self._payloads[topic]
        elif refusal:
            return self._note_refusal(topic, refusal)
        self._refused.pop(topic, None)

    def _note_refusal(self, topic: str, refusal: str) -> None:
        if not self._refused:
            log.warning("the broker refuses %s: %s", topic, refusal)
            self._retry_at = time.monotonic() + RETRY_AFTER
        self._refused[topic] = refusal
