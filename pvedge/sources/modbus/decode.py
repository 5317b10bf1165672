"""From registers to values."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import TypeAlias

from pvedge.sources.modbus.profile import Point

Registers: TypeAlias = Sequence[int]
LARGEST_EXPONENT = 10
_FLOAT, _BITS = struct.Struct(">f"), struct.Struct(">I")


def signed(bits: int, size: int = 1) -> int:
    return bits - (1 << 16 * size) if bits >> (16 * size - 1) else bits


def decoder(point: Point, at: int, scale_at: int | None) -> Callable[[Registers], float]:
    """Decodes the point whose first register has the index `at`. No value gives NaN."""
    size, kind, missing = point.size, point.type[0], point.missing
    sign = -1 if point.scale_register_divides else 1

    def decode(registers: Registers) -> float:
        bits = registers[at] if size == 1 else registers[at] << 16 | registers[at + 1]
        if bits in missing:
            return math.nan
        raw = bits if kind == "u" else signed(bits, size) if kind == "s" else _FLOAT.unpack(_BITS.pack(bits))[0]
        if scale_at is not None:
            exponent = sign * signed(registers[scale_at])
            if abs(exponent) > LARGEST_EXPONENT:
                return math.nan
            raw = raw * 10**exponent if exponent >= 0 else raw / 10**-exponent
        return float(raw * point.scale + point.offset) if math.isfinite(raw) else math.nan

    return decode
