"""Every power model, by the name that a site file uses."""

from pvedge.models import marion, sapm

MODELS = {
    model.name: model
    for model in (
        marion.POWER_COEFFICIENT,
        marion.PVFORM,
        marion.MARION,
        sapm.SAPM,
    )
}
