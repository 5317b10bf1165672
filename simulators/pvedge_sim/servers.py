"""Modbus servers: TCP, RTU over TCP, and RTU on a pseudo-terminal."""

import contextlib
import os
import pty
import selectors
import socket
import threading
import tty
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from pvedge.core.errors import PvedgeError
from pvedge.core.modbus_replies import MBAP
from pvedge.site.devices import Endpoint
from pvedge.sources.modbus.reactor import allow_open_files

# Unit and request PDU to the reply PDU, or None for silence.
Bus: TypeAlias = Callable[[int, bytes], bytes | None]
RTU_REQUEST_SIZE = 8
FILES_PER_LINK = 3  # its listener and both ends of a connection, as the client may be in this process


def _crc_table() -> list[int]:
    table = list(range(256))
    for _ in range(8):
        table = [(entry >> 1) ^ (0xA001 if entry & 1 else 0) for entry in table]
    return table


_CRC_TABLE = _crc_table()


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return frame + crc.to_bytes(2, "little")


def answer_tcp(pending: bytearray, bus: Bus) -> bytes:
    """Takes the whole requests off `pending`, and gives their replies."""
    replies = b""
    while len(pending) >= MBAP.size:
        transaction, _, length, unit = MBAP.unpack_from(pending)
        if len(pending) < 6 + length:
            break
        request = bytes(pending[MBAP.size : 6 + length])
        del pending[: 6 + max(length, 1)]
        if request and (reply := bus(unit, request)):
            replies += MBAP.pack(transaction, 0, len(reply) + 1, unit) + reply
    return replies


def answer_rtu(pending: bytearray, bus: Bus) -> bytes:
    replies = b""
    while len(pending) >= RTU_REQUEST_SIZE:
        frame = bytes(pending[:RTU_REQUEST_SIZE])
        intact = with_crc(frame[:-2]) == frame
        del pending[: RTU_REQUEST_SIZE if intact else 1]
        if intact and (reply := bus(frame[0], frame[1:-2])):
            replies += with_crc(frame[:1] + reply)
    return replies


def path_fault(link: Path) -> str | None:
    """Why a pseudo-terminal cannot be linked from here."""
    is_leftover = link.is_symlink() and str(link.readlink()).startswith("/dev/pts/")  # of a simulator that was killed
    if link.absolute().is_relative_to("/dev") or (os.path.lexists(link) and not is_leftover):
        return f"cannot stand in for {link}; give the device a free path, such as rtu:///tmp/pvedge-bus"
    return None


class Servers:
    """All links on one thread."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._cleanup = contextlib.ExitStack()
        self._count = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="simulator", daemon=True)

    def serve(self, endpoint: Endpoint, bus: Bus, bind: str) -> str:
        """Returns the URL that reaches the bus."""
        self._count += 1
        allow_open_files(FILES_PER_LINK * self._count)
        try:
            return self._serve_pty(endpoint, bus) if endpoint.scheme == "rtu" else self._listen(endpoint, bus, bind)
        except OSError as error:
            raise PvedgeError(f"cannot serve {endpoint}: {error.strerror}") from None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        for key in list(self._selector.get_map().values()):
            if isinstance(key.fileobj, socket.socket):
                key.fileobj.close()
        self._selector.close()
        self._cleanup.close()

    def _run(self) -> None:
        while not self._stopping.is_set():
            for key, _ in self._selector.select(0.05):
                key.data()

    def _listen(self, endpoint: Endpoint, bus: Bus, bind: str) -> str:
        listener = socket.create_server(
            (bind, endpoint.port), family=socket.AF_INET6 if ":" in bind else socket.AF_INET
        )
        answer = answer_tcp if endpoint.scheme == "tcp" else answer_rtu

        def accept() -> None:
            try:
                client, pending = listener.accept()[0], bytearray()
            except OSError:
                return
            client.settimeout(1)

            def receive() -> None:
                with contextlib.suppress(OSError):
                    if received := client.recv(4096):
                        pending.extend(received)
                        client.sendall(answer(pending, bus))
                        return
                self._selector.unregister(client)
                client.close()

            self._selector.register(client, selectors.EVENT_READ, receive)

        self._selector.register(listener, selectors.EVENT_READ, accept)
        return str(Endpoint(endpoint.scheme, bind, listener.getsockname()[1]))

    def _serve_pty(self, endpoint: Endpoint, bus: Bus) -> str:
        link = Path(endpoint.place)
        if fault := path_fault(link):
            raise PvedgeError(fault)
        link.unlink(missing_ok=True)
        ours, theirs = pty.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        for descriptor in (ours, theirs):
            self._cleanup.callback(os.close, descriptor)
        link.symlink_to(os.ttyname(theirs))
        self._cleanup.callback(link.unlink, missing_ok=True)
        pending = bytearray()

        def receive() -> None:
            with contextlib.suppress(BlockingIOError):  # nobody reads the replies
                pending.extend(os.read(ours, 4096))
                os.write(ours, answer_rtu(pending, bus))

        self._selector.register(ours, selectors.EVENT_READ, receive)
        return str(endpoint)
