"""The section `log`: how recorded files map to channels."""

from typing import ClassVar, Literal

from msgspec import Struct, field

from pvedge.core.samples import SensorKind
from pvedge.site.types import parse_timezone
from pvedge.yamlfile.convert import FieldError


class LogTime(Struct, frozen=True, kw_only=True):
    shorthand: ClassVar[str] = "column"
    column: str | None = None  # default: the first
    timezone: str | None = None
    label: Literal["start", "end", "instant"] = "end"

    def __post_init__(self) -> None:
        try:
            parse_timezone(self.timezone or "UTC")
        except ValueError as error:
            raise FieldError("timezone", str(error)) from None


class LogChannel(Struct, frozen=True, kw_only=True):
    shorthand: ClassVar[str] = "column"
    column: str
    sensor: SensorKind | None = None
    unit: str | None = None


class Log(Struct, frozen=True, kw_only=True):
    time: LogTime = field(default_factory=LogTime)
    channels: dict[str, LogChannel]
