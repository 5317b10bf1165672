"""The cell temperature of each array."""

from collections.abc import Mapping

import numpy as np

from pvedge.core.samples import Floats, Samples
from pvedge.models.temperature import BACK_TO_CELL, cell_from_back
from pvedge.monitor.layout import Layout
from pvedge.monitor.memory import Memory


class Heat:
    def __init__(self, layout: Layout, memory: Memory) -> None:
        self._rise = np.array([module.sapm.DTC if module.sapm else BACK_TO_CELL for module in layout.modules])

    def cell_temperature(self, samples: Samples, plane: Floats, readings: Mapping[str, Floats]) -> Floats:
        """Rows × arrays, in °C."""
        measured = readings["cell_temperature"]
        return np.where(np.isnan(measured), cell_from_back(readings["module_temperature"], plane, self._rise), measured)
