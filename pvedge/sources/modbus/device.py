"""Reading one unit on a link."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

from pvedge.site.devices import Endpoint
from pvedge.sources.modbus import sunspec
from pvedge.sources.modbus.decode import Registers, decoder
from pvedge.sources.modbus.link import Link, ReadError
from pvedge.sources.modbus.plan import plan_requests
from pvedge.sources.modbus.profile import Point, Profile


@dataclass(frozen=True)
class DeviceSpec:
    """A device of the site file, with its profile's defaults filled in."""

    name: str
    endpoint: Endpoint
    profile: Profile
    unit: int
    timeout: float

    def offers(self, point: str) -> bool:
        return point in self.profile.points or bool(self.profile.sunspec and sunspec.POSSIBLE_POINT.fullmatch(point))


class DeviceReader:
    def __init__(self, spec: DeviceSpec, link: Link, wanted: Collection[str] | None = None) -> None:
        """`wanted` names the points to read; None is all of them."""
        self.spec = spec
        self._link = link
        self._wanted = wanted
        self._requests: list[range] | None = None
        self._decoders: dict[str, Callable[[Registers], float]] = {}
        self._conditions: list[tuple[int, int, int]] = []

    def read(self) -> dict[str, float]:
        """Every wanted point that the device has; NaN where it gives no value. Raises ReadError."""
        try:
            registers = [word for request in self._requests or self._prepare() for word in self._fetch(request)]
        except ReadError:
            self._requests = None  # it may come back with another map
            raise
        if any(registers[at] & mask != equals for at, mask, equals in self._conditions):
            return dict.fromkeys(self._decoders, math.nan)
        return {name: decode(registers) for name, decode in self._decoders.items()}

    def _fetch(self, request: range) -> list[int]:
        return self._link.read(self.spec.unit, self.spec.profile.table, request, self.spec.timeout)

    def _prepare(self) -> list[range]:
        profile = self.spec.profile
        offered = sunspec.discover(self._fetch) if profile.sunspec else profile.points
        points = {name: point for name, point in offered.items() if self._wanted is None or name in self._wanted}
        spans = [span for point in points.values() for span in _spans(point, profile.largest_request)]
        spans += [range(condition.address, condition.address + 1) for condition in profile.valid_if]
        self._requests = requests = plan_requests(spans, profile.largest_request, profile.largest_gap)

        def index(span: range, address: int) -> int:
            found = next(i for i, request in enumerate(requests) if span.start in request and span[-1] in request)
            return sum(map(len, requests[:found])) + address - requests[found].start

        self._decoders = {}
        for name, point in points.items():
            own = _spans(point, profile.largest_request)
            scale_at = None if point.scale_register is None else index(own[-1], point.scale_register)
            self._decoders[name] = decoder(point, index(own[0], point.address), scale_at)
        self._conditions = [
            (index(range(c.address, c.address + 1), c.address), c.mask, c.equals) for c in profile.valid_if
        ]
        return requests


def _spans(point: Point, largest_request: int) -> list[range]:
    """The value's registers, then its scale's. One span if they fit, as a scale can change between requests."""
    value = range(point.address, point.address + point.size)
    if point.scale_register is None:
        return [value]
    both = range(min(value.start, point.scale_register), max(value.stop, point.scale_register + 1))
    return [both] if len(both) <= largest_request else [value, range(point.scale_register, point.scale_register + 1)]
