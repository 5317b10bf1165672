"""Device profiles: the register map of one kind of device, as YAML."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct, field

from pvedge.core.errors import suggest
from pvedge.core.modbus_replies import MOST_REGISTERS
from pvedge.core.samples import SensorKind, quantity_of
from pvedge.site.types import Seconds
from pvedge.yamlfile import convert
from pvedge.yamlfile.convert import FieldError

BUILT_IN = Path(__file__).with_name("profiles")

Address: TypeAlias = Annotated[int, Meta(ge=0, le=0xFFFF)]
NumberType: TypeAlias = Literal["u16", "s16", "u32", "s32", "f32"]


class Point(Struct, frozen=True, kw_only=True):
    """The value is raw × scale × 10^(±scale register) + offset."""

    address: Address
    type: NumberType = "u16"
    scale: float = 1.0
    offset: float = 0.0
    scale_register: Address | None = None
    scale_register_divides: bool = False
    missing: tuple[int, ...] = ()  # raw bit patterns that mean "no value"
    optional: bool = False  # hardware that may not be fitted

    @property
    def size(self) -> int:
        return int(self.type[1:]) // 16


class Condition(Struct, frozen=True, kw_only=True):
    """The device's values count only while register & mask == equals."""

    address: Address
    mask: int = 0xFFFF
    equals: int = 0


class Serial(Struct, frozen=True, kw_only=True):
    baud: int = 19200
    parity: Literal["N", "E", "O"] = "E"
    stopbits: Literal[1, 2] = 1


class Profile(Struct, frozen=True, kw_only=True):
    description: str = ""
    sunspec: bool = False  # the points are discovered on the device
    sensor: SensorKind = "pyranometer"
    table: Literal["holding", "input"] = "holding"
    unit: Annotated[int, Meta(ge=0, le=255)] = 1
    serial: Serial = field(default_factory=Serial)
    timeout: Seconds = 1.0
    largest_request: Annotated[int, Meta(ge=1, le=MOST_REGISTERS)] = MOST_REGISTERS
    largest_gap: Annotated[int, Meta(ge=0, le=MOST_REGISTERS)] = 0  # unused registers that a request may span
    valid_if: tuple[Condition, ...] = ()
    points: dict[str, Point] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in self.points:
            if quantity_of(name) is None:
                raise FieldError("points", f'unknown point "{name}"')


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.yaml"))


@cache
def _built_in(name: str) -> Profile:
    return convert.load(BUILT_IN / f"{name}.yaml", Profile)


def find_profile(name: str, resolve: Callable[[str], Path] = Path) -> Profile:
    """A built-in profile, or the user's file. Raises LookupError with a message for the user."""
    if name.endswith((".yaml", ".yml")):
        if not resolve(name).is_file():
            raise LookupError(f"there is no profile file {resolve(name)}")
        return convert.load(resolve(name), Profile)
    if name not in built_in_names():
        raise LookupError(f'unknown profile "{name}"{suggest(name, built_in_names())}')
    return _built_in(name)
