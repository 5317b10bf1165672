"""What each array should give: one call for each model in use."""

from functools import cache

import numpy as np

from pvedge.core.samples import Floats
from pvedge.models.contract import STC_IRRADIANCE, STC_TEMPERATURE, Conditions
from pvedge.models.table import MODELS
from pvedge.monitor.layout import Layout


class Expected:
    def __init__(self, layout: Layout) -> None:
        @cache
        def coefficients(model: str, module_name: str) -> dict[str, Floats | float]:
            module = layout.site.modules[module_name]
            return dict(MODELS[model].coefficients(module, module.blocks.get(model)))

        self._groups = []
        for model in dict.fromkeys(array.model for array in layout.arrays):
            members = [index for index, array in enumerate(layout.arrays) if array.model == model]
            each = [coefficients(model, layout.arrays[index].module) for index in members]
            stacked = {key: np.array([one[key] for one in each]) for key in each[0]}
            columns = slice(None) if len(members) == len(layout.arrays) else np.array(members)
            self._groups.append((MODELS[model], columns, stacked))
        self._in_series = layout.setting("modules_per_string")
        self._in_parallel = layout.setting("strings") * (1 - layout.setting("total_loss"))
        ones = np.ones((1, len(layout.arrays)))
        warm = STC_TEMPERATURE * ones
        self.nameplate_w: Floats = self.output(Conditions(STC_IRRADIANCE * ones, warm, warm, warm, ones))[0][0]

    def output(self, conditions: Conditions) -> tuple[Floats, Floats, Floats]:
        """Power, voltage and current of whole arrays, rows × arrays."""
        power, voltage, current = np.full((3, *conditions.irradiance.shape), np.nan)
        for model, columns, coefficients in self._groups:
            point = model.evaluate(Conditions(*(values[:, columns] for values in conditions)), coefficients)
            power[:, columns] = point.power
            if point.voltage is not None and point.current is not None:
                voltage[:, columns], current[:, columns] = point.voltage, point.current
        return power * (self._in_series * self._in_parallel), voltage * self._in_series, current * self._in_parallel
