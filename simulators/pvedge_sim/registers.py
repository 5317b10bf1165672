"""Values as the registers of a device with a fixed map."""

import math
import struct
from collections.abc import Mapping

from pvedge.sources.modbus.profile import Point, Profile

_FORMATS = {"u16": ">H", "s16": ">h", "u32": ">I", "s32": ">i", "f32": ">f"}


def profile_registers(profile: Profile, values: Mapping[str, float]) -> dict[int, int] | None:
    """None if a value is missing and the device has no way to say so."""
    registers = {condition.address: condition.equals for condition in profile.valid_if}
    for name, point in profile.points.items():
        content = _encode(point, values.get(name, 0.0))
        if content is None:
            return None
        registers.update(enumerate(struct.unpack(f">{point.size}H", content), point.address))
    return dict.fromkeys(range(max(registers) + 1), 0) | registers


def _encode(point: Point, value: float) -> bytes | None:
    raw = (value - point.offset) / point.scale
    if point.type == "f32":
        return struct.pack(">f", raw)
    if math.isnan(raw):
        return point.missing[0].to_bytes(2 * point.size) if point.missing else None
    span = 1 << 16 * point.size
    low, high = (0, span - 1) if point.type[0] == "u" else (-span // 2, span // 2 - 1)
    return struct.pack(_FORMATS[point.type], min(max(round(raw), low), high))
