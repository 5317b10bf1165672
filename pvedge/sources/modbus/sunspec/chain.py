"""Walking the chain of models."""

import struct
from collections.abc import Callable
from typing import TypeAlias

from pvedge.core.modbus_replies import READ_HOLDING
from pvedge.sources.modbus.errors import DEVICE_FAILURE, NoMarker, NotSunSpec, Refused, Silent
from pvedge.sources.modbus.plan import Request
from pvedge.sources.modbus.reactor import Task
from pvedge.sources.modbus.register_map import Model

Fetch: TypeAlias = Callable[[Request], Task[bytes]]

BASES = (40000, 0, 50000)
MARKER = b"SunS"
COMMON, END = 1, 0xFFFF
MOST_MODELS = 200
ADDRESSES = 0x10000


def holding(address: int, size: int) -> Request:
    return Request(READ_HOLDING, address, size)


def walk(fetch: Fetch) -> Task[list[Model]]:
    """The models of the first device in the chain."""
    address = (yield from _find_base(fetch)) + len(MARKER) // 2
    models: list[Model] = []
    while address + 2 <= ADDRESSES:
        try:
            number, length = struct.unpack(">HH", (yield from fetch(holding(address, 2))))
        except Refused as refusal:
            if models and refusal.code <= DEVICE_FAILURE:  # some devices refuse their end marker
                break
            raise
        if number in (END, 0) or (number == COMMON and models):  # the next device may follow with no end marker
            break
        if len(models) == MOST_MODELS:
            raise NotSunSpec(f"its SunSpec chain has more than {MOST_MODELS} models")
        models.append(Model(number, address, length))
        if (address := models[-1].stop) > ADDRESSES:
            raise NotSunSpec(f"its SunSpec model {number} runs past the last register")
    return models


def _find_base(fetch: Fetch) -> Task[int]:
    for base in BASES:
        try:
            if (yield from fetch(holding(base, 2))) == MARKER:
                return base
        except Refused as refusal:
            if refusal.code > DEVICE_FAILURE:
                raise
        except Silent:
            if base == BASES[0]:
                raise
    raise NoMarker("no SunSpec marker at register 40000, 0 or 50000; check the unit id and the profile")
