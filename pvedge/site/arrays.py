"""The section `arrays`."""

from typing import Annotated

from msgspec import Meta, Struct

from pvedge.core.errors import suggest
from pvedge.core.samples import Quantity
from pvedge.models.table import MODELS
from pvedge.yamlfile.convert import FieldError

Channels = tuple[str, ...]

# The keys that name channels, with what each must measure.
ROLES: dict[str, Quantity] = {
    "irradiance": "irradiance",
    "module_temperature": "temperature",
    "cell_temperature": "temperature",
    "air_temperature": "temperature",
    "wind_speed": "speed",
    "dc_power": "power",
    "dc_voltage": "voltage",
    "dc_current": "current",
    "string_currents": "current",
    "ac_power": "power",
    "state": "code",
    "power_limit": "power",
    "power_limit_pct": "percent",
    "rated_power": "power",
}
_OF_INPUT = ("dc_power", "dc_voltage", "dc_current")
_OF_INVERTER = ("ac_power", "state", "power_limit", "power_limit_pct", "rated_power")


class Array(Struct, frozen=True, kw_only=True):
    """Modules of one type and orientation whose DC output is measured together."""

    module: str
    modules_per_string: Annotated[int, Meta(ge=1, le=1000)]
    strings: Annotated[int, Meta(ge=1, le=100_000)] = 1
    tilt: Annotated[float, Meta(ge=0, le=90, extra={"unit": "angle"})]
    azimuth: Annotated[float, Meta(ge=0, le=360, extra={"unit": "angle"})]
    model: str = "marion"
    losses: Annotated[float, Meta(ge=-0.2, le=0.6, extra={"unit": "fraction"})] = 0.0

    irradiance: Channels = ()
    module_temperature: Channels = ()
    cell_temperature: Channels = ()
    air_temperature: Channels = ()
    wind_speed: Channels = ()

    input: str | None = None
    dc_power: Channels = ()
    dc_voltage: Channels = ()
    dc_current: Channels = ()
    string_currents: Channels = ()
    ac_power: Channels = ()
    state: Channels = ()
    power_limit: Channels = ()
    power_limit_pct: Channels = ()
    rated_power: Channels = ()

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise FieldError("model", f'unknown model "{self.model}"{suggest(self.model, MODELS)}')
        if not self.irradiance:
            raise ValueError("add irradiance: the channel of a sensor in the array's plane")
        if not (self.module_temperature or self.cell_temperature):
            raise ValueError("add module_temperature or cell_temperature")
        if not (self.input or self.dc_power or (self.dc_voltage and (self.dc_current or self.string_currents))):
            raise ValueError("nothing measures its output; add input, dc_power, or dc_voltage and dc_current")
        for role in ROLES:
            names = getattr(self, role)
            if len(set(names)) < len(names):
                raise FieldError(role, "lists a channel twice")

    @property
    def total_loss(self) -> float:
        return self.losses

    @property
    def inverter(self) -> str | None:
        return self.input and self.input.partition(".")[0]

    def channels(self, role: str) -> Channels:
        """Those named for a role, or else the one that `input` implies, which the device need not have."""
        named: Channels = getattr(self, role)
        if named or not self.input:
            return named
        if role in _OF_INPUT:
            return (f"{self.input}.{role}",)
        return (f"{self.inverter}.{role}",) if role in _OF_INVERTER else ()
