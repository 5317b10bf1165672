"""From registers to values. No value is NaN."""

import math
import struct
from collections.abc import Callable, Sequence
from typing import TypeAlias

from pvedge.core.samples import InverterState
from pvedge.sources.modbus.profile import Condition, Point, Register
from pvedge.sources.modbus.ranges import parse_ranges

Words: TypeAlias = Sequence[int]
Decoder: TypeAlias = Callable[[Words], float]
Verdict: TypeAlias = Callable[[Words], bool | None]  # None if the register holds no value

FLOAT_FORMATS = {"f16": ">e", "f32": ">f", "f64": ">d"}
LARGEST_EXPONENT = 10
# A scale register's word to a multiplier and a divisor, which is exact where multiplying by 0.1 is not.
_POWERS = {n & 0xFFFF: (10.0 ** max(n, 0), 10.0 ** max(-n, 0)) for n in range(-LARGEST_EXPONENT, LARGEST_EXPONENT + 1)}
_INVERSE_POWERS = {word: (divisor, multiplier) for word, (multiplier, divisor) in _POWERS.items()}


def swap_bytes(word: int) -> int:
    return (word & 0xFF) << 8 | word >> 8


def raw_decoder(register: Register, at: int) -> Decoder:
    """The number as it is stored, given the index of its first word. Sentinels are matched on its bits."""
    kind, width, size, mask = register.type[0], register.bits, register.size, register.mask
    everything, sign = (1 << width) - 1, 1 << width - 1 if kind == "s" else 0
    numbers = frozenset(register.missing or ())
    missing = frozenset(code & everything for code in numbers if kind != "f" or code > 0)
    swapped = register.byte_order == "little"
    order = range(at + size - 1, at - 1, -1) if register.word_order == "little" else range(at, at + size)

    def one_word(words: Words) -> float:
        bits = words[at]
        return math.nan if bits in missing else (bits ^ sign) - sign

    def any_type(words: Words) -> float:
        bits = 0
        for index in order:
            bits = bits << 16 | (swap_bytes(words[index]) if swapped else words[index])
        if (bits := bits & everything) in missing:
            return math.nan
        if kind == "f":
            number: float = struct.unpack(FLOAT_FORMATS[register.type], bits.to_bytes(2 * size))[0]
            return number if math.isfinite(number) and number not in numbers else math.nan
        return bits & mask if mask else (bits ^ sign) - sign

    return one_word if register.type in ("u16", "s16") and not (swapped or mask) else any_type


def value_decoder(point: Point, at: int, scale_at: Sequence[int] = ()) -> Decoder:
    """`scale_at` is where the scale register is. If it was read twice, both readings must agree."""
    raw, offset = raw_decoder(point, at), point.offset
    inverse = round(1 / point.scale) if 1e-15 < abs(point.scale) < 1 else 0
    multiplier, divisor = (1.0, inverse) if inverse and 1 / inverse == point.scale else (point.scale, 1)
    powers = _INVERSE_POWERS if point.scale_register_divides else _POWERS
    if point.byte_order == "little":
        powers = {swap_bytes(word): power for word, power in powers.items()}
    first, last = (scale_at[0], scale_at[-1]) if scale_at else (0, 0)
    meanings = [(codes, float(state)) for codes, state in point.states.meanings()] if point.states else []

    def state(words: Words) -> float:
        code = raw(words)
        for codes, meaning in meanings:
            if codes.start <= code < codes.stop:
                return meaning
        return math.nan

    def fixed(words: Words) -> float:
        value = raw(words) * multiplier / divisor + offset
        return value if abs(value) != math.inf else math.nan

    def scaled(words: Words) -> float:
        power = powers.get(words[first])
        if power is None or words[last] != words[first]:
            return math.nan
        value = raw(words) * power[0] * multiplier / (power[1] * divisor) + offset
        return value if abs(value) != math.inf else math.nan

    return state if point.states else scaled if scale_at else fixed


def verdict(condition: Condition, at: int) -> Verdict:
    raw, wanted = raw_decoder(condition, at), not condition.differs
    listed = parse_ranges(condition.differs or condition.equals or ("0",))

    def holds(words: Words) -> bool | None:
        code = raw(words)
        if code != code:
            return None
        for codes in listed:
            if code in codes:
                return wanted
        return not wanted

    return holds


def point_decoder(point: Point, value: Decoder, judge: Callable[[Condition], Verdict], unlimited: float) -> Decoder:
    """The value, subject to the point's conditions. `unlimited` stands for a power limit that is switched off."""
    valid, throttled = [judge(each) for each in point.valid_if], [judge(each) for each in point.throttled_if]
    enabled = [judge(each) for each in point.enabled_if]

    def decode(words: Words) -> float:
        for holds in valid:
            if not holds(words):
                return math.nan
        for holds in enabled:
            if not (is_on := holds(words)):
                return math.nan if is_on is None else unlimited
        number = value(words)
        if number == InverterState.RUNNING and any(holds(words) for holds in throttled):
            return float(InverterState.THROTTLED)
        return number

    return decode if valid or throttled or enabled else value
