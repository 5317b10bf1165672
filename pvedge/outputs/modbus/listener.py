"""Modbus TCP framing for many clients on one thread, none of which can hold up another."""

import contextlib
import selectors
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from pvedge.core.errors import PvedgeError
from pvedge.core.modbus_replies import MBAP

MOST_CLIENTS = 32
REQUEST_SECONDS = 10.0  # for a whole request, however its bytes are spread
IDLE_SECONDS = 1000.0  # outlasts a poll every quarter of an hour
LONGEST_PDU = 253
SEND_BUFFER = 65536  # a client that leaves this much unread is dropped


@dataclass
class _Client:
    heard_at: float
    has_asked: bool = False
    unread: bytearray = field(default_factory=bytearray)
    begun_at: float = 0.0  # of the request in `unread`


class Listener:
    """`reply` takes the unit id and the request's PDU, and gives the reply's."""

    def __init__(self, bind: str, port: int, reply: Callable[[int, bytes], bytes]) -> None:
        self._bind, self._port, self._reply = bind, port, reply
        self._clients: dict[socket.socket, _Client] = {}
        self._thread = threading.Thread(target=self._run, name="modbus-server", daemon=True)

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        bind, port = self._bind, self._port
        family = socket.AF_INET6 if ":" in bind else socket.AF_INET
        try:
            self._socket = socket.create_server((bind, port), family=family, dualstack_ipv6=bind == "::")
        except (OSError, ValueError, TypeError) as error:
            reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
            raise PvedgeError(f"modbus_server: cannot listen on {bind} port {port}: {reason}") from None
        self._socket.setblocking(False)
        self._stop_in, self._stop_out = socket.socketpair()
        self._thread.start()

    def stop(self) -> None:
        self._stop_out.close()
        self._thread.join()

    def _run(self) -> None:
        with self._socket, self._stop_in, selectors.DefaultSelector() as self._selector:
            self._selector.register(self._socket, selectors.EVENT_READ)
            self._selector.register(self._stop_in, selectors.EVENT_READ)
            try:
                while self._turn():
                    self._drop_the_slow()
            finally:
                for connection in list(self._clients):
                    self._drop(connection)

    def _turn(self) -> bool:
        ready = {key.fileobj for key, _ in self._selector.select(REQUEST_SECONDS / 4 if self._clients else None)}
        for connection in [connection for connection in self._clients if connection in ready]:
            try:
                self._serve(connection, self._clients[connection])
            except OSError:
                self._drop(connection)
        if self._socket in ready:
            self._accept()
        return self._stop_in not in ready

    def _accept(self) -> None:
        try:
            connection, _ = self._socket.accept()
        except OSError:
            time.sleep(0.05)  # out of descriptors, the socket stays ready
            return
        clients = self._clients
        if len(clients) >= MOST_CLIENTS:
            # Refusing the newcomer would let connections that a rebooted PLC left behind lock it out.
            self._drop(min(clients, key=lambda each: (clients[each].has_asked, clients[each].heard_at)))
        connection.setblocking(False)
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        clients[connection] = _Client(time.monotonic())
        self._selector.register(connection, selectors.EVENT_READ)

    def _serve(self, connection: socket.socket, client: _Client) -> None:
        """Raises OSError to end the connection."""
        if not (received := connection.recv(MBAP.size + LONGEST_PDU)):
            raise ConnectionError
        now, unread = time.monotonic(), client.unread
        if not unread:
            client.begun_at = now
        unread += received
        while len(unread) >= MBAP.size:
            transaction, protocol, length, unit = MBAP.unpack_from(unread)
            if protocol or not 1 <= length - 1 <= LONGEST_PDU:
                raise ConnectionError  # not Modbus, and there is no finding the next request
            if len(unread) < (end := MBAP.size + length - 1):
                return
            reply = self._reply(unit, bytes(unread[MBAP.size : end]))
            del unread[:end]
            client.has_asked, client.heard_at, client.begun_at = True, now, now
            connection.sendall(MBAP.pack(transaction, 0, len(reply) + 1, unit) + reply)

    def _drop_the_slow(self) -> None:
        now = time.monotonic()
        for connection, client in list(self._clients.items()):
            if now - client.heard_at > IDLE_SECONDS or (client.unread and now - client.begun_at > REQUEST_SECONDS):
                self._drop(connection)

    def _drop(self, connection: socket.socket) -> None:
        del self._clients[connection]
        self._selector.unregister(connection)
        connection.close()
