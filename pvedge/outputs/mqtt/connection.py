"""A thread that keeps one connection to the broker. It alone touches paho, so no callback runs under a lock."""

import contextlib
import logging
import random
import select
import socket
import ssl
import threading
import time
from typing import Any, NamedTuple, Protocol

from paho.mqtt.client import Client, MQTTMessage, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from pvedge.outputs.contract import Snapshot
from pvedge.outputs.mqtt.settings import Broker

log = logging.getLogger(__name__)

CONNECT_TIMEOUT = 10.0
LONGEST_BACK_OFF = 30.0
UNSUPPORTED_VERSION = 132
DISCONNECT_WITH_WILL = 4


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool
    on_disconnect: bool = False  # under MQTT 5, have the broker send it after a clean disconnect too


class Session(Protocol):
    """What is said over a connection. Every method is called on the connection's thread."""

    def will(self) -> Will:
        """Before each attempt to connect."""

    def connected(self, client: Client) -> None: ...

    def pump(self, client: Client, snapshot: Snapshot) -> None:
        """Publishes what is due. Called at least once a second, whenever the socket has taken all that went before."""

    def acknowledged(self, mid: int, refusal: str | None) -> None: ...

    def received(self, client: Client, message: MQTTMessage) -> None: ...

    def finished(self) -> bool:
        """True ends this connection cleanly, through `leaving`, and starts a new one."""

    def leaving(self, client: Client) -> None:
        """Last words before a clean disconnect."""

    def close(self) -> None: ...


class Connection:
    """An `Output`."""

    def __init__(self, broker: Broker, session: Session, name: str = "mqtt") -> None:
        self._broker, self._session = broker, session
        self._snapshot: Snapshot | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._protocol = MQTTv5
        self._answer: ReasonCode | None = None
        self._problem: str | None = None

    def start(self) -> None:
        self._wake_in, self._wake_out = socket.socketpair()
        self._wake_out.setblocking(False)
        self._thread.start()

    def notify(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._wake()

    def stop(self) -> None:
        self._stopping.set()
        self._wake()
        self._thread.join(5)
        if not self._thread.is_alive():
            self._wake_in.close()
            self._wake_out.close()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def _wake(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._wake_out.send(b".")

    def _run(self) -> None:
        delay = 0.25
        while not self._stopping.is_set():
            started = time.monotonic()
            problem = self._attempt()
            if problem and problem != self._problem:
                log.warning("%s: %s", self._broker.mqtt.url, problem)
            self._problem = problem or self._problem
            delay = 0.25 if time.monotonic() - started > LONGEST_BACK_OFF else min(delay * 2, LONGEST_BACK_OFF)
            self._stopping.wait(delay * random.uniform(0.5, 1))
        self._session.close()

    def _attempt(self) -> str | None:
        """One connection from start to end, on a new client, so that paho keeps no queue of its own."""
        client, self._answer = self._new_client(), None
        try:
            client.connect(*self._broker.mqtt.address, keepalive=int(self._broker.mqtt.keepalive))
        except ssl.SSLCertVerificationError as error:
            return f"the broker's certificate is not trusted: {error.verify_message}"
        except OSError as error:
            return f"cannot connect: {error.strerror or error}"
        try:
            return self._handshake(client) or self._converse(client)
        finally:
            if connection := client.socket():
                connection.close()

    def _handshake(self, client: Client) -> str | None:
        deadline = time.monotonic() + CONNECT_TIMEOUT
        while self._answer is None and time.monotonic() < deadline and not self._stopping.is_set():
            if not self._exchange(client):
                break
        if self._answer is not None and not self._answer.is_failure:
            return None
        # A broker that knows only 3.1.1 may say so, or just hang up.
        if self._answer is None or self._answer.value == UNSUPPORTED_VERSION:
            self._protocol = MQTTv311 if self._protocol == MQTTv5 else MQTTv5
            if self._protocol == MQTTv311:
                return "no MQTT 5 session; trying 3.1.1"
        return f"the broker refused the connection: {self._answer or 'no answer'}"

    def _converse(self, client: Client) -> str | None:
        log.info("%s: connected with MQTT %s", self._broker.mqtt.url, "5" if self._protocol == MQTTv5 else "3.1.1")
        self._problem = None
        self._session.connected(client)
        while not (self._stopping.is_set() or self._session.finished()):
            if self._snapshot and not client.want_write():
                self._session.pump(client, self._snapshot)
            if not self._exchange(client):
                return "connection lost"
        self._session.leaving(client)
        deadline = time.monotonic() + 2
        while client.want_write() and time.monotonic() < deadline and self._exchange(client):
            pass
        with_will = self._will.on_disconnect and self._protocol == MQTTv5
        client.disconnect(ReasonCode(PacketTypes.DISCONNECT, identifier=DISCONNECT_WITH_WILL) if with_will else None)
        return None

    def _exchange(self, client: Client) -> bool:
        connection: Any = client.socket()
        if connection is None:
            return False
        poller = select.poll()
        poller.register(connection, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
        poller.register(self._wake_in, select.POLLIN)
        buffered = isinstance(connection, ssl.SSLSocket) and connection.pending() > 0
        ready = dict(poller.poll(0 if buffered else 1000))
        if self._wake_in.fileno() in ready:
            self._wake_in.recv(4096)
        readable = buffered or ready.get(connection.fileno(), 0) & ~select.POLLOUT
        return not (
            (readable and client.loop_read()) or (client.want_write() and client.loop_write()) or client.loop_misc()
        )

    def _new_client(self) -> Client:
        broker, session = self._broker, self._session
        client = Client(
            CallbackAPIVersion.VERSION2, broker.client_id, protocol=self._protocol, reconnect_on_failure=False
        )
        client.connect_timeout = CONNECT_TIMEOUT
        client.max_inflight_messages = 0  # sessions keep their own window
        if broker.mqtt.username:
            client.username_pw_set(broker.mqtt.username, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        will = self._will = session.will()
        client.will_set(will.topic, will.payload, qos=1, retain=will.retain)

        def on_connect(_client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
            self._answer = reason

        def on_publish(_client: Client, _data: Any, mid: int, reason: ReasonCode, _properties: Any) -> None:
            session.acknowledged(mid, str(reason) if reason.is_failure else None)

        client.on_connect, client.on_publish = on_connect, on_publish
        client.on_message = lambda client, _data, message: session.received(client, message)
        return client
