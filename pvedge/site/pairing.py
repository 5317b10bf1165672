"""What an array and its module need of each other."""

from pvedge.models.contract import STC_IRRADIANCE, STC_TEMPERATURE, Conditions
from pvedge.models.table import MODELS
from pvedge.site.arrays import Array
from pvedge.site.modules import Module

PLAUSIBLE_RATING = 0.4, 1.6  # of p_mp


def pairing_fault(array: Array, module: Module) -> tuple[str, str] | None:
    """The array's key that is at fault, and why. The module must already have what the model's coefficients need."""
    if array.rear_irradiance and module.bifaciality is None:
        return "rear_irradiance", f'add bifaciality, such as 70 %, to the module "{array.module}"'
    if array.short_circuit_current and rated_current(array, module) is None:
        return "short_circuit_current", f'add i_sc and alpha_i_sc to the module "{array.module}"'
    if array.thermal.model == "noct" and not (module.noct and module.area):
        return "thermal", f'add noct, and area in m², to the module "{array.module}"'
    model = MODELS[array.model]
    coefficients = model.coefficients(module, module.blocks.get(array.model))
    for role in model.weather(coefficients):
        if not array.channels(role):
            return "model", f'with the coefficients of "{array.module}", "{array.model}" needs {role}; add its channel'
    # A Sandia block has its own ratings, which may be those of a whole string.
    if module.p_mp and array.model != "sapm":
        power = float(model.evaluate(Conditions.of(STC_IRRADIANCE, STC_TEMPERATURE), coefficients).power)
        if not PLAUSIBLE_RATING[0] <= power / module.p_mp <= PLAUSIBLE_RATING[1]:
            return "model", (
                f'"{array.model}" gives {power:.4g} W at 1000 W/m² and 25 °C, but the module "{array.module}" has a '
                f"p_mp of {module.p_mp:g} W; check the units of its coefficients"
            )
    return None


def rated_current(array: Array, module: Module) -> tuple[float, float] | None:
    """Isc at STC and its temperature coefficient. The SAPM's other coefficients go with its own."""
    from_block = (module.sapm.Isco, module.sapm.Aisc) if module.sapm else None
    if array.model == "sapm" or module.i_sc is None or module.alpha_i_sc is None:
        return from_block
    return module.i_sc, module.alpha_i_sc


def model_caution(array: Array, module: Module) -> str | None:
    """What the user should know about how the model took this module."""
    caution = MODELS[array.model].caution(module, module.blocks.get(array.model))
    return caution and f'modules.{array.module}: the model "{array.model}" {caution}'
