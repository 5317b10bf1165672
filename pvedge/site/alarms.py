"""The section `alarms`."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from pvedge.core.messages import AlarmKind, Priority

Share = Annotated[float, Meta(gt=0, le=1, extra={"unit": "fraction"})]


class Threshold(Struct, frozen=True, kw_only=True):
    """A plain limit on one of the rolling errors. Without `arrays` it holds for all."""

    statistic: Literal["mbe", "mae", "rmse"]
    window: Literal["1h", "1d", "7d", "30d"] = "1d"
    above: Share
    priority: Priority = "medium"
    arrays: tuple[str, ...] = ()


class Alarms(Struct, frozen=True, kw_only=True):
    delay: Annotated[float, Meta(ge=1, le=86400, extra={"unit": "duration"})] = 2400.0  # the others follow from it
    underperformance: Share = 0.08
    slide: Share = 0.03
    below_nameplate: Share = 0.12
    priorities: dict[AlarmKind, Priority] = field(default_factory=dict)
    thresholds: tuple[Threshold, ...] = ()
