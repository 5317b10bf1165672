"""A Modbus device that misbehaves on demand. It shares no code with pvedge or its simulator."""

import contextlib
import os
import pty
import select
import socket
import struct
import termios
import threading
import time
import tty
from typing import NamedTuple


class Asked(NamedTuple):
    unit: int
    function: int
    address: int
    count: int
    time: float


class Wire(bytes):
    """A reply that is sent as it is, with no framing."""


def crc16(content):
    crc = 0xFFFF
    for byte in content:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return struct.pack("<H", crc)


def rtu(unit, pdu):
    return bytes([unit]) + pdu + crc16(bytes([unit]) + pdu)


def block(start, words):
    return {address: word & 0xFFFF for address, word in enumerate(words, start)}


def data(function, words):
    return struct.pack(f">BB{len(words)}H", function, 2 * len(words), *words)


def exception(asked, code):
    return bytes([asked.function | 0x80, code])


def serving(units=None, holding=None):
    """Answers from {unit: {address: word}}. `holding` is a separate table for function 3."""

    def respond(asked):
        if asked.unit not in units:
            return None
        table = holding if holding is not None and asked.function == 3 else units[asked.unit]
        try:
            return data(asked.function, [table[at] for at in range(asked.address, asked.address + asked.count)])
        except KeyError:
            return exception(asked, 2)

    return respond


class Fake:
    """`respond` takes an Asked, and gives a PDU, a Wire, or None for silence. Requests are answered in order."""

    def __init__(self, respond, scheme="tcp", path=None, port=0, most_clients=99):
        self.respond, self.scheme, self.path, self.port, self.most_clients = respond, scheme, path, port, most_clients
        self.asked, self.connected_at, self.clients = [], [], {}
        self._held = []

    def __enter__(self):
        self._stopping, self._listener = False, None
        if self.scheme == "rtu":
            ours, self._line = pty.openpty()
            tty.setraw(self._line)
            self.path.symlink_to(os.ttyname(self._line))
            self.clients[ours], self.url = b"", f"rtu://{self.path}"
        else:
            self._listener = socket.create_server(("127.0.0.1", self.port))
            self.port = self._listener.getsockname()[1]
            self.url = f"{self.scheme}://127.0.0.1:{self.port}"
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        self.hang_up()
        if self._listener:
            self._listener.close()
        else:
            os.close(self._line)
            self.path.unlink()

    def hang_up(self):
        while self.clients:
            os.close(self.clients.popitem()[0])

    def hold(self, pdu):
        """Has `respond` give this PDU late: just before the reply to the next request."""
        self._held.append(self._frame(pdu))

    def runs_at(self, baud):
        return termios.tcgetattr(self._line)[4] == getattr(termios, f"B{baud}")

    def _run(self):
        while not self._stopping:
            poller = select.poll()
            for each in (*self.clients, *filter(None, [self._listener])):
                poller.register(each, select.POLLIN)
            for descriptor, _ in sorted(poller.poll(10), key=lambda event: event[0] not in self.clients):
                if descriptor in self.clients:
                    self._receive(descriptor)
                elif self._listener and descriptor == self._listener.fileno():
                    self._accept()

    def _accept(self):
        client = self._listener.accept()[0]
        if len(self.clients) < self.most_clients:
            self.connected_at.append(time.monotonic())
            self.clients[client.detach()] = b""
        client.close()

    def _receive(self, client):
        content = b""
        with contextlib.suppress(OSError):
            content = os.read(client, 4096)
        if not content:
            del self.clients[client]
            return os.close(client)
        self.clients[client] += content
        size = 12 if self.scheme == "tcp" else 8
        while len(self.clients.get(client, b"")) >= size:
            self._request, self.clients[client] = self.clients[client][:size], self.clients[client][size:]
            if self.scheme != "tcp" and crc16(self._request[:6]) != self._request[6:]:
                self.clients[client] = b""
                return
            self.asked.append(
                Asked(*struct.unpack(">BBHH", self._request[6:] if size == 12 else self._request[:6]), time.monotonic())
            )
            self._send(client, b"".join(self._held))
            self._held.clear()
            if (reply := self.respond(self.asked[-1])) is not None:
                self._send(client, reply if isinstance(reply, Wire) else self._frame(reply))

    def _frame(self, pdu):
        unit = self.asked[-1].unit
        return (
            self._request[:4] + struct.pack(">HB", len(pdu) + 1, unit) + pdu if self.scheme == "tcp" else rtu(unit, pdu)
        )

    def _send(self, client, content):
        with contextlib.suppress(OSError):
            if content and client in self.clients:
                os.write(client, content)


def sunspec(*models, maker="Maker", product="Model", base=40000, end=(0xFFFF, 0)):
    """Registers of a chain. Each model is its id, its length, and words by their offset from the id."""
    text = struct.unpack(">64H", struct.pack("32s32s32s32s", maker.encode(), product.encode(), b"", b"SERIAL-7"))
    words = [0x5375, 0x6E53, 1, 65, *text, 1]
    for number, length, content in models:
        words += [number, length, *(content.get(offset, 0) for offset in range(2, length + 2))]
    return block(base, [*words, *end])


def inverter_103(watts=5000, factor=0, state=4):
    """400 V and 12.5 A."""
    return 103, 50, {14: watts, 15: factor, 24: 9, 27: 125, 28: -1, 29: 400, 31: watts, 32: factor, 38: state}
