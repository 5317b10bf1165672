"""The section `mqtt`."""

from typing import Annotated, ClassVar, Literal
from urllib.parse import urlsplit

from msgspec import Meta, Struct

from pvedge.site.bridges import HomeAssistant, Sparkplug
from pvedge.yamlfile.convert import FieldError


class Mqtt(Struct, frozen=True, kw_only=True):
    shorthand: ClassVar[str] = "url"
    url: str
    client_id: str | None = None  # default: pvedge-<site id>
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    ca_file: str | None = None  # default: the system's authorities
    cert_file: str | None = None
    key_file: str | None = None
    keepalive: Annotated[float, Meta(ge=5, le=3600, extra={"unit": "duration"})] = 30.0
    version: Literal["auto", "5", "3.1.1"] = "auto"
    backlog_rate: Annotated[int, Meta(ge=1, le=1_000_000)] = 500  # stored messages a second, beside new ones
    commands: bool = False
    sparkplug: Sparkplug | None = None
    home_assistant: HomeAssistant | None = None

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            valid = parts.scheme in ("mqtt", "mqtts") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            valid = False
        if "@" in self.url:
            raise FieldError("url", "must not hold credentials; use username, and password_file or password_env")
        if not valid:
            raise FieldError("url", f'"{self.url}" is not a broker URL; write mqtt://HOST:1883 or mqtts://HOST:8883')
        if self.password_file and self.password_env:
            raise FieldError("password_env", "give either this or password_file")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise FieldError("key_file", "needs cert_file too")
        if self.client_id is not None and not (self.client_id.isprintable() and 0 < len(self.client_id) <= 200):
            raise FieldError("client_id", "needs 1 to 200 printable characters")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise FieldError("url", "certificates are given, but the URL is not encrypted; write mqtts://")

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.tls else 1883)
