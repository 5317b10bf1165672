"""Asking a silent broker whether it speaks MQTT 5."""

import contextlib
import time
from typing import Any

from paho.mqtt.client import MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from pvedge.outputs.mqtt.client import MqttClient
from pvedge.outputs.mqtt.settings import Broker

UNSUPPORTED_VERSION = 132
LONGEST_WAIT = 2.0


def version_refusal(broker: Broker, patience: float) -> ReasonCode | None:
    """The broker's answer to a bare CONNECT, if that is "unsupported version".

    Some brokers of 3.1.1, such as amqtt, read a whole CONNECT before they look at its version. They misread the length
    of a will or a user name, and wait for the rest for ever. Silence alone proves nothing, since a link may be slow.
    """
    answers: list[ReasonCode] = []

    def on_connect(_client: Any, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        answers.append(reason)

    # With no id, it cannot throw off the connection that is still waiting.
    client = MqttClient(CallbackAPIVersion.VERSION2, protocol=MQTTv5, reconnect_on_failure=False)
    client.on_connect, client.connect_timeout = on_connect, min(patience, LONGEST_WAIT)
    if broker.tls:
        client.tls_set_context(broker.tls)
    deadline = time.monotonic() + client.connect_timeout
    with contextlib.suppress(Exception):  # any failure leaves the question open
        client.connect(*broker.mqtt.address, keepalive=int(LONGEST_WAIT))  # which also bounds the TLS handshake
        while not answers and time.monotonic() < deadline and not client.loop(0.1):
            pass
        client.disconnect()
    if connection := client.socket():
        connection.close()
    return next((answer for answer in answers if answer.value == UNSUPPORTED_VERSION), None)
