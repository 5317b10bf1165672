"""Bytes to and from a socket or a serial port, without ever blocking."""

import contextlib
import errno
import os
import socket
import termios
import threading
import time
from abc import ABC, abstractmethod
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import serial

from pvedge.site.devices import Endpoint, Serial
from pvedge.sources.modbus.errors import HungUp, LinkDown, PortError
from pvedge.sources.modbus.reactor import Job, Reactor, Task

BY_ID = Path("/dev/serial/by-id")
MOST_BUFFERED = 4096
SHORTEST_CONNECT_TIMEOUT = 1.0
LOOKUP_TIMEOUT, LOOKUP_PAUSE = 10.0, 0.02
BITS_PER_BYTE = 11
ONE_CLIENT = "many devices take one client at a time, so another may be holding it"

_lookups = threading.Semaphore(8)


class Port(ABC):
    """What arrives is added to `received`, and `reader` is resumed."""

    byte_time = 0.0  # s on the wire

    def __init__(self, endpoint: Endpoint, reactor: Reactor) -> None:
        self.endpoint, self._reactor = endpoint, reactor
        self.descriptor = -1
        self.received = b""
        self.heard_at = 0.0
        self.reader: Job | None = None

    @abstractmethod
    def open(self, settings: Serial, timeout: float) -> Task[None]: ...

    @abstractmethod
    def loss(self) -> Exception:
        """What to raise when the port closes by itself."""

    @abstractmethod
    def _release(self) -> None: ...

    def suits(self, settings: Serial) -> bool:
        return self.descriptor >= 0

    def send(self, frame: bytes) -> None:
        try:
            if os.write(self.descriptor, frame) == len(frame):
                return
        except OSError:
            pass
        self.close()
        raise self.loss()

    def close(self) -> None:
        if self.descriptor >= 0:
            self._reactor.forget(self.descriptor)
            self.descriptor, self.received = -1, b""
            self._release()

    def _listen(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._reactor.watch(descriptor, self._receive)

    def _receive(self) -> None:
        if self.descriptor < 0:
            return
        try:
            content = os.read(self.descriptor, MOST_BUFFERED)
        except BlockingIOError:
            return
        except OSError:
            content = b""
        if content:
            self.received = (self.received + content)[-MOST_BUFFERED:]
            self.heard_at = time.monotonic()
        else:
            self.close()
        if self.reader:
            self._reactor.resume(self.reader)


class TcpPort(Port):
    def open(self, settings: Serial, timeout: float) -> Task[None]:
        failure = OSError()
        for family, _, _, _, address in (yield from self._addresses()):
            try:
                self._socket = yield from self._connect(family, address, max(timeout, SHORTEST_CONNECT_TIMEOUT))
            except OSError as error:
                failure = error
            else:
                return self._listen(self._socket.fileno())
        if failure.errno in (errno.EMFILE, errno.ENFILE):
            raise PortError(f"cannot connect to {self.endpoint}: too many open files; raise LimitNOFILE or ulimit -n")
        cause = "check the address, the cable and that the device is on"
        if failure.errno in (errno.ECONNREFUSED, errno.ECONNRESET):
            cause = f"check the port and that Modbus TCP is switched on; {ONE_CLIENT}"
        raise LinkDown(f"cannot connect to {self.endpoint}: {failure.strerror}; {cause}")

    def loss(self) -> Exception:
        return HungUp(f"{self.endpoint} closed the connection; {ONE_CLIENT}")

    def _release(self) -> None:
        self._socket.close()

    def _connect(self, family: int, address: Any, timeout: float) -> Task[socket.socket]:
        reactor, job, deadline = self._reactor, self._reactor.current, time.monotonic() + timeout
        settled: list[bool] = []

        def settle() -> None:
            settled.append(True)
            reactor.resume(job)

        with contextlib.ExitStack() as on_failure:
            connection = on_failure.enter_context(socket.socket(family, socket.SOCK_STREAM))
            connection.setblocking(False)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if (code := connection.connect_ex(address)) == errno.EINPROGRESS:
                reactor.watch(connection.fileno(), settle, writable=True)
                try:
                    yield deadline
                    while not settled and time.monotonic() < deadline:
                        yield deadline
                finally:
                    reactor.forget(connection.fileno())
                code = connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) if settled else errno.ETIMEDOUT
            if code:
                raise OSError(code, os.strerror(code))
            on_failure.pop_all()
        return connection

    def _addresses(self) -> Task[list[Any]]:
        """A name is looked up anew for each connection, on a thread, as that can block for long."""
        host, port = self.endpoint.place, self.endpoint.port
        with contextlib.suppress(OSError, UnicodeError):
            return socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
        found: Future[list[Any]] = Future()

        def look_up() -> None:
            try:
                found.set_result(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
            except (OSError, UnicodeError):
                found.set_result([])
            finally:
                _lookups.release()

        deadline, started = time.monotonic() + LOOKUP_TIMEOUT, False
        while not found.done() and time.monotonic() < deadline:
            if not started and (started := _lookups.acquire(blocking=False)):
                threading.Thread(target=look_up, name="name lookup", daemon=True).start()
            yield time.monotonic() + LOOKUP_PAUSE
        if not (found.done() and found.result()):
            raise LinkDown(f'cannot find the host "{host}"; check its spelling and the name server')
        return found.result()


class SerialPort(Port):
    def __init__(self, endpoint: Endpoint, reactor: Reactor) -> None:
        super().__init__(endpoint, reactor)
        self._settings: Serial | None = None
        self._lasting_name: Path | None = None

    def suits(self, settings: Serial) -> bool:
        return self.descriptor >= 0 and settings == self._settings

    def open(self, settings: Serial, timeout: float) -> Task[None]:
        # An adapter that is plugged in again may get another number, and its old one may go to another adapter.
        path = self._lasting_name if self._lasting_name and self._lasting_name.exists() else Path(self.endpoint.place)
        is_pty = os.path.realpath(path).startswith("/dev/pts/")  # which cannot be given a parity
        options = {"baudrate": settings.baud, "parity": "N" if is_pty else settings.parity}
        options["stopbits"] = settings.stopbits
        try:
            if self.descriptor >= 0:  # units with other settings share the port
                self._port.apply_settings(options)
            else:
                self._port: Any = serial.Serial(str(path), timeout=0, exclusive=True, **options)
                self._listen(self._port.fileno())
                self._lasting_name = lasting_name(path)
        except (OSError, ValueError, termios.error) as error:
            self.close()
            raise PortError(f"cannot open {path}: {_serial_cause(error, settings)}") from None
        self._settings, self.byte_time = settings, BITS_PER_BYTE / settings.baud
        yield from ()

    def loss(self) -> Exception:
        return PortError(f"{self.endpoint.place} has gone; the adapter may be unplugged")

    def _release(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            self._port.reset_output_buffer()  # or closing waits for it to drain
        with contextlib.suppress(OSError):
            self._port.close()


def lasting_name(port: Path | str) -> Path | None:
    """The name that stays with an adapter, whatever its number."""
    return next((name for name in _adapters() if os.path.realpath(name) == os.path.realpath(port)), None)


def _adapters() -> list[Path]:
    try:
        return sorted(BY_ID.iterdir())
    except OSError:
        return []


def _serial_cause(error: Exception, settings: Serial) -> str:
    match getattr(error, "errno", None):
        case errno.EACCES | errno.EPERM:
            return "permission denied; add this user to the dialout group (sudo adduser USER dialout) and log in again"
        case errno.EAGAIN | errno.EBUSY:
            return "another client is holding the port, perhaps a running pvedge; stop it first"
        case errno.ENOENT | errno.ENODEV | errno.ENXIO:
            present = ", ".join(map(str, _adapters()))
            return "there is no such port; " + (f"plugged in now: {present}" if present else "is the adapter in?")
    return f"it is not a serial port, or cannot be set to {settings}"
