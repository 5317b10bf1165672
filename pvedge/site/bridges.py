"""The sections `mqtt.sparkplug` and `mqtt.home_assistant`."""

from typing import Annotated

from msgspec import Meta, Struct

from pvedge.site.types import name_fault
from pvedge.yamlfile.convert import FieldError


class Sparkplug(Struct, frozen=True, kw_only=True):
    group: str
    node: str
    primary_host: str | None = None  # publish only while this host application is online
    aliases: bool = False  # numbers in place of metric names in data messages

    def __post_init__(self) -> None:
        for key in ("group", "node", "primary_host"):
            name = getattr(self, key)
            if name is not None and (fault := name_fault(name)):
                raise FieldError(key, fault)
        if self.group == "STATE":
            raise FieldError("group", '"STATE" is where Sparkplug hosts announce themselves; choose another name')


class HomeAssistant(Struct, frozen=True, kw_only=True):
    prefix: str = "homeassistant"
    interval: Annotated[float, Meta(ge=1, le=3600, extra={"unit": "duration"})] = 10.0

    def __post_init__(self) -> None:
        for level in self.prefix.split("/"):
            if fault := name_fault(level):
                raise FieldError("prefix", fault)
