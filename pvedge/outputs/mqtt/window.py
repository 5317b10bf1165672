"""The QoS 1 messages in flight, and finding one that the broker will never take.

A broker that cannot say why it objects to a message (too large, as a rule) just disconnects. So after a connection is
lost, the messages that were in flight go one at a time, and one that ends several connections in a row is set aside.
"""

import time
from collections import Counter
from collections.abc import Hashable
from typing import Generic, TypeVar

from pvedge.outputs.mqtt.client import MqttClient

Key = TypeVar("Key", bound=Hashable)

LARGEST_WINDOW = 64
STRIKES = 3
PROMPTLY = 3.0  # a later loss is the link's doing
TRIAL_TIME = 10.0  # after connecting; the longest that suspects may hold others back
SET_ASIDE_FOR = 3600.0
# Refusals that are about this one message. Others, such as the ACL's, would meet the next one too.
_HOPELESS = ("Packet too large", "Payload format invalid", "Topic name invalid")


class Window(Generic[Key]):
    def __init__(self) -> None:
        self._in_flight: dict[int, Key] = {}
        self._suspects: set[Key] = set()
        self._strikes: Counter[Key] = Counter()
        self._set_aside: dict[Key, float] = {}
        self._size = 0
        self._connected_at = self._progress_at = self._seen_at = 0.0
        self._blameable = self._has_answered = False

    def __len__(self) -> int:
        return len(self._in_flight)

    def connected(self, client: MqttClient) -> None:
        """Also draws the lessons of how the last connection ended."""
        now, lost = time.monotonic(), list(self._in_flight.values())
        self._set_aside = {key: until for key, until in self._set_aside.items() if until > now}
        if lost:
            self._suspects = set(lost) | set(self._strikes)
        if len(lost) == 1 and self._blameable and self._seen_at - self._progress_at < PROMPTLY:
            self._strikes[lost[0]] += 1
            if self._strikes[lost[0]] >= STRIKES:
                self._give_up(lost[0])
        self._in_flight, self._has_answered, self._connected_at = {}, False, now
        self._size = min(client.receive_maximum, LARGEST_WINDOW)

    def still_connected(self) -> None:
        self._seen_at = time.monotonic()
        if self._suspects and self._seen_at - self._connected_at > TRIAL_TIME:
            self._suspects.clear()
            self._strikes.clear()

    @property
    def room(self) -> int:
        return max((1 if self._suspects else self._size) - len(self._in_flight), 0)

    @property
    def wants_quiet(self) -> bool:
        """While a message is on trial, nothing else should be sent that the broker might object to."""
        return bool(self._strikes)

    @property
    def waited(self) -> float:
        """Seconds for which the oldest message in flight has been next in turn."""
        return time.monotonic() - self._progress_at if self._in_flight else 0.0

    def is_set_aside(self, key: Key) -> bool:
        return self._set_aside.get(key, 0.0) > time.monotonic()

    def pardon(self, key: Key) -> None:
        del self._set_aside[key]

    def send(self, client: MqttClient, key: Key, topic: str, payload: bytes, retain: bool) -> bool:
        """False if the message is set aside."""
        if self.is_set_aside(key) or not client.fits(topic.encode(), payload):
            return False
        if not self._in_flight:
            self._progress_at = time.monotonic()
        # A retained state is sent again later, but a stored message is given up only on a link that has just worked.
        self._blameable = retain or self._has_answered
        self._in_flight[client.publish(topic, payload, 1, retain).mid] = key
        return True

    def acknowledged(self, mid: int, refusal: str | None) -> Key | None:
        if mid == next(iter(self._in_flight), None):
            self._progress_at = time.monotonic()  # later ones may pass while the oldest is never answered
        key = self._in_flight.pop(mid, None)
        if key is not None:
            self._has_answered = True
            self._suspects.discard(key)
            del self._strikes[key]
            if refusal in _HOPELESS:
                self._give_up(key)
        return key

    def _give_up(self, key: Key) -> None:
        self._set_aside[key] = time.monotonic() + SET_ASIDE_FOR
        self._suspects.discard(key)
        del self._strikes[key]
