"""The server's side of read-only Modbus."""

import struct
from collections.abc import Callable
from typing import TypeAlias

READ_HOLDING, READ_INPUT = 3, 4
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3
MOST_REGISTERS = 125
MBAP = struct.Struct(">HHHB")  # transaction, protocol, length, unit

# (function, address, count) to the registers' bytes, or None where there are no such registers.
RegisterReader: TypeAlias = Callable[[int, int, int], bytes | None]


def refusal(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])


def answer(request: bytes, read: RegisterReader) -> bytes:
    """The reply PDU to a request PDU. Everything but reading registers is refused."""
    function = request[0]
    if function not in (READ_HOLDING, READ_INPUT):
        return refusal(function, ILLEGAL_FUNCTION)
    address, count = struct.unpack(">HH", request[1:]) if len(request) == 5 else (0, 0)
    if not 1 <= count <= MOST_REGISTERS:
        return refusal(function, ILLEGAL_VALUE)
    registers = read(function, address, count)
    if registers is None:
        return refusal(function, ILLEGAL_ADDRESS)
    return bytes([function, len(registers)]) + registers
