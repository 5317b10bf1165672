"""SunSpec: walking a device's chain of models to find its points."""

import re
from collections.abc import Callable
from typing import TypeAlias

from pvedge.sources.modbus.link import ReadError, Refused
from pvedge.sources.modbus.profile import NumberType, Point

Read: TypeAlias = Callable[[range], list[int]]

BASES = (40000, 0, 50000)
MARKER = [0x5375, 0x6E53]
END = 0xFFFF
MOST_MODELS = 200
NOT_IMPLEMENTED = {"u16": (0xFFFF,), "s16": (0x8000,), "f32": ()}
POSSIBLE_POINT = re.compile(r"(input[1-9]\d*\.)?dc_(voltage|current|power)|ac_power|state")


def discover(read: Read) -> dict[str, Point]:
    points: dict[str, Point] = {}
    for model, start, length in _chain(read):
        if model in (101, 102, 103):
            points |= _integer_inverter(start)
        elif model in (111, 112, 113):
            points |= _float_inverter(start)
        elif model == 160:
            points |= _inputs(start, length)
    if "input1.dc_power" not in points:
        points |= {f"input1.{name}": point for name, point in points.items() if name.startswith("dc_")}
    return points


def _chain(read: Read) -> list[tuple[int, int, int]]:
    """Id, address and length of each model of the first device."""
    address = _find_base(read) + len(MARKER)
    models: list[tuple[int, int, int]] = []
    while len(models) < MOST_MODELS and address < 0xFFFF:
        try:
            model, length = read(range(address, address + 2))
        except Refused as refusal:
            if models and refusal.code <= 3:  # some devices refuse their end marker
                break
            raise
        if model in (END, 0) or (model == 1 and models):
            break
        models.append((model, address, length))
        address += 2 + length
    return models


def _find_base(read: Read) -> int:
    for base in BASES:
        try:
            if read(range(base, base + 2)) == MARKER:
                return base
        except Refused as refusal:
            if refusal.code > 3:
                raise
    raise ReadError("no SunSpec marker at register 40000, 0 or 50000")


def _point(address: int, kind: NumberType, scale_register: int | None = None) -> Point:
    return Point(address=address, type=kind, scale_register=scale_register, missing=NOT_IMPLEMENTED[kind])


def _integer_inverter(at: int) -> dict[str, Point]:
    return {
        "ac_power": _point(at + 14, "s16", at + 15),
        "dc_current": _point(at + 27, "u16", at + 28),
        "dc_voltage": _point(at + 29, "u16", at + 30),
        "dc_power": _point(at + 31, "s16", at + 32),
        "state": _point(at + 38, "u16"),
    }


def _float_inverter(at: int) -> dict[str, Point]:
    offsets = {"ac_power": 22, "dc_current": 34, "dc_voltage": 36, "dc_power": 38}
    return {name: _point(at + offset, "f32") for name, offset in offsets.items()} | {"state": _point(at + 48, "u16")}


def _inputs(at: int, length: int) -> dict[str, Point]:
    return {
        f"input{block + 1}.{name}": _point(at + 19 + 20 * block + index, "u16", at + 2 + index)
        for block in range((length - 8) // 20)
        for index, name in enumerate(("dc_current", "dc_voltage", "dc_power"))
    }
