"""A socket in the state directory, through which the command line reaches the running daemon.

A request is one line of JSON: a `Command`, or null to ask only for the alarms. The answer is one `Answer`.
"""

import contextlib
import logging
import os
import select
import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path

import msgspec

from pvedge.core.errors import InputError, PvedgeError
from pvedge.core.messages import Alarm, Command, Event

log = logging.getLogger(__name__)

SOCKET_NAME = "control.sock"
LONGEST_REQUEST = 4096
LONGEST_ADDRESS = 100
PATIENCE = 90.0  # a command waits for the poll in progress


class Answer(msgspec.Struct, kw_only=True):
    alarms: list[Alarm] = []
    events: list[Event] = []
    error: str | None = None
    is_mistake: bool = False


class ControlServer:
    """The directory's permissions say who may use it. To be started only by the holder of the directory's lock."""

    def __init__(
        self, directory: Path, submit: Callable[[Command], Future[list[Event]]], alarms: Callable[[], list[Alarm]]
    ) -> None:
        self._directory, self._submit, self._alarms = directory, submit, alarms
        self._thread = threading.Thread(target=self._serve, name="control", daemon=True)
        self._stopping = threading.Event()
        self._listener: socket.socket | None = None

    def start(self) -> None:
        self._wake_in, self._wake_out = socket.socketpair()
        if error := self._listen():
            log.warning("%s: %s; pvedge alarms cannot reach the daemon for now", self._directory / SOCKET_NAME, error)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stopping.set()
        self._wake_out.close()
        self._thread.join(1)

    def _listen(self) -> str | None:
        if self._listener:
            self._listener.close()
        self._listener, listener = None, socket.socket(socket.AF_UNIX)
        try:
            (self._directory / SOCKET_NAME).unlink(missing_ok=True)
            with _address(self._directory) as address:
                listener.bind(address)
            (self._directory / SOCKET_NAME).chmod(0o660)
            listener.listen()
        except OSError as error:
            listener.close()
            return error.strerror or str(error)
        self._listener = listener
        return None

    def _serve(self) -> None:
        while not self._stopping.is_set():
            poller = select.poll()
            for waiting in filter(None, (self._wake_in, self._listener)):
                poller.register(waiting, select.POLLIN)
            ready = dict(poller.poll(5000))
            with contextlib.suppress(OSError):
                if self._listener and self._listener.fileno() in ready:
                    self._answer(self._listener.accept()[0])
                elif not ready and not (self._listener and (self._directory / SOCKET_NAME).exists()):
                    self._listen()
        self._wake_in.close()
        if self._listener:
            self._listener.close()
            with contextlib.suppress(OSError):
                (self._directory / SOCKET_NAME).unlink()

    def _answer(self, client: socket.socket) -> None:
        with client, client.makefile("rb") as lines:
            client.settimeout(5)
            try:
                command = msgspec.json.decode(lines.readline(LONGEST_REQUEST), type=Command | None)
                events = self._submit(command).result(PATIENCE) if command else []
                answer = Answer(alarms=self._alarms(), events=events)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, PvedgeError) as error:
                answer = Answer(error=str(error), is_mistake=isinstance(error, InputError))
            client.sendall(msgspec.json.encode(answer))


def ask(directory: Path, command: Command | None) -> Answer | None:
    """None if no daemon listens."""
    with socket.socket(socket.AF_UNIX) as server:
        try:
            with _address(directory) as address:
                server.connect(address)
        except (FileNotFoundError, ConnectionRefusedError):
            return None
        except PermissionError:
            raise PvedgeError(f"{directory}: permission denied; run this as the daemon's user, or as root") from None
        server.settimeout(PATIENCE + 5)
        try:
            server.sendall(msgspec.json.encode(command) + b"\n")
            with server.makefile("rb") as reply:
                answer = msgspec.json.decode(reply.read(), type=Answer)
        except (OSError, msgspec.DecodeError):
            raise PvedgeError(f"{directory / SOCKET_NAME}: the daemon does not answer") from None
    if answer.error:
        raise (InputError if answer.is_mistake else PvedgeError)(answer.error)
    return answer


@contextlib.contextmanager
def _address(directory: Path) -> Iterator[str]:
    """A socket's address is short, so a deep directory is named through a descriptor."""
    if len(os.fsencode(directory / SOCKET_NAME)) <= LONGEST_ADDRESS:
        yield str(directory / SOCKET_NAME)
        return
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)
