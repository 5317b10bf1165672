"""Site files for the measured logs that come without one."""

import yaml

from pvedge.replay import monitor_logs
from pvedge.sources.logs.reader import LogReport
from pvedge.wiring import log_channels
from tests.support.environment import shared
from tests.support.monitoring import Run
from tests.support.sites import write_site

GOLDEN = {"id": "nrel", "latitude": 39.742, "longitude": -105.173, "altitude": 1800, "timezone": "UTC-07:00"}


def replayed(folder, site, log):
    file = write_site(folder, site)
    run = Run(file.site, log_channels(file))
    for results in monitor_logs(file, [shared(f"data/{log}")], LogReport()):
        run.take(results)
    return run


def given(name):
    return yaml.safe_load(shared(f"data/{name}/site.yaml").read_text(encoding="utf-8"))


def one_array(place, p_mp, tilt, azimuth, time, **columns):
    """Each role is served by the column, or columns, that `columns` gives it."""
    array = {"module": "whole", "modules_per_string": 1, "tilt": tilt, "azimuth": azimuth} | columns
    names = [name for each in columns.values() for name in (each if isinstance(each, list) else [each])]
    return {
        "site": place,
        "modules": {"whole": {"p_mp": p_mp, "gamma_p_mp": -0.004}},
        "arrays": {"roof": array},
        "log": {"time": time, "channels": {name: name for name in names}},
    }


def serf_west(*probes, air=True):
    columns = {"irradiance": "poa_irradiance__771", "dc_power": "dc_power__772"}
    columns |= {"module_temperature": [f"module_temp_{n}__78{n}" for n in probes]}
    columns |= {"air_temperature": "ambient_temp__780"} if air else {}
    return one_array(GOLDEN, 5940, 45, 158, {"timezone": "UTC-07:00"}, **columns)


def rsf():
    columns = {"irradiance": "poa_irradiance_refcell__1054", "module_temperature": "module_temp__1056"}
    columns |= {"air_temperature": "ambient_temp__1053", "dc_power": "inv2_dc_power__1135"}
    time = {"timezone": "UTC-05:00", "date_order": "month-first"}
    return one_array(GOLDEN, 140_000, 10, 180, time, **columns)


def hit(**time):
    place = {"id": "eugene", "latitude": 44.05, "longitude": -123.07}
    columns = {"irradiance": "poa_global", "module_temperature": "temp_module", "dc_power": "p_mp"}
    return one_array(place, 214, 44, 180, {"label": "instant"} | time, **columns)


def snowy_combiners():
    """The place and orientation follow from the sun angles in the file."""
    boxes = {f"i{i}c{c}": f"INV{i} CB{c}" for i in (1, 2, 3) for c in (1, 2, 3)}
    channels = {"poa": "POA [W/m²]", "back": "Module Temp [C]", "air": "Ambient Temp [C]"}
    array = {"module": "rec", "modules_per_string": 18, "strings": 4, "tilt": 35, "azimuth": 225}
    array |= {"irradiance": "poa", "module_temperature": "back", "air_temperature": "air"}
    for name, box in boxes.items():
        channels |= {f"{name}_v": f"{box} Voltage [V]", f"{name}_a": f"{box} Current [A]"}
    return {
        "site": {"id": "snow", "latitude": 42.6, "longitude": -72.5, "timezone": "UTC-05:00"},
        "modules": {"rec": {"p_mp": 337, "v_mp": 37.89, "i_mp": 8.895, "gamma_p_mp": -0.0039}},
        "arrays": {name: array | {"dc_voltage": f"{name}_v", "dc_current": f"{name}_a"} for name in boxes},
        "log": {"time": {"timezone": "UTC-05:00"}, "channels": channels},
    }
