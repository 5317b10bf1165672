"""From a device's chain of models to its register map."""

import contextlib
import math
import struct
from collections.abc import Iterator

from pvedge.sources.modbus.decode import value_decoder
from pvedge.sources.modbus.errors import NotSunSpec, Refused, Silent
from pvedge.sources.modbus.plan import Request
from pvedge.sources.modbus.reactor import Task
from pvedge.sources.modbus.register_map import Identity, Model, RegisterMap
from pvedge.sources.modbus.sunspec import models, vendors
from pvedge.sources.modbus.sunspec.chain import COMMON, Fetch, holding, walk
from pvedge.sources.modbus.sunspec.models import Points, Reader

TEXT_SIZE = 64  # registers of model 1 that hold text
SERIAL_AT, SERIAL_SIZE = 50, 16
NETWORK_MODELS = range(10, 20)


def discover(fetch: Fetch, extra: Points) -> Task[RegisterMap]:
    """`extra` is the profile's own points, which take the place of found ones. Raises ReadError."""
    chain = yield from walk(fetch)
    identity = yield from _identity(fetch, chain)
    points = yield from _Survey(fetch, chain, identity).points()
    if not (points := points | extra):
        found = ", ".join(str(model.id) for model in chain[:20]) or "none"
        raise NotSunSpec(f"it has no SunSpec model of an inverter, combiner or sensor (found: {found})")
    points |= vendors.hidden_points(identity, chain)
    return RegisterMap(points, vendors.rules(identity, points), tuple(chain), identity, tuple(_private(chain)))


class _Survey:
    def __init__(self, fetch: Fetch, chain: list[Model], identity: Identity) -> None:
        self._fetch, self._chain, self._identity = fetch, chain, identity

    def points(self) -> Task[Points]:
        points: Points = {}
        inverter = self._first(*models.INVERTERS)
        if inverter:
            points |= inverter.inside(models.inverter(inverter))
            points |= yield from self._rating()
            points |= yield from self._limit(inverter.model.id)
        if ports := self._first(160, 714):
            points |= {name: point for name, point in (yield from self._inputs(ports)).items() if name not in points}
        points |= yield from self._combiners()
        for name in ("dc_voltage", "dc_current", "dc_power"):
            if not inverter and f"combiner.{name}" in points:
                points.setdefault(name, points[f"combiner.{name}"])
            if not ports and name in points:  # the whole device is its one input
                points[f"input1.{name}"] = points[name]
        if sensor := self._first(302):
            points |= models.irradiance(sensor, models.block_offsets(sensor.model, None))
        if sensor := self._first(303):
            points |= models.module_temperatures(sensor, models.block_offsets(sensor.model, None))
        if sensor := self._first(307):
            points |= sensor.inside(models.weather(sensor))
        return points

    def _all(self, *numbers: int) -> list[Reader]:
        """In the order of `numbers`."""
        return [Reader(model) for number in numbers for model in self._chain if model.id == number]

    def _first(self, *numbers: int) -> Reader | None:
        return next(iter(self._all(*numbers)), None)

    def _word(self, address: int) -> Task[int | None]:
        """None if the device lacks it."""
        try:
            word = int.from_bytes((yield from self._fetch(holding(address, 1))))
        except Refused as refusal:
            if not refusal.lasting:
                raise
            return None
        return None if word == 0xFFFF else word

    def _blocks(self, model: Reader) -> Task[range]:
        count_at = models.BLOCKS[model.model.id].count_at
        stated = count_at is not None and count_at < model.model.length + 2
        return models.block_offsets(
            model.model, (yield from self._word(model.at + (count_at or 0))) if stated else None
        )

    def _rating(self) -> Task[Points]:
        choices = [
            point
            for model in self._all(121, 702, 120)
            for point in models.ratings(model)
            if model.inside({"rated_power": point})
        ]
        for point in choices[:-1]:
            word = yield from self._word(point.address)
            if word is not None and not math.isnan(value_decoder(point, 0)([word])):
                return {"rated_power": point}
        return {"rated_power": choices[-1]} if choices else {}

    def _limit(self, inverter: int) -> Task[Points]:
        if vendors.made_by(self._identity, "solaredge"):
            with contextlib.suppress(Refused, Silent):
                if (yield from self._word(vendors.SOLAREDGE_LIMIT.address)) is not None:
                    return {"power_limit_pct": vendors.SOLAREDGE_LIMIT}
        controls = self._first(704, 123) if inverter == 701 else self._first(123, 704)
        return controls.inside(models.power_limit(controls)) if controls else {}

    def _inputs(self, model: Reader) -> Task[Points]:
        blocks = yield from self._blocks(model)
        batteries = set(vendors.battery_blocks(self._identity, len(blocks)) if model.model.id == 160 else ())
        for number, at in enumerate(blocks if model.model.id == 714 else (), 1):
            if (yield from self._word(model.at + at)) == models.STORAGE_PORT:
                batteries.add(number)
        return model.inside(models.inputs(model, blocks, batteries.__contains__))

    def _combiners(self) -> Task[Points]:
        """Strings are numbered on through all of them."""
        points: Points = {}
        strings = 0
        for number, model in enumerate((Reader(each) for each in self._chain if each.id in models.COMBINERS), 1):
            blocks = (yield from self._blocks(model))[: models.MOST_BLOCKS - strings]
            points |= model.inside(
                models.combiner(model, blocks, f"combiner{number if number > 1 else ''}", strings + 1)
            )
            strings += len(blocks)
        return points


def _identity(fetch: Fetch, chain: list[Model]) -> Task[Identity]:
    content = b""
    if chain and chain[0].id == COMMON and chain[0].length >= TEXT_SIZE:
        try:
            content = yield from fetch(holding(chain[0].address + 2, TEXT_SIZE))
        except Refused as refusal:
            if not refusal.lasting:
                raise
            for piece in holding(chain[0].address + 2, TEXT_SIZE).pieces(SERIAL_SIZE):
                content += yield from fetch(piece)
    return Identity(*map(_text, struct.unpack("32s32s16x16s32s", content.ljust(2 * TEXT_SIZE, b"\0"))))


def _text(content: bytes) -> str:
    text = content.partition(b"\0")[0].decode(errors="replace")
    return "".join(character if character.isprintable() else "?" for character in text).strip()


def _private(chain: list[Model]) -> Iterator[Request]:
    for model in chain:
        if model.id == COMMON and model.length >= TEXT_SIZE:
            yield holding(model.address + SERIAL_AT, SERIAL_SIZE)
        elif model.id in NETWORK_MODELS:
            yield holding(model.address + 2, model.length)
