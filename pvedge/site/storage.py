"""The section `store`."""

from msgspec import Struct


class Storage(Struct, frozen=True, kw_only=True):
    pass
