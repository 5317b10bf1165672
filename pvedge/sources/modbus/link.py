"""One connection to a Modbus bus: a request at a time, paced, and its reply checked."""

import contextlib
import time
from dataclasses import dataclass

from pvedge.site.devices import Endpoint, Serial
from pvedge.sources.modbus import errors
from pvedge.sources.modbus.errors import BadReply, HungUp, Refused, Silent
from pvedge.sources.modbus.framing import EXCEPTION, Framing, RtuFraming, TcpFraming
from pvedge.sources.modbus.plan import Request
from pvedge.sources.modbus.ports import Port, SerialPort, TcpPort
from pvedge.sources.modbus.reactor import Reactor, Task, pause_until

SILENCES_BEFORE_REOPENING = 3  # a connection can die without a word
BUSY_RETRIES, BUSY_PAUSE = 2, 0.1
SETTLING = 0.05  # s of quiet after a failure on an RTU line, for the rest of a frame to pass
FRAME_GAP_BYTES, SHORTEST_FRAME_GAP = 3.5, 0.00175
RTU_OVERHEAD = 13  # bytes of a request, and of a reply beside its registers
_TRY_AGAIN = (errors.DEVICE_FAILURE, errors.ACKNOWLEDGE, errors.BUSY)


@dataclass(frozen=True, slots=True)
class Target:
    """A unit, and how it must be spoken to."""

    unit: int
    serial: Serial
    timeout: float
    request_gap: float = 0.0
    connect_delay: float = 0.0


class Link:
    """It opens when it is first used, and again after any loss."""

    def __init__(self, endpoint: Endpoint, reactor: Reactor) -> None:
        self.endpoint, self._reactor = endpoint, reactor
        self._port: Port = (SerialPort if endpoint.scheme == "rtu" else TcpPort)(endpoint, reactor)
        self._is_rtu = endpoint.scheme != "tcp"
        self._framing: Framing = RtuFraming() if self._is_rtu else TcpFraming()
        self._opened_at = self._sent_at = self._settling = 0.0
        self._silences = 0
        self.expects_silence = False  # as in a scan, where it is no sign of a dead connection
        self.late = self._framing.late
        self.rtu_bytes = 0  # what the traffic so far takes on a serial line

    def read(self, target: Target, request: Request) -> Task[bytes]:
        """The registers' bytes. Raises ReadError."""
        retries, may_be_stale = BUSY_RETRIES, self._port.descriptor >= 0
        while True:
            try:
                while self._is_rtu and (clearing := self._framing.clearing(target.unit, request)):
                    yield from self._exchange(target, clearing)
                reply = yield from self._exchange(target, request)
            except HungUp:
                if not may_be_stale:
                    raise
                may_be_stale = False  # devices drop idle connections
                continue
            if reply[0] == request.function:
                return reply[2:]
            if reply[1] not in _TRY_AGAIN or not retries:
                raise Refused(reply[1], request)
            retries -= 1
            yield from pause_until(time.monotonic() + BUSY_PAUSE)

    def close(self) -> None:
        self._port.close()

    def _exchange(self, target: Target, request: Request) -> Task[bytes]:
        """The PDU of a reply that fits the request: its registers, or the device's exception."""
        port, reactor = self._port, self._reactor
        if not port.suits(target.serial):
            was_closed = port.descriptor < 0
            yield from port.open(target.serial, target.timeout)
            if was_closed:
                self._opened_at, self._silences = time.monotonic(), 0
        if self._is_rtu or target.request_gap or target.connect_delay:
            yield from self._await_turn(target)
        port.send(self._framing.frame(target.unit, request))
        size = RTU_OVERHEAD + 2 * request.size
        self.rtu_bytes += size
        self._sent_at = time.monotonic()
        deadline = self._sent_at + target.timeout + port.byte_time * size
        port.reader = reactor.current
        reactor.awaited += 1
        try:
            while True:
                yield deadline
                if port.descriptor < 0:
                    raise port.loss()
                reply, port.received = self._framing.take(port.received)
                if reply is not None:
                    self._silences, self._settling = 0, 0.0
                    return _checked(reply, request, target)
                if time.monotonic() >= deadline:
                    raise self._timed_out(target)
        except BadReply:
            self._settling = SETTLING
            if not self._is_rtu:
                port.close()  # where the next frame starts is no longer known
            raise
        finally:
            port.reader = None
            reactor.awaited -= 1

    def _await_turn(self, target: Target) -> Task[None]:
        port = self._port
        gap = max(target.request_gap, self._settling)
        if port.byte_time:
            gap = max(gap, FRAME_GAP_BYTES * port.byte_time, SHORTEST_FRAME_GAP)
        else:
            yield from pause_until(self._opened_at + target.connect_delay)
        latest = time.monotonic() + gap + target.timeout  # a line that never falls quiet must not hold us for ever
        while (turn := min(max(port.heard_at, self._sent_at) + gap, latest)) > time.monotonic():
            yield turn
        if self._is_rtu:
            if port.received:
                with contextlib.suppress(BadReply):
                    self._framing.take(port.received)  # a late reply settles what its unit owed
            port.received = b""

    def _timed_out(self, target: Target) -> errors.ReadError:
        cut_short = bool(self._port.received)
        self._silences += 1
        if self._silences >= SILENCES_BEFORE_REOPENING and not self.expects_silence:
            self.close()
        if cut_short:
            mend = "check baud and parity" if self._is_rtu else "a serial converter may need rtu+tcp://"
            return BadReply(f"the reply is cut short or garbled; {mend}")
        causes = {
            "rtu": f"baud and parity (now {target.serial}), the power, and that A and B are not swapped",
            "rtu+tcp": "the converter's baud and parity, and whether it needs tcp://",
            "tcp": "the timeout, and that no other client is holding the device",
        }
        waited = f"no reply from unit {target.unit} within {target.timeout:g} s"
        return Silent(f"{waited}; check the unit id, {causes[self.endpoint.scheme]}")


def _checked(reply: bytes, request: Request, target: Target) -> bytes:
    if len(reply) == 2 + 2 * request.size and reply[0] == request.function and reply[1] == 2 * request.size:
        return reply
    if len(reply) != 2 or reply[0] != request.function | EXCEPTION:
        raise BadReply(f"the reply does not fit the request for {request}")
    if reply[1] in errors.NOBODY_BEHIND_GATEWAY:
        raise Silent(f"the gateway gets no reply from unit {target.unit}; check the unit id, and its baud and parity")
    return reply
