"""Where a server of ours listens."""

from typing import Annotated, ClassVar

from msgspec import Meta, Struct

Port = Annotated[int, Meta(ge=1, le=65535)]


class Listen(Struct, frozen=True, kw_only=True):
    shorthand: ClassVar[str] = "port"
    bind: str = "127.0.0.1"

    def overlaps(self, other: "Listen") -> bool:
        return self.bind == other.bind or "::" in (self.bind, other.bind) or "0.0.0.0" in (self.bind, other.bind)
