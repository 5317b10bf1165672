"""Values as the registers of a device with a fixed map."""

import math
import struct
from collections.abc import Iterable, Iterator, Mapping

from pvedge.core.modbus_replies import answer
from pvedge.core.samples import InverterState
from pvedge.sources.modbus.plan import FUNCTIONS
from pvedge.sources.modbus.profile import Condition, Point, Profile, Register
from pvedge.sources.modbus.ranges import parse_ranges

_FLOATS = {"f16": ">e", "f32": ">f", "f64": ">d"}
# What a device shows for a state that its map lacks.
_NEAREST_STATES = (InverterState.STANDBY, InverterState.OFF, InverterState.SLEEPING)


class Registers:
    """Blocks of registers for each function code. What lies outside them is refused."""

    def __init__(self, tables: Mapping[int, Iterable[tuple[int, bytes]]]) -> None:
        self._tables: dict[int, list[tuple[int, bytes]]] = {}
        for function, blocks in tables.items():
            joined = self._tables[function] = []
            for start, content in sorted(blocks):
                if joined and 0 <= (at := 2 * (start - joined[-1][0])) <= len(before := joined[-1][1]):
                    joined[-1] = joined[-1][0], before[:at] + content + before[at + len(content) :]
                else:
                    joined.append((start, content))

    def answer(self, request: bytes) -> bytes:
        return answer(request, self._read)

    def _read(self, function: int, address: int, count: int) -> bytes | None:
        for start, content in self._tables.get(function, ()):
            if start <= address and 2 * (address - start + count) <= len(content):
                return content[2 * (address - start) : 2 * (address - start + count)]
        return None


def profile_registers(profile: Profile, values: Mapping[str, float], largest_gap: int = 0) -> Registers | None:
    """None if a value is missing and the device has no way to say so. Gaps that a request may span read 0."""
    tables = profile_words(profile, values)
    if tables is None:
        return None
    gap = max(largest_gap, profile.largest_gap)
    return Registers({function: _blocks(words, gap) for function, words in tables.items()})


def profile_words(profile: Profile, values: Mapping[str, float]) -> dict[int, dict[int, int]] | None:
    """By function code, then address. A point without a value reads 0."""
    words = _Words()
    for condition in profile.recognise.conditions:
        words.satisfy(condition, True)
    for name, point in (*profile.points.items(), *profile.recognise.copies.items()):
        if not words.put_point(point, values.get(name, 0.0), name):
            return None
    return words.tables


def _blocks(words: Mapping[int, int], largest_gap: int) -> Iterator[tuple[int, bytes]]:
    addresses = sorted(words)
    for address, following in zip(addresses, [*addresses[1:], math.inf], strict=True):
        gap = following - address - 1
        yield address, words[address].to_bytes(2) + (b"\0\0" * int(gap) if gap <= largest_gap else b"")


class _Words:
    def __init__(self) -> None:
        self.tables: dict[int, dict[int, int]] = {}

    def put_point(self, point: Point, value: float, name: str) -> bool:
        throttled = name.endswith("state") and value == InverterState.THROTTLED
        for condition in point.valid_if:
            self.satisfy(condition, True)
        for index, condition in enumerate(point.throttled_if):
            self.satisfy(condition, throttled and index == 0)
        if point.scale_register is not None:
            self.tables.setdefault(FUNCTIONS[point.table or "holding"], {})[point.scale_register] = 0
        for condition in point.enabled_if:
            self.satisfy(condition, True)
        raw = _state_code(point, value) if point.states else (value - point.offset) / point.scale
        if math.isnan(raw) and point.type[0] != "f" and not point.missing:
            return False
        self._put(point, _bits(point, raw))
        if name.endswith("_pct") and value >= 100:
            for condition in point.enabled_if:
                self.satisfy(condition, False)
        return True

    def satisfy(self, condition: Condition, holds: bool) -> None:
        listed = parse_ranges(condition.differs or condition.equals or ("0",))
        code = listed[0].start
        if holds == bool(condition.differs):
            others = (0, *(1 << bit for bit in range(condition.bits)), *(codes.stop for codes in listed))
            possible = (other for other in others if not condition.mask or other & condition.mask == other)
            code = next((other for other in possible if not any(other in codes for codes in listed)), 0)
        self._put(condition, code)

    def _put(self, register: Register, bits: int) -> None:
        """Of a masked register only its own bits, unless it is to say "no value"."""
        words = self.tables.setdefault(FUNCTIONS[register.table or "holding"], {})
        is_partial = register.mask and bits & register.mask == bits
        pairs = zip(_stored(register, bits), _stored(register, (is_partial and register.mask) or -1), strict=True)
        for address, (word, own) in enumerate(pairs, register.address):
            words[address] = words.get(address, 0) & ~own | word


def _stored(register: Register, bits: int) -> list[int]:
    content = (bits % (1 << 16 * register.size)).to_bytes(2 * register.size)
    words = list(struct.unpack(f"{'<' if register.byte_order == 'little' else '>'}{register.size}H", content))
    return words[::-1] if register.word_order == "little" else words


def _bits(point: Point, raw: float) -> int:
    if point.type[0] == "f":
        try:
            return int.from_bytes(struct.pack(_FLOATS[point.type], raw))
        except OverflowError:
            return _bits(point, math.nan)
    if math.isnan(raw):
        return (point.missing or (0,))[0]
    span = 1 << point.bits
    low, high = (0, span - 2) if point.type[0] == "u" else (1 - span // 2, span // 2 - 2)  # short of the sentinels
    return min(max(round(raw), low), high)


def _state_code(point: Point, state: float) -> float:
    codes = {int(meaning): codes.start for codes, meaning in reversed(point.states.meanings() if point.states else [])}
    if math.isnan(state):
        return math.nan
    choices = (InverterState.RUNNING,) if state == InverterState.THROTTLED else _NEAREST_STATES
    return next((codes[each] for each in (int(state), *choices) if each in codes), math.nan)
