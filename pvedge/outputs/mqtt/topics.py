"""The JSON topics under `pvedge/<site>/`."""

import time
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import msgspec
from paho.mqtt.client import MQTTMessage

from pvedge import __version__
from pvedge.core.clock import utc
from pvedge.core.messages import Alarm, Day, Drift, Event, Live, Record, Status
from pvedge.outputs.contract import Context, Snapshot
from pvedge.outputs.mqtt.client import MqttClient
from pvedge.outputs.mqtt.commands import CommandTopic
from pvedge.outputs.mqtt.connection import Connection, Will
from pvedge.outputs.mqtt.delivery import Delivery, Row
from pvedge.outputs.mqtt.retained import Retained
from pvedge.outputs.mqtt.settings import load_broker
from pvedge.outputs.mqtt.window import Window
from pvedge.store.ledger import ACKNOWLEDGED_OUTPUT
from pvedge.store.outbox import Outbox

STATUS_EVERY = 30.0
KEEPALIVES_FOR_AN_ANSWER = 2
REFILL = 8  # stored messages are fetched several at a time
_RESERVED = str.maketrans("/+#", "___")

_encode = msgspec.json.Encoder().encode


class JsonOutput(Connection):
    def __init__(self, context: Context) -> None:
        self.session = JsonSession(context, self.wake)
        super().__init__(load_broker(context.file), self.session)


def make_output(context: Context) -> JsonOutput:
    return JsonOutput(context)


class JsonSession:
    """Live values go first, then status and alarms, then what is stored."""

    def __init__(self, context: Context, wake: Callable[[], None]) -> None:
        site = context.file.site
        assert site.mqtt
        self._context, self._mqtt = context, site.mqtt
        self._root = f"pvedge/{site.place.id}/"
        self._status_topic = f"{self._root}status"
        self._live_topics = [f"{self._root}live/{array}".encode() for array in site.arrays]
        self._drift_topics = [f"{self._root}drift/{array}".encode() for array in site.arrays]
        self._commands = CommandTopic(f"{self._root}command", context, wake) if site.mqtt.commands else None
        self._window: Window[Row | str] = Window()
        self._last: Snapshot | None = None  # as of the last pump
        self._shown: Snapshot | None = None  # as of the last that was free to send at QoS 0
        self._status_at = 0.0
        self._status_gist: object = None
        self._status_is_too_large = False
        # For the daemon's thread to read.
        self.refused: str | None = None
        self.has_delivered = False

    @cached_property
    def _outbox(self) -> Outbox:
        return Outbox(self._context.file.state_dir, ACKNOWLEDGED_OUTPUT)

    @cached_property
    def _delivery(self) -> Delivery:
        site = self._context.file.site
        return Delivery(self._outbox, self._mqtt.backlog_rate + len(site.arrays) / site.record_interval)

    @cached_property
    def _retained(self) -> Retained:
        return Retained(self._outbox)

    def will(self) -> Will:
        self._outbox.save()
        return Will(self._status_topic, self._offline(), retain=True)

    def connected(self, client: MqttClient) -> None:
        self._last = self._shown = self._status_gist = None
        self._window.connected(client)
        self._delivery.rewind()
        self._retained.rewind()
        if self._commands:
            self._commands.subscribe(client)

    def pump(self, client: MqttClient, snapshot: Snapshot) -> None:
        window, last, self._last = self._window, self._last, snapshot
        window.still_connected()
        if last is None:
            self._send_retained(client, snapshot, last)  # a subscriber sees `online` before any value
        if not window.wants_quiet:
            self._send_unacknowledged(client, snapshot)
        if last is not None:
            self._send_retained(client, snapshot, last)
            if snapshot.commits != last.commits:
                self._delivery.look_again()
        room = window.room if window.room >= min(REFILL, len(window)) and not self._retained.busy else 0
        self._delivery.pump(room, partial(self._send_stored, client))
        self.refused = self._delivery.refusal or self._retained.refusal
        self.has_delivered = self._delivery.has_worked

    def acknowledged(self, mid: int, refusal: str | None) -> None:
        key = self._window.acknowledged(mid, refusal)
        if isinstance(key, Row):
            self._delivery.acknowledged(key, refusal)
        elif key:
            self._retained.acknowledged(key, refusal)

    def received(self, client: MqttClient, message: MQTTMessage) -> None:
        if self._commands:
            self._commands.received(message)

    def finished(self) -> bool:
        """A broker may answer pings and yet acknowledge nothing."""
        return self._window.waited > KEEPALIVES_FOR_AN_ANSWER * self._mqtt.keepalive

    def leaving(self, client: MqttClient) -> None:
        client.publish_many([(self._status_topic.encode(), self._offline())], retain=True)

    def close(self) -> None:
        self._outbox.close()

    def _send_unacknowledged(self, client: MqttClient, snapshot: Snapshot) -> None:
        def send(topics: list[bytes], messages: Sequence[Live | Drift], retain: bool) -> None:
            client.publish_many(zip(topics, map(_encode, messages), strict=True), retain)

        shown, self._shown = self._shown, snapshot
        if snapshot.live and (shown is None or snapshot.live is not shown.live):
            send(self._live_topics, snapshot.live.live_messages(), retain=False)
        if snapshot.drift and (shown is None or snapshot.drift is not shown.drift):
            send(self._drift_topics, snapshot.drift.messages(), retain=True)
        if self._commands:
            client.publish_many((f"{self._root}reply".encode(), _encode(reply)) for reply in self._commands.replies())

    def _send_retained(self, client: MqttClient, snapshot: Snapshot, last: Snapshot | None) -> None:
        if last is not snapshot:
            self._update_status(client, snapshot.status)
        if last is None or snapshot.alarms is not last.alarms:
            self._update_alarms(snapshot.alarms)
        self._retained.pump(self._window.room, lambda topic, body: self._window.send(client, topic, topic, body, True))

    def _send_stored(self, client: MqttClient, row: Row, message: Record | Event | Day) -> bool:
        if isinstance(message, Event):
            topic = "event"
        else:
            topic = f"{'day' if isinstance(message, Day) else 'record'}/{message.array}"
        return self._window.send(client, row, self._root + topic, _encode(message), retain=False)

    def _update_status(self, client: MqttClient, status: Status) -> None:
        states = [health.state for health in status.devices.values()]
        gist = states, self.refused, status.clock_trusted, bool(status.dropped)
        if gist == self._status_gist and time.monotonic() - self._status_at < STATUS_EVERY:
            return
        self._status_gist, self._status_at = gist, time.monotonic()
        status = msgspec.structs.replace(status, refused=self.refused)
        payload, topic = _encode(status), self._status_topic
        if self._window.is_set_aside(topic):
            self._status_is_too_large = True
            self._window.pardon(topic)
        if self._status_is_too_large or not client.fits(topic.encode(), payload):
            payload = _encode(msgspec.structs.replace(status, devices={}))
        self._retained.set({topic: payload})

    def _update_alarms(self, alarms: tuple[Alarm, ...]) -> None:
        payloads = {f"{self._root}alarm/{a.subject.translate(_RESERVED)}/{a.kind}": _encode(a) for a in alarms}
        self._retained.set(payloads)
        self._retained.keep_only({self._status_topic, *payloads, *map(bytes.decode, self._drift_topics)})

    def _offline(self) -> bytes:
        return _encode(Status(utc(self._context.clock.now()), "offline", __version__))
