"""Every power model, by the name that a site file uses."""

from pvedge.models import (
    adr,
    bilinear,
    heydenreich,
    iec60891,
    kelly,
    lfm,
    linear,
    marion,
    motherpv,
    mpm,
    one_diode_4,
    one_diode_5,
    polynomial,
    pvgis,
    pvusa,
    sapm,
    watsun,
)

MODELS = {
    model.name: model
    for model in (
        marion.POWER_COEFFICIENT,
        marion.PVFORM,
        marion.MARION,
        bilinear.BILINEAR,
        sapm.SAPM,
        mpm.MPM,
        watsun.WATSUN,
        kelly.KELLY,
        one_diode_4.ONE_DIODE_4,
        one_diode_5.ONE_DIODE_5,
        pvgis.PVGIS,
        heydenreich.HEYDENREICH,
        motherpv.MOTHERPV,
        pvusa.PVUSA,
        iec60891.IEC60891,
        polynomial.POLYNOMIAL,
        lfm.LFM,
        adr.ADR,
        linear.LINEAR,
    )
}
