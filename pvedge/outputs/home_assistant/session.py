"""Keeping Home Assistant's devices declared and their states fresh."""

import math
import time
from dataclasses import replace
from functools import cached_property

import msgspec
from paho.mqtt.client import MQTTMessage

from pvedge.core.messages import FORMAT_VERSION
from pvedge.outputs.contract import Context, Snapshot
from pvedge.outputs.home_assistant.devices import Devices
from pvedge.outputs.mqtt.client import MqttClient
from pvedge.outputs.mqtt.connection import Connection, Will
from pvedge.outputs.mqtt.retained import Retained
from pvedge.outputs.mqtt.settings import load_broker
from pvedge.outputs.mqtt.window import Window
from pvedge.outputs.points import Latest, stale_after
from pvedge.store.outbox import Outbox

SUBSCRIBING_TIME = 5.0  # s that Home Assistant is given to set up its entities before the states are repeated

_encode = msgspec.json.Encoder().encode
_ONLINE, _OFFLINE = (_encode({"v": FORMAT_VERSION, "state": state}) for state in ("online", "offline"))


class HomeAssistantOutput(Connection):
    """On a connection of its own, so that a broker's objection to its topics costs the stored messages nothing."""

    def __init__(self, context: Context) -> None:
        broker = load_broker(context.file)
        self._discovery = DiscoverySession(context)
        super().__init__(replace(broker, client_id=f"{broker.client_id}-ha"), self._discovery, "home-assistant")

    def notify(self, snapshot: Snapshot) -> None:
        self._discovery.notify(snapshot)
        super().notify(snapshot)


def make_output(context: Context) -> HomeAssistantOutput:
    return HomeAssistantOutput(context)


class DiscoverySession:
    """Home Assistant stamps a state when it arrives, so none is retained, stored or sent once it is stale."""

    def __init__(self, context: Context) -> None:
        site = context.file.site
        assert site.mqtt and site.mqtt.home_assistant
        self._context, self._settings, self._keepalive = context, site.mqtt.home_assistant, site.mqtt.keepalive
        expire_after = math.ceil(3 * self._settings.interval + stale_after(site))
        self._devices = Devices(site, self._settings.prefix, expire_after)
        self._window: Window[str] = Window()
        self._latest: Latest | None = None
        self._due_at, self._repeat_at = 0.0, math.inf
        self._gist: object = None

    @cached_property
    def _outbox(self) -> Outbox:
        return Outbox(self._context.file.state_dir, "home_assistant")

    @cached_property
    def _retained(self) -> Retained:
        return Retained(self._outbox)

    def notify(self, snapshot: Snapshot) -> None:
        self._latest = Latest(self._context, snapshot, self._latest)

    def will(self) -> Will:
        return Will(self._devices.availability_topic, _OFFLINE, retain=True)

    def connected(self, client: MqttClient) -> None:
        payloads = {topic: _encode(config) for topic, config in self._devices.configs().items()}
        payloads[self._devices.availability_topic] = _ONLINE
        self._window.connected(client)
        self._retained.rewind()
        self._retained.set(payloads)
        self._retained.keep_only(payloads.keys())  # an array that has left the site file leaves Home Assistant
        client.subscribe(f"{self._settings.prefix}/status")
        self._due_at, self._repeat_at = 0.0, time.monotonic() + SUBSCRIBING_TIME

    def pump(self, client: MqttClient, snapshot: Snapshot) -> None:
        window, latest, now = self._window, self._latest, time.monotonic()
        window.still_connected()
        self._retained.pump(window.room, lambda topic, payload: window.send(client, topic, topic, payload, True))
        if self._retained.busy or window.wants_quiet or not latest or not latest.snapshot.live or latest.is_stale:
            return
        gist = [(alarm.subject, alarm.kind, alarm.arrays) for alarm in latest.alarms.get(None, [])]
        if now >= min(self._due_at, self._repeat_at) or gist != self._gist:
            self._due_at, self._gist = now + self._settings.interval, gist
            if now >= self._repeat_at:
                self._repeat_at = math.inf
            states = self._devices.states(latest)
            client.publish_many((topic.encode(), _encode(state)) for topic, state in states.items())

    def acknowledged(self, mid: int, refusal: str | None) -> None:
        if topic := self._window.acknowledged(mid, refusal):
            self._retained.acknowledged(topic, refusal)

    def received(self, client: MqttClient, message: MQTTMessage) -> None:
        """Home Assistant has started. It finds the retained configs for itself."""
        if message.payload == b"online":
            self._repeat_at = time.monotonic() + SUBSCRIBING_TIME

    def finished(self) -> bool:
        return self._window.waited > 2 * self._keepalive

    def leaving(self, client: MqttClient) -> None:
        client.publish_many([(self._devices.availability_topic.encode(), _OFFLINE)], retain=True)

    def close(self) -> None:
        self._outbox.close()
