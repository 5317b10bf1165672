"""Values as the registers of a SunSpec inverter: models 1, 103 and 160."""

import math
import struct
from collections.abc import Mapping, Sequence

BASE = 40000
UNSIGNED_MISSING, SIGNED_MISSING = 0xFFFF, 0x8000
_DC_POINTS = ("dc_current", "dc_voltage", "dc_power")
_COMMON = struct.unpack(">64H", struct.pack("32s32s16s16s32s", b"pvedge", b"Simulated inverter", b"", b"1", b"0"))


def sunspec_registers(values: Mapping[str, float]) -> dict[int, int]:
    count = max((int(name[5:].partition(".")[0]) for name in values if name.startswith("input")), default=0)
    chain = [0x5375, 0x6E53, 1, 66, *_COMMON, 1, SIGNED_MISSING, *_inverter(values)]
    if count:
        chain += _inputs(values, count)
    return dict(enumerate([*chain, 0xFFFF, 0], BASE))


def _scaled(values: Sequence[float], missing: int) -> tuple[list[int], int]:
    """The finest scale factor that fits, so that it changes with power as on real inverters."""
    largest = max((value for value in values if not math.isnan(value)), default=0.0)
    exponent = next(n for n in range(-3, 10) if largest / 10.0**n < 32000)
    words = [missing if math.isnan(value) else max(round(value / 10.0**exponent), 0) for value in values]
    return words, exponent & 0xFFFF


def _inverter(values: Mapping[str, float]) -> list[int]:
    model = [103, 50] + [UNSIGNED_MISSING] * 50
    offsets = {"ac_power": 14, "dc_current": 27, "dc_voltage": 29, "dc_power": 31}
    for name, offset in offsets.items():
        missing = SIGNED_MISSING if name.endswith("power") else UNSIGNED_MISSING
        (model[offset],), model[offset + 1] = _scaled([values.get(name, math.nan)], missing)
    state = values.get("state", math.nan)
    model[38] = UNSIGNED_MISSING if math.isnan(state) else int(state)
    return model


def _inputs(values: Mapping[str, float], count: int) -> list[int]:
    model = [160, 8 + 20 * count, 0, 0, 0, 0, 0, 0, count, UNSIGNED_MISSING] + [0] * 20 * count
    model[10::20] = range(1, count + 1)
    for index, point in enumerate(_DC_POINTS):
        each = [values.get(f"input{number}.{point}", math.nan) for number in range(1, count + 1)]
        model[19 + index :: 20], model[2 + index] = _scaled(each, UNSIGNED_MISSING)
    return model
