"""Cell temperature."""

import numpy as np

from pvedge.models.contract import STC_IRRADIANCE, Floats, Numbers

BACK_TO_CELL = 2.5  # °C at one sun (Marion 2008)


def cell_from_back(module_temperature: Floats, plane_irradiance: Floats, rise: Numbers = BACK_TO_CELL) -> Floats:
    """Cell temperature in °C from that of the back sheet; `rise` is the difference at 1000 W/m²."""
    return module_temperature + rise * np.maximum(plane_irradiance, 0.0) / STC_IRRADIANCE
