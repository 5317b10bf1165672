"""What an array and its module need of each other."""

import numpy as np

from pvedge.models.contract import STC_IRRADIANCE, STC_TEMPERATURE, Conditions
from pvedge.models.table import MODELS
from pvedge.site.arrays import Array
from pvedge.site.modules import Module
from pvedge.site.schema import Site

PLAUSIBLE_RATING = 0.4, 1.6  # of p_mp, and of the efficiency at STC
WARMING, NOTABLE_GAP = 25.0, 0.02
_TRIALS = Conditions.of(STC_IRRADIANCE * np.array([1.0, 1.0, 0.5]), STC_TEMPERATURE + np.array([0.0, WARMING, 0.0]))


def pairing_fault(array: Array, module: Module) -> tuple[str, str] | None:
    """The array's key that is at fault, and why. The module must already have what the model's coefficients need."""
    if array.rear_irradiance and module.bifaciality is None:
        return "rear_irradiance", f'add bifaciality, such as 70 %, to the module "{array.module}"'
    if array.short_circuit_current and rated_current(array, module) is None:
        return "short_circuit_current", f'add i_sc and alpha_i_sc to the module "{array.module}"'
    if array.thermal.model == "noct" and not module.noct:
        return "thermal", f'add noct to the module "{array.module}"'
    model = MODELS[array.model]
    coefficients = model.coefficients(module, module.blocks.get(array.model))
    for role in model.weather(coefficients):
        if not array.channels(role):
            return "model", f'with the coefficients of "{array.module}", "{array.model}" needs {role}; add its channel'
    with np.errstate(all="ignore"):
        rated, warm, dim = model.evaluate(_TRIALS, coefficients).power
    gives = f'"{array.model}" with the module "{array.module}" gives'
    mend = "check the units and signs of its coefficients"
    if not 0 < rated < np.inf:
        return "model", f"{gives} no power at 1000 W/m² and 25 °C; {mend}"
    # A Sandia block has its own ratings, which may be those of a whole string.
    if module.p_mp and array.model != "sapm" and not PLAUSIBLE_RATING[0] <= rated / module.p_mp <= PLAUSIBLE_RATING[1]:
        return "model", f"{gives} {rated:.4g} W at 1000 W/m² and 25 °C, but its p_mp is {module.p_mp:g} W; {mend}"
    for share, where in ((warm / rated, "50 °C as at 25 °C"), (2 * dim / rated, "500 W/m² as at 1000 W/m²")):
        if not PLAUSIBLE_RATING[0] <= share <= PLAUSIBLE_RATING[1]:
            return "model", f"{gives} {share:.2g} times the efficiency at {where}; {mend}"
    return None


def rated_current(array: Array, module: Module) -> tuple[float, float] | None:
    """Isc at STC and its temperature coefficient. The SAPM's other coefficients go with its own."""
    from_block = (module.sapm.Isco, module.sapm.Aisc) if module.sapm else None
    if array.model == "sapm" or module.i_sc is None or module.alpha_i_sc is None:
        return from_block
    return module.i_sc, module.alpha_i_sc


def cautions(site: Site) -> list[str]:
    """What the user should know about how the models took the modules, one line each."""
    lines = []
    for name, model in dict.fromkeys((array.module, array.model) for array in site.arrays.values()):
        module = site.modules[name]
        said = MODELS[model].caution(module, module.blocks.get(model)), _strays_when_warm(module, model)
        lines += [f'modules.{name}: the model "{model}" {caution}' for caution in said if caution]
    for name in dict.fromkeys(array.module for array in site.arrays.values() if not array.rear_irradiance):
        if site.modules[name].bifaciality:
            lines.append(f"modules.{name}: bifaciality adds nothing in an array that has no rear_irradiance")
    return lines


def _strays_when_warm(module: Module, name: str) -> str | None:
    """Some models take no notice of the datasheet's gamma_p_mp. The gap would look like a loss on hot days."""
    if module.gamma_p_mp is None or name in module.blocks:
        return None
    model = MODELS[name]
    rated, warm, _ = model.evaluate(_TRIALS, model.coefficients(module, None)).power
    gap = warm / rated / (1 + module.gamma_p_mp * WARMING) - 1
    if abs(gap) < NOTABLE_GAP:
        return None
    return (
        f"gives {abs(gap) * 100:.1f} % {'more' if gap > 0 else 'less'} at 50 °C than the datasheet's gamma_p_mp implies"
    )
