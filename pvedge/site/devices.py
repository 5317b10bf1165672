"""The section `devices`."""

from dataclasses import dataclass
from typing import Annotated, Literal
from urllib.parse import parse_qsl, unquote, urlsplit

from msgspec import Meta, Struct

from pvedge.core.errors import suggest
from pvedge.site.types import Watts
from pvedge.yamlfile.convert import FieldError

_FORMS = "tcp://HOST:PORT, rtu+tcp://HOST:PORT or rtu:///dev/PORT?baud=19200&parity=E"
_SERIAL_OPTIONS = ("baud", "parity", "stopbits")


@dataclass(frozen=True)
class Endpoint:
    """A parsed device URL. Serial settings that it leaves out come from the profile."""

    scheme: Literal["tcp", "rtu+tcp", "rtu"]
    place: str  # host, or path of the serial port
    port: int = 0
    baud: int | None = None
    parity: str | None = None
    stopbits: int | None = None

    def __str__(self) -> str:
        if self.scheme == "rtu":
            return f"rtu://{self.place}"
        host = f"[{self.place}]" if ":" in self.place else self.place
        return f"{self.scheme}://{host}:{self.port}"


def parse_url(url: str) -> Endpoint:
    """Raises ValueError with a message for the user."""
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise ValueError(f'"{url}" has a bad host or port; write {_FORMS}') from None
    if parts.scheme == "rtu" and (path := unquote(parts.netloc + parts.path)):
        return _serial_endpoint(path, dict(parse_qsl(parts.query, keep_blank_values=True)))
    if parts.scheme in ("tcp", "rtu+tcp") and parts.hostname and not parts.query and parts.path in ("", "/"):
        return Endpoint("tcp" if parts.scheme == "tcp" else "rtu+tcp", parts.hostname, 502 if port is None else port)
    raise ValueError(f'"{url}" is not a device URL; write {_FORMS}')


def _serial_endpoint(path: str, options: dict[str, str]) -> Endpoint:
    for name in options:
        if name not in _SERIAL_OPTIONS:
            raise ValueError(f'unknown serial option "{name}"{suggest(name, _SERIAL_OPTIONS)}')
    baud, stopbits = options.get("baud"), options.get("stopbits")
    parity = options["parity"].upper() if "parity" in options else None
    if baud is not None and not (baud.isdecimal() and 300 <= int(baud) <= 1_000_000):
        raise ValueError(f'baud "{baud}" is not a serial speed, such as 9600 or 19200')
    if parity not in (None, "N", "E", "O", "NONE", "EVEN", "ODD"):
        raise ValueError(f'parity "{parity}" must be N, E or O')
    if stopbits not in (None, "1", "2"):
        raise ValueError(f'stopbits "{stopbits}" must be 1 or 2')
    return Endpoint("rtu", path, 0, int(baud) if baud else None, parity and parity[0], int(stopbits or 0) or None)


class Device(Struct, frozen=True, kw_only=True):
    url: str
    profile: str  # built in, or the path of a YAML file
    unit: Annotated[int, Meta(ge=0, le=255)] | None = None  # default: the profile's
    timeout: Annotated[float, Meta(ge=0.02, le=60, extra={"unit": "duration"})] | None = None
    rated_power: Watts | None = None  # an inverter's AC rating

    def __post_init__(self) -> None:
        try:
            parse_url(self.url)
        except ValueError as error:
            raise FieldError("url", str(error)) from None

    @property
    def endpoint(self) -> Endpoint:
        return parse_url(self.url)
