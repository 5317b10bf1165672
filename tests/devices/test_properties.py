"""Decoding and the request plan, for any registers."""

import itertools
import math

from hypothesis import given
from hypothesis import strategies as st
from pymodbus.client.mixin import ModbusClientMixin

from pvedge.sources.modbus.decode import value_decoder
from pvedge.sources.modbus.plan import Request, plan_requests
from pvedge.sources.modbus.profile import Point
from pvedge.sources.modbus.program import Program, Wanted

TYPES = {"u16": "UINT16", "s16": "INT16", "u32": "UINT32", "s32": "INT32", "u64": "UINT64", "s64": "INT64"}
TYPES |= {"f32": "FLOAT32", "f64": "FLOAT64"}
orders = st.sampled_from(["big", "little"])
word = st.integers(0, 0xFFFF) | st.sampled_from([0, 0x7FFF, 0x8000, 0xFFFF, 0x7F80, 0x7FEF])
spans = st.lists(st.builds(Request, st.sampled_from([3, 4]), st.integers(0, 300), st.integers(1, 4)), max_size=30)


@given(st.sampled_from(list(TYPES)), orders, orders, st.lists(word, min_size=4, max_size=4))
def test_every_type_and_order_decodes_as_pymodbus_does(kind, word_order, byte_order, words):
    point = Point(address=0, type=kind, word_order=word_order, byte_order=byte_order)
    theirs = [int.from_bytes(each.to_bytes(2), byte_order) for each in words[: point.size]]
    wanted = ModbusClientMixin.convert_from_registers(theirs, ModbusClientMixin.DATATYPE[TYPES[kind]], word_order)
    value = value_decoder(point, 0)(words)
    assert value == float(wanted) if math.isfinite(wanted) else math.isnan(value)


@given(st.sampled_from(list(TYPES)), st.lists(word, min_size=5, max_size=5), st.floats(1e-12, 1e12), st.booleans())
def test_a_value_is_finite_or_missing_and_a_sentinel_is_missing_at_any_scale(kind, words, scale, divides):
    settings = {"address": 0, "type": kind, "scale": scale, "scale_register": 4, "scale_register_divides": divides}
    point = Point(**settings)
    assert not math.isinf(value_decoder(point, 0, [4])(words))
    bits = int.from_bytes(b"".join(each.to_bytes(2) for each in words[: point.size]))
    assert math.isnan(value_decoder(Point(**settings, missing=(bits,)), 0, [4])(words))


@given(spans, st.integers(4, 125), st.integers(0, 20))
def test_the_plan_covers_each_span_whole_within_the_limits_and_leaves_nothing_to_merge(spans, largest, gap):
    requests = plan_requests(spans, largest, gap)
    assert all(any(request.covers(span) for request in requests) for span in spans)
    for request in requests:
        needed = sorted({at for span in spans if request.covers(span) for at in range(span.address, span.stop)})
        assert request.size <= largest
        assert (needed[0], needed[-1] + 1) == (request.address, request.stop)
        assert all(b - a - 1 <= gap for a, b in itertools.pairwise(needed))
    for a, b in itertools.pairwise(requests):
        assert a.function != b.function or b.address - a.stop > gap or b.stop - a.address > largest


@given(
    st.lists(st.tuples(st.integers(0, 150), st.none() | st.integers(0, 150)), min_size=1, max_size=12),
    st.integers(1, 125),
    st.integers(0, 60),
    st.lists(st.integers(0, 30), max_size=4),
)
def test_each_point_gets_its_own_registers_however_requests_are_merged_or_split(places, largest, gap, refusals):
    def content(address):
        return address if address % 2 == 0 else address % 3  # values are at even addresses, and factors at odd ones

    points = [Point(address=2 * at, scale_register=None if f is None else 2 * f + 1) for at, f in places]
    program = Program(Wanted(tuple((str(n), point) for n, point in enumerate(points)), largest, gap))
    for refused in refusals:
        program = program.split([program.requests[refused % len(program.requests)]])
    words = [content(at) for request in program.requests for at in range(request.address, request.stop)]
    assert all(request.size <= largest for request in program.requests)
    assert program.values(words) == [2 * at * 10 ** (0 if f is None else content(2 * f + 1)) for at, f in places]
