"""Which profile fits a unit that answers."""

import math
import struct
from dataclasses import dataclass, field, replace

from pvedge.commissioning.reading import Shown, is_plausible, show
from pvedge.site.devices import Device, Endpoint
from pvedge.sources.modbus.catalog import built_in_names, find_profile
from pvedge.sources.modbus.device import SETTINGS, DeviceReader, DeviceSpec
from pvedge.sources.modbus.errors import LinkDown, NoMarker, NotSunSpec, ReadError
from pvedge.sources.modbus.link import Link, Target
from pvedge.sources.modbus.plan import FUNCTIONS, Request
from pvedge.sources.modbus.program import Wanted, compile_program
from pvedge.sources.modbus.reactor import Task
from pvedge.sources.modbus.register_map import Identity
from pvedge.sources.modbus.sunspec.vendors import made_by

COPIES_AGREE_WITHIN = 0.25
UNLIKELY_ADDRESS = 0xEE00


@dataclass(frozen=True)
class Finding:
    endpoint: Endpoint  # with the serial settings at which it answered
    unit: int
    profile: str | None = None
    label: str = "not recognised"
    certain: bool = False  # by a mark in its registers, and not just by plausible values
    alternatives: tuple[str, ...] = ()
    identity: Identity | None = None
    connect_delay: float = 0.0  # if it answered only after one
    points: dict[str, Shown] = field(default_factory=dict, compare=False)

    def is_like(self, other: "Finding") -> bool:
        return (self.profile, self.identity) == (other.profile, other.identity)


def recognise(link: Link, target: Target) -> Task[Finding]:
    unknown = Finding(link.endpoint.with_serial(target.serial), target.unit, connect_delay=target.connect_delay)
    reader = DeviceReader(_spec("sunspec", link, target), link)
    try:
        points = show((yield from reader.read()))
    except LinkDown:
        raise
    except ReadError as error:
        if isinstance(error, NotSunSpec) and not isinstance(error, NoMarker):
            return replace(unknown, label=f"SunSpec, but {error}")
    else:
        identity = reader.map.identity
        name = "rainwise-pvmet" if identity and made_by(identity, "rainwise") else "sunspec"
        label = str(identity or "") or "SunSpec device"
        return replace(unknown, profile=name, label=label, certain=True, identity=identity, points=points)

    names, certain = yield from _fitting_profiles(link, target)
    if not names:
        return unknown
    try:
        points = show((yield from DeviceReader(_spec(names[0], link, target), link).read()))
    except ReadError:
        points = {}
    found = replace(unknown, profile=names[0], label=find_profile(names[0]).description, points=points)
    return replace(found, certain=certain, alternatives=tuple(names[1:]))


def _spec(name: str, link: Link, target: Target) -> DeviceSpec:
    spec = DeviceSpec.of(name, Device(url=link.endpoint.url, profile=name), find_profile(name))
    return replace(spec, target=replace(target, request_gap=spec.target.request_gap))


def _fitting_profiles(link: Link, target: Target) -> Task[tuple[list[str], bool]]:
    """The likeliest first, and whether marks show them. Profiles without marks are the last resort."""
    specs = [_spec(name, link, target) for name in built_in_names() if not find_profile(name).sunspec]
    for marked in (True, False):
        fitting: dict[str, int] = {}
        for spec in specs:
            recognise = spec.profile.recognise
            if marked != bool(recognise.conditions or recognise.copies):
                continue
            values = yield from _main_values(spec, link)
            if values and (marked or any(values) or not (yield from _answers_anything(spec, link))):
                fitting[spec.name] = len(values)
        if fitting:
            return sorted(fitting, key=lambda name: -fitting[name]), marked
    return [], False


def _main_values(spec: DeviceSpec, link: Link) -> Task[list[float] | None]:
    """The values that every device of this kind has, if they are plausible and bear its marks."""
    profile, recognise = spec.profile, spec.profile.recognise
    main = {
        name: point
        for name, point in profile.points.items()
        if name.rpartition(".")[0] in ("", "input1") and name not in SETTINGS
    }
    copies = {f"copy.{name}": point for name, point in recognise.copies.items()}
    wanted = Wanted(tuple((main | copies).items()), spec.largest_request, spec.largest_gap, recognise.conditions)
    program, content = compile_program(wanted), b""
    try:
        for request in program.requests:
            content += yield from link.read(spec.target, request)
    except LinkDown:
        raise
    except ReadError:
        return None
    words = struct.unpack(f">{program.width}H", content)
    values = dict(zip(program.names, program.values(words), strict=True))
    given = {name: values[name] for name in main if not math.isnan(values[name])}
    has_marks = all(holds(words) for _, holds in program.guards) and all(
        abs(values[f"copy.{name}"] - values.get(name, math.nan)) <= COPIES_AGREE_WITHIN for name in recognise.copies
    )
    if not has_marks or not all(is_plausible(name, value) for name, value in given.items()):
        return None
    if not recognise.conditions and (not given or ("state" in main and "state" not in given)):
        return None
    return [value * (name != "state") for name, value in given.items()] or [0.0]


def _answers_anything(spec: DeviceSpec, link: Link) -> Task[bool]:
    """Some devices give zeros for every address, which would fit any profile."""
    try:
        yield from link.read(spec.target, Request(FUNCTIONS[spec.profile.table], UNLIKELY_ADDRESS, 2))
    except ReadError:
        return False
    return True
