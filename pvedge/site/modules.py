"""The section `modules`."""

from typing import Any, ClassVar

from msgspec import Struct, field

from pvedge.models.contract import Datasheet
from pvedge.models.sapm import SapmBlock
from pvedge.models.table import MODELS
from pvedge.yamlfile.convert import FieldError


class Module(Datasheet, frozen=True, kw_only=True):
    """A datasheet, and a block of coefficients for each model that needs one."""

    block_types: ClassVar[dict[str, type[Struct]]] = {
        name: model.block for name, model in MODELS.items() if model.block
    }
    blocks: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.v_mp and self.v_oc and self.v_mp >= self.v_oc:
            raise FieldError("v_mp", f"must be below v_oc ({self.v_oc:g} V); are the two swapped?")
        if self.i_mp and self.i_sc and self.i_mp >= self.i_sc:
            raise FieldError("i_mp", f"must be below i_sc ({self.i_sc:g} A); are the two swapped?")
        if self.p_mp and self.v_mp and self.i_mp and abs(self.v_mp * self.i_mp / self.p_mp - 1) > 0.1:
            raise FieldError("p_mp", f"is far from v_mp × i_mp ({self.v_mp * self.i_mp:.0f} W); check all three")

    @property
    def sapm(self) -> SapmBlock | None:
        return self.blocks.get("sapm")
