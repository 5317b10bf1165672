"""The sections `mqtt.sparkplug` and `mqtt.home_assistant`."""

from msgspec import Struct


class Sparkplug(Struct, frozen=True, kw_only=True):
    group: str
    node: str


class HomeAssistant(Struct, frozen=True, kw_only=True):
    prefix: str = "homeassistant"
