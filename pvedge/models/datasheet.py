"""The efficiency curve that a datasheet implies, for the models that would otherwise need a fit. Our own rule.

A datasheet states three things about efficiency: its value at STC, its temperature coefficient, and perhaps its loss at
200 W/m². One more fixes the curve: we take efficiency to be level at 1000 W/m², as it nearly is in measured modules.
"""

import math
from typing import NamedTuple

from pvedge.models.contract import CoefficientError, Datasheet

LOW_SUNS = 0.2


class Outline(NamedTuple):
    gamma: float
    loss: float  # of efficiency, at LOW_SUNS

    @property
    def bend(self) -> float:
        """The b in efficiency = 1 + b·(ln g − (g − 1))."""
        return -self.loss / (math.log(LOW_SUNS) + 1 - LOW_SUNS)


def outline_of(datasheet: Datasheet) -> Outline:
    if datasheet.gamma_p_mp is None:
        raise CoefficientError('needs the datasheet\'s gamma_p_mp, or a block of its own from "pvedge fit"')
    return Outline(datasheet.gamma_p_mp, datasheet.low_light_loss or 0.0)


def caution_if_derived(datasheet: Datasheet, block: object) -> str | None:
    if block is not None or datasheet.low_light_loss is not None:
        return None
    return "has neither a block of its own nor low_light_loss, so it takes efficiency to be the same in weak light"
