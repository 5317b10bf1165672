"""Logs, matrices and curves of a module whose physics is pvlib's, and the commands to run on them."""

import json
import re
from datetime import UTC, datetime

import numpy as np
import yaml
from click.testing import CliRunner
from pvlib import pvsystem

from pvedge.cli import pvedge

# The CEC database's CS5P-220M, and its datasheet.
CIRCUIT = {"alpha_sc": 0.004539, "a_ref": 2.6373, "I_L_ref": 5.114, "I_o_ref": 8.196e-10, "R_sh_ref": 381.68}
CIRCUIT |= {"R_s": 1.065}
SHEET = {"p_mp": 220, "v_mp": 46.9, "i_mp": 4.69, "v_oc": 59.4, "i_sc": 5.1, "cells": 96, "gamma_p_mp": -0.0048}
SHEET |= {"alpha_i_sc": 0.00089, "beta_v_oc": -0.0039}
SUNRISE = 1750507200.0  # 2025-06-21 12:00 UTC, at the site below
IN_SERIES, STRINGS, LOSS = 10, 3, 0.02
MODULES = IN_SERIES * STRINGS * (1 - LOSS)
IEC_61853 = [(light, warmth) for warmth in (15, 25, 50, 75) for light in (100, 200, 400, 600, 800, 1000, 1100)]


def points(light, temperature):
    circuit = pvsystem.calcparams_desoto(np.asarray(light, float), np.asarray(temperature, float), **CIRCUIT)
    return {name: np.asarray(values) for name, values in pvsystem.singlediode(*circuit).items()}


def weather(days=1, step=300, seed=0):
    """Clear days with cold mornings and warm afternoons. Later days are hazier, and colder or warmer."""
    random = np.random.default_rng(seed)
    offsets = np.arange(step, 14 * 3600, step)
    day, phase = np.repeat(np.arange(days), len(offsets)), np.tile(offsets / (14 * 3600), days)
    light = 1020 * np.sin(np.pi * phase) ** 1.5 * np.r_[1, random.uniform(0.6, 1, days - 1)][day]
    air = 12 + 16 * np.sin(np.pi * phase * 0.7) + np.r_[0, random.uniform(-20, 10, days - 1)][day]
    wind = 2.5 + 2 * np.sin(9 * phase + day)
    back = air + light * np.exp(-3.56 - 0.075 * wind)
    time = SUNRISE + day * 86400 + np.tile(offsets, days)
    return {"time": time, "light": light, "air": air, "wind": wind, "back": back}


def cell_temperature(log):
    return log["back"] + 2.5 * log["light"] / 1000


def diode_log(days=1, step=300, noise=0.002, health=0.97):
    log = weather(days, step)
    module = points(log["light"], cell_temperature(log))
    scatter = 1 + noise * np.random.default_rng(1).standard_normal((2, len(log["time"])))
    voltage = module["v_mp"] * IN_SERIES * scatter[0]
    return log | {"voltage": voltage, "power": module["p_mp"] * MODULES * health * scatter[1]}


def pvwatts_log(p_mp=210, gamma=-0.004, k=0.012, days=1, noise=0.002):
    log = weather(days)
    power = pvsystem.pvwatts_dc(log["light"], cell_temperature(log), p_mp, gamma, k=k)
    return log | {"power": power * MODULES * (1 + noise * np.random.default_rng(1).standard_normal(len(power)))}


def write_table(path, columns):
    rows = zip(*columns.values(), strict=True)
    lines = [",".join(cell if isinstance(cell, str) else f"{cell:.6g}" for cell in row) for row in rows]
    path.write_text("\n".join([",".join(columns), *lines]) + "\n")
    return path


def write_plant(folder, log, module=SHEET, sensor="reference_cell", **array):
    """The site file and its log."""
    stamps = [datetime.fromtimestamp(time, UTC).isoformat() for time in log["time"]]
    roles = {"light": "irradiance", "back": "module_temperature", "air": "air_temperature", "wind": "wind_speed"}
    roles |= {"power": "dc_power", "voltage": "dc_voltage", "i_sc": "short_circuit_current"}
    layout = {"module": "m", "modules_per_string": IN_SERIES, "strings": STRINGS, "losses": LOSS}
    layout |= {"tilt": 10, "azimuth": 180} | {role: name for name, role in roles.items() if name in log}
    channels = {name: {"column": name} for name in roles if name in log}
    channels["light"]["sensor"] = sensor
    site = {
        "site": {"id": "test", "latitude": 35.05, "longitude": -106.54, "timezone": "America/Denver"},
        "modules": {"m": module},
        "arrays": {"roof": layout | array},
        "log": {"time": {"column": "time", "label": "instant"}, "channels": channels},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml", write_table(folder / "log.csv", log | {"time": stamps})


def write_matrix(path, conditions=IEC_61853):
    light, temperature = zip(*conditions, strict=True)
    measured = {name: values for name, values in points(light, temperature).items() if not name.startswith("i_x")}
    return write_table(path, {"irradiance": light, "temperature": temperature} | measured)


def curve(light, temperature, count=60):
    circuit = pvsystem.calcparams_desoto(light, temperature, **CIRCUIT)
    voltage = np.linspace(0, float(pvsystem.v_from_i(0.0, *circuit)), count)
    return voltage, pvsystem.i_from_v(voltage, *circuit)


def write_curves(path, conditions):
    rows = [(*at, *point) for at in conditions for point in zip(*curve(*at), strict=True)]
    names = "irradiance", "temperature", "voltage", "current"
    return write_table(path, dict(zip(names, zip(*rows, strict=True), strict=True)))


def run(*arguments):
    """What a command prints. Its errors are raised."""
    result = CliRunner().invoke(pvedge, list(map(str, arguments)), catch_exceptions=False, standalone_mode=False)
    return result.stdout


def fit(*arguments):
    """The module, and the comments above it as one line."""
    return parsed(run("fit", *arguments))


def parsed(text):
    return yaml.safe_load(text), " ".join(line[1:].strip() for line in text.splitlines() if line.startswith("#"))


def stated_errors(comments, which):
    found = re.search(which + r"[^:]*: MBE (\S+) %, MAE (\S+) %, RMSE (\S+) %", comments)
    return [float(each) for each in found.groups()]


def replay_including(site, log, module_file, model):
    """The array's summary from a replay with this file included as its module."""
    content = yaml.safe_load(site.read_text())
    content["arrays"]["roof"]["model"] = model
    del content["modules"]
    changed = module_file.with_name("fitted-site.yaml")
    changed.write_text(f"{yaml.safe_dump(content)}modules:\n  m: !include {module_file.name}\n")
    run("replay", changed, log, "--out", changed.parent / "out")
    return json.loads((changed.parent / "out/summary.json").read_text())["arrays"]["roof"]
