"""Frames, and which request a reply answers. The only module that imports pymodbus.

pymodbus builds and checks the frames. Its clients are not used: they block or need asyncio, wait with select(), and
take a late, short or foreign reply for the answer.
"""

import logging
import time
from functools import lru_cache
from typing import NamedTuple, Protocol

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest

from pvedge.core.modbus_replies import READ_HOLDING, READ_INPUT
from pvedge.sources.modbus.errors import BadReply
from pvedge.sources.modbus.plan import Request

# Failures reach the user once, through device health, rather than at every poll.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

EXCEPTION = 0x80
LATEST_REPLY = 60.0  # s after which an unanswered RTU request is taken to be lost
ANY_UNIT = (0, 255)  # asked by these, a TCP device may answer under its own id
_SOCKET, _RTU = FramerSocket(DecodePDU(is_server=False)), FramerRTU(DecodePDU(is_server=False))
_GARBLED = "the reply is garbled; check baud and parity, termination, and that no two units share an id"


@lru_cache(maxsize=1024)
def _pdu(request: Request) -> bytes:
    fields = ReadHoldingRegistersRequest(address=request.address, count=request.size).x_encode()
    return bytes([request.function]) + fields


class Framing(Protocol):
    late: dict[int, bytes]  # the last PDU from each unit that came after its time

    def frame(self, unit: int, request: Request) -> bytes:
        """The bytes to send. From now on this is the request that is waited for."""

    def take(self, received: bytes) -> tuple[bytes | None, bytes]:
        """The reply's PDU once it is whole, and the bytes left over. Raises BadReply."""

    def clearing(self, unit: int, request: Request) -> Request | None:
        """A request that must be answered first, if this one's reply could be mistaken."""


class TcpFraming:
    """Late replies are told by their transaction id."""

    def __init__(self) -> None:
        self._transaction = self._unit = 0
        self.late: dict[int, bytes] = {}

    def frame(self, unit: int, request: Request) -> bytes:
        self._transaction, self._unit = _SOCKET.next_transaction_id(self._transaction), unit
        return _SOCKET.encode(_pdu(request), unit, self._transaction)

    def take(self, received: bytes) -> tuple[bytes | None, bytes]:
        while len(received) >= _SOCKET.MIN_SIZE:
            if received[2:5] != b"\0\0\0":
                raise BadReply("the reply is not Modbus TCP; a serial converter may need rtu+tcp://")
            used, unit, transaction, pdu = _SOCKET.decode(received)
            if not used:
                break
            received = received[used:]
            if transaction == self._transaction:
                if unit != self._unit and self._unit not in ANY_UNIT:
                    raise BadReply(f"unit {unit} answered in place of unit {self._unit}")
                return pdu, received
            self.late[unit] = pdu
        return None, received

    def clearing(self, unit: int, request: Request) -> Request | None:
        return None


class _Owed(NamedTuple):
    function: int
    size: int
    since: float


class RtuFraming:
    """RTU has no transaction id: a reply shows only its unit, function and length.

    A unit answers in order, so we keep what each still owes. A request is never sent while a reply of the same shape is
    owed. One of another length goes first, and its answer proves that the earlier ones have come or never will.
    """

    def __init__(self) -> None:
        self._owed: dict[int, list[_Owed]] = {}
        self._unit, self._sent = 0, b""
        self.late: dict[int, bytes] = {}

    def frame(self, unit: int, request: Request) -> bytes:
        self._owed.setdefault(unit, []).append(_Owed(request.function, request.size, time.monotonic()))
        self._unit, self._sent = unit, _RTU.encode(_pdu(request), unit, 0)
        return self._sent

    def take(self, received: bytes) -> tuple[bytes | None, bytes]:
        while True:
            if self._unit not in ANY_UNIT:
                received = received.lstrip(b"\x00\xff")  # a line driver that switches on leaves such a byte
            size = 5 if len(received) < 3 or received[1] & EXCEPTION else 5 + received[2]
            intact = len(received) >= size and _RTU.check_CRC(received[: size - 2], _crc(received[:size]))
            if not intact and received.startswith(self._sent):  # some adapters hear their own request
                received = received[len(self._sent) :]
            elif not intact:
                if len(received) < size or self._sent.startswith(received):
                    return None, received
                raise BadReply(_GARBLED)
            else:
                unit, pdu, received = received[0], received[1 : size - 2], received[size:]
                if self._settles(unit, pdu):
                    return pdu, received
                self.late[unit] = pdu

    def clearing(self, unit: int, request: Request) -> Request | None:
        if not (owed := self._owed.get(unit)):
            return None
        owed[:] = [each for each in owed if each.since > time.monotonic() - LATEST_REPLY]
        sizes = [each.size if each.function == request.function else 0 for each in owed]
        if request.size not in sizes:
            return None
        earlier = sizes[: len(sizes) - sizes[::-1].index(request.size)]
        # Even sizes first, as some devices refuse half of a 32-bit value.
        choices = (*range(2, request.size, 2), *range(1, request.size + len(earlier) + 2))
        return request._replace(size=next(size for size in choices if size not in earlier))

    def _settles(self, unit: int, pdu: bytes) -> bool:
        """Strikes off the earliest request that this reply can answer. True if it is the one waited for, or wrong."""
        owed, waited_for = self._owed.get(unit, []), unit == self._unit
        if pdu[0] & EXCEPTION:
            del owed[:1]
            return waited_for  # it may be a late one, but gives no values either way
        if pdu[0] in (READ_HOLDING, READ_INPUT):
            shapes = [(each.function, 2 * each.size) for each in owed]
            if (shape := (pdu[0], pdu[1])) in shapes:
                del owed[: shapes.index(shape) + 1]
                return waited_for and shape == shapes[-1]
        return waited_for


def _crc(frame: bytes) -> int:
    return int.from_bytes(frame[-2:])
