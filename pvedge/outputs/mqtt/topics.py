"""The JSON topics under `pvedge/<site>/`."""

import time
from functools import cached_property

import msgspec
from paho.mqtt.client import Client, MQTTMessage

from pvedge import __version__
from pvedge.core.clock import utc
from pvedge.core.messages import Alarm, Day, Event, Message, Record, Status
from pvedge.outputs.contract import Context, Output, Snapshot
from pvedge.outputs.mqtt.connection import Connection, Will
from pvedge.outputs.mqtt.delivery import Delivery
from pvedge.outputs.mqtt.settings import load_broker
from pvedge.store.outbox import Outbox

STATUS_EVERY = 30.0

_encode = msgspec.json.Encoder().encode


def make_output(context: Context) -> Output:
    return Connection(load_broker(context.file), JsonSession(context))


class JsonSession:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._root = f"pvedge/{context.file.site.place.id}/"
        self._last: Snapshot | None = None
        self._alarms: dict[str, Alarm] = {}
        self._status_at = 0.0
        self._status_gist: object = None

    @cached_property
    def _delivery(self) -> Delivery:
        return Delivery(Outbox(self._context.file.state_dir, "mqtt"))

    def will(self) -> Will:
        return Will(f"{self._root}status", _encode(self._offline()), retain=True)

    def connected(self, client: Client) -> None:
        # The broker may have lost its retained messages.
        self._last, self._alarms, self._status_gist = None, {}, None
        self._delivery.rewind()

    def pump(self, client: Client, snapshot: Snapshot) -> None:
        last, self._last = self._last, snapshot
        if last is not snapshot:
            self._publish_status(client, snapshot.status)
        if last is None or snapshot.alarms is not last.alarms:
            self._publish_alarms(client, snapshot.alarms)
        if snapshot.live and (last is None or snapshot.live is not last.live):
            for live in snapshot.live.live_messages():
                self._publish(client, f"live/{live.array}", live)
        if snapshot.drift and (last is None or snapshot.drift is not last.drift):
            for drift in snapshot.drift.messages():
                self._publish(client, f"drift/{drift.array}", drift, retain=True)
        self._delivery.pump(lambda message: self._publish(client, _stored_topic(message), message, qos=1))

    def acknowledged(self, mid: int, refusal: str | None) -> None:
        self._delivery.acknowledged(mid, refusal)

    def received(self, client: Client, message: MQTTMessage) -> None:
        """Nothing is subscribed to."""

    def finished(self) -> bool:
        return False

    def leaving(self, client: Client) -> None:
        self._publish(client, "status", self._offline(), retain=True)

    def close(self) -> None:
        self._delivery.outbox.close()

    def _publish(self, client: Client, topic: str, message: Message, qos: int = 0, retain: bool = False) -> int:
        return client.publish(self._root + topic, _encode(message), qos, retain).mid

    def _publish_status(self, client: Client, status: Status) -> None:
        gist = [health.state for health in status.devices.values()], self._delivery.refused
        if gist != self._status_gist or time.monotonic() - self._status_at >= STATUS_EVERY:
            self._status_gist, self._status_at = gist, time.monotonic()
            delivery = {"backlog": self._delivery.outbox.backlog(), "refused": self._delivery.refused}
            self._publish(client, "status", msgspec.structs.replace(status, **delivery), retain=True)

    def _publish_alarms(self, client: Client, alarms: tuple[Alarm, ...]) -> None:
        for alarm in alarms:
            topic = f"alarm/{alarm.subject}/{alarm.kind}"
            if self._alarms.get(topic) != alarm:
                self._alarms[topic] = alarm
                self._publish(client, topic, alarm, retain=True)

    def _offline(self) -> Status:
        return Status(utc(self._context.clock.now()), "offline", __version__)


def _stored_topic(message: Record | Event | Day) -> str:
    if isinstance(message, Event):
        return "event"
    return f"{'day' if isinstance(message, Day) else 'record'}/{message.array}"
