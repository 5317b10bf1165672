"""Modules, site files and weather for the tests of the models."""

from decimal import Decimal
from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest
import yaml

from pvedge.core.samples import Channel, Samples
from pvedge.monitor.monitor import Monitor
from pvedge.site.arrays import ROLES
from pvedge.site.load import load_site

PLACE = {"id": "test", "latitude": 35.05, "longitude": -106.54, "altitude": 1663}
MIDNIGHT = 1742454000.0  # 2025-03-20 at that place
SHEET = {"p_mp": 270, "v_mp": 31.1, "i_mp": 8.68, "v_oc": 38.2, "i_sc": 9.19, "cells": 60, "gamma_p_mp": -0.0042}
SHEET |= {"alpha_i_sc": 0.0005, "beta_v_oc": -0.0031}
DIODE = {"alpha_sc": 0.003, "a_ref": 1.0, "I_L_ref": 5.0, "I_o_ref": 1.5e-9, "R_sh_ref": 200, "R_s": 0.35}
CORNERS = (1000, 25), (1000, 55), (200, 25), (200, 55)


@cache
def database(name):
    return pvlib.pvsystem.retrieve_sam(name)


def sandia_block(name="Canadian_Solar_CS5P_220M___2009_"):
    return {
        key: value if isinstance(value, str) else float(value) for key, value in database("SandiaMod")[name].items()
    }


def single_diode(irradiance, temperature, diode=DIODE):
    return pvlib.pvsystem.singlediode(*pvlib.pvsystem.calcparams_desoto(irradiance, temperature, **diode))


def diode_curves(diode=DIODE, corners=CORNERS, points=201):
    curves = []
    for irradiance, temperature in corners:
        circuit = pvlib.pvsystem.calcparams_desoto(irradiance, temperature, **diode)
        voltage = np.linspace(0, pvlib.pvsystem.v_from_i(0, *circuit), points)
        current = np.r_[pvlib.pvsystem.i_from_v(voltage[:-1], *circuit), 0.0]
        curve = {"irradiance": irradiance, "temperature": temperature}
        curves.append(curve | {"voltage": tuple(voltage.tolist()), "current": tuple(current.tolist())})
    return curves


def module_for(model):
    """A datasheet, with a block if the model cannot do without."""
    factors = {"i_sc": {"c1": 1.0, "c2": 0.0005}, "i_mp": {"c1": 0.944}, "v_mp": {"c1": 0.84, "c4": -0.026}}
    makers = {
        "sapm": sandia_block,
        "bilinear": lambda: {"curves": diode_curves(DIODE | {"I_L_ref": 9.2, "a_ref": 1.7}, points=40)},
        "pvusa": lambda: {"a0": 0.29, "a1": -3e-5, "a2": -1.1e-3, "a3": 1e-3},
        "lfm": lambda: factors | {"v_oc": {"c1": 1.0, "c2": -0.0031, "c3": 0.09}},
        "linear": lambda: {"terms": {1: 1.0, "dT": -0.004, "ln_g": 0.02}},
    }
    return SHEET | ({model: makers[model]()} if model in makers else {})


def array(**keys):
    """A key that is None is left out."""
    usual = {"module": "m", "modules_per_string": 1, "tilt": 35, "azimuth": 180, "dc_power": "power"}
    usual |= {"irradiance": "cell", "cell_temperature": "cells"}
    return {key: value for key, value in (usual | keys).items() if value is not None}


def site_of(folder, arrays, modules=None, **sections):
    path = folder / "site.yaml"
    text = yaml.safe_dump({"site": PLACE, "modules": modules or {"m": SHEET}, "arrays": arrays} | sections)
    path.write_text(text, encoding="utf-8")
    return load_site(path).site


def channels_of(site):
    """A channel whose name starts with "cell" is a reference cell."""
    roles = {name: role for each in site.arrays.values() for role in ROLES for name in each.channels(role)}
    return [
        Channel(name, ROLES[role], "reference_cell" if name.startswith("cell") else "pyranometer")
        for name, role in roles.items()
    ]


def samples_of(site, weather, instant=True):
    time = weather["time"].to_numpy()
    values = weather[[channel.name for channel in channels_of(site)]].to_numpy(dtype=float, copy=True)
    return Samples(time, np.diff(time, prepend=2 * time[0] - time[1]), values, instant)


def monitored(site, weather, instant=True):
    """The monitor's live values by name, each rows × arrays."""
    return Monitor(site, channels_of(site)).process(samples_of(site, weather, instant)).live.columns


def day(step=300):
    return _day(step).copy()


@cache
def _day(step):
    """A day with passing clouds, and all that pvlib says of it for a plane at 35° facing south."""
    time = MIDNIGHT + np.arange(0, 86400, step)
    index = pd.to_datetime(time, unit="s", utc=True)
    place = pvlib.location.Location(PLACE["latitude"], PLACE["longitude"], altitude=PLACE["altitude"])
    sun = place.get_solarposition(index)
    clear = pvlib.clearsky.simplified_solis(sun.apparent_elevation)
    hours = (time - MIDNIGHT) / 3600
    cloud = np.clip(1.4 * np.sin(2.1 * hours), 0, 1)
    at = pd.DataFrame({"time": time, "zenith": sun.apparent_zenith, "azimuth": sun.azimuth}, index=index)
    at["dni"], at["dhi"] = clear.dni * (1 - cloud), clear.dhi * (1 + cloud)
    at["ghi"] = at.dni * np.cos(np.radians(at.zenith)) + at.dhi
    at["extra"] = 1366.1 * (1 + 0.033 * np.cos(0.017214 * index.day_of_year))
    at["mass"] = pvlib.atmosphere.get_relative_airmass(at.zenith) * pvlib.atmosphere.alt2pres(place.altitude) / 101325
    at["aoi"] = pvlib.irradiance.aoi(35, 180, at.zenith, at.azimuth)
    at["poa"] = at["cell"] = transposed(at).poa_global.fillna(0)
    at["air"], at["wind"] = 12 - 6 * np.cos((hours - 3) * np.pi / 12), 2.5 + np.sin(1.3 * hours)
    at["back"] = at.air + 0.025 * at.poa
    at["cells"] = at.back + 0.0025 * at.poa
    at["power"] = pvlib.pvsystem.pvwatts_dc(at.poa, at.cells, 270, -0.0042)
    return at


def transposed(at, tilt=35, azimuth=180, model="perez", albedo=0.2):
    return pvlib.irradiance.get_total_irradiance(
        tilt, azimuth, at.zenith, at.azimuth, at.dni, at.ghi, at.dhi, at.extra, albedo=albedo, model=model
    )


def printed(*figures):
    """Matches values that round to these figures, which are text so that their last digit counts."""
    return [pytest.approx(float(text), abs=0.51 * 10.0 ** Decimal(text).as_tuple().exponent) for text in figures]
