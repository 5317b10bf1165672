"""The section `store`."""

from typing import Annotated

from msgspec import Meta, Struct

from pvedge.core.units import DAY
from pvedge.yamlfile.convert import FieldError

SMALLEST_CAP = 1e6

_Age = Annotated[float, Meta(gt=0, extra={"unit": "duration"})]


class Storage(Struct, frozen=True, kw_only=True):
    max_size: Annotated[float, Meta(gt=0, extra={"unit": "size"})] = 1e9
    keep_records: _Age = 90 * DAY  # then they are thinned to one an hour
    keep_history: _Age = 3653 * DAY  # hourly records, events and daily summaries

    def __post_init__(self) -> None:
        if self.max_size < SMALLEST_CAP:
            raise FieldError("max_size", "must be at least 1 MB; write it with its unit, as in 500 MB")
        for key in ("keep_records", "keep_history"):
            if getattr(self, key) < 3600:
                raise FieldError(key, "must be at least an hour; write it with its unit, as in 90d")
