"""The latest of what the daemon has published, as any subscriber sees it."""

from typing import Any, Self

from msgspec import json
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from pvedge.core.messages import Alarm, Drift, Live


class Board:
    """Subscribes while it is entered. Each dict is replaced, never changed, so any thread may read it."""

    def __init__(self, address: tuple[str, int], root: str) -> None:
        self.live: dict[str, Live] = {}
        self.drift: dict[str, Drift] = {}
        self.alarms: dict[str, Alarm] = {}  # the active ones, by topic
        self._address, self._root = address, root
        self._client = Client(CallbackAPIVersion.VERSION2)
        topics = [(f"{root}/{branch}/#", 0) for branch in ("live", "drift", "alarm")]
        self._client.on_connect = lambda client, *_: client.subscribe(topics)
        self._client.on_message = self._receive
        self._client.suppress_exceptions = True  # the user may publish anything to this broker

    def __enter__(self) -> Self:
        self._client.connect(*self._address)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _receive(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        branch, _, name = message.topic.removeprefix(f"{self._root}/").partition("/")
        if branch == "live":
            self.live = self.live | {name: json.decode(message.payload, type=Live)}
        elif branch == "drift":
            self.drift = self.drift | {name: json.decode(message.payload, type=Drift)}
        elif message.payload and (alarm := json.decode(message.payload, type=Alarm)).active:
            self.alarms = self.alarms | {name: alarm}
        else:
            self.alarms = {topic: alarm for topic, alarm in self.alarms.items() if topic != name}
