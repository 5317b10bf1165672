"""The healthy plant, against pvlib."""

import ast

import numpy as np
import pandas as pd
import pytest
from pvlib import irradiance, solarposition, tracking

from pvedge.core.samples import Channel
from pvedge.site.arrays import ROLES
from pvedge_sim.plant import Plant
from pvedge_sim.weather import sun_vector
from tests.support.environment import ROOT
from tests.support.sites import MODULE, SUMMER_NOON, small_site, write_site

DAYLIGHT = SUMMER_NOON + 600.0 * np.arange(-36, 37)


def readings(folder, time, cloudiness=0.0, module=MODULE, **settings):
    """Of one array that has a channel in every role, named after it."""
    array = {"module": "m", "modules_per_string": 12, "strings": 2} | {role: role for role in ROLES}
    array |= settings if "tracker" in settings else {"tilt": 35, "azimuth": 200} | settings
    site = small_site(modules={"m": module | {"bifaciality": settings.get("bifaciality", 0.7)}})
    array.pop("bifaciality", None)
    site = write_site(folder, site | {"arrays": {"a": array}}).site
    plant = Plant(site, [Channel(role, quantity) for role, quantity in ROLES.items()], cloudiness=cloudiness)
    return dict(zip(ROLES, plant.readings(time).T, strict=True))


def sun_by_pvlib(time):
    sun = solarposition.get_solarposition(pd.to_datetime(time, unit="s", utc=True), 35.05, -106.54)
    return sun.zenith.to_numpy(), sun.azimuth.to_numpy()


def test_every_role_has_a_reading_day_and_night(tmp_path):
    read = readings(tmp_path, SUMMER_NOON + np.array([0.0, 43200.0]))
    assert all(np.isfinite(values).all() and values[0] > 0 for values in read.values())
    assert read["dc_power"][1] == read["ghi"][1] == read["short_circuit_current"][1] == 0


def test_the_sun_is_where_pvlib_puts_it(tmp_path):
    time = SUMMER_NOON + 100_003.0 * np.arange(400)
    zenith, azimuth = np.radians(sun_by_pvlib(time))
    true = np.array([np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)])
    ours = sun_vector(time, write_site(tmp_path, small_site()).site.place)
    assert np.degrees(np.linalg.norm(ours - true, axis=0)).max() < 0.4


@pytest.mark.parametrize(
    "tracker",
    [None, {"max_angle": 45}, {"max_angle": 60, "gcr": 0.5}, {"axis_tilt": 20, "axis_azimuth": 170, "gcr": 0.4}],
)
def test_the_plane_gets_what_pvlib_makes_of_the_plants_own_sky_sensors(tmp_path, tracker):
    time = DAYLIGHT + 3 * 86400
    read = readings(tmp_path, time, 0.4, albedo=0.3, **({"tracker": tracker} if tracker else {}))
    zenith, azimuth = sun_by_pvlib(time)
    pose = {"surface_tilt": 35, "surface_azimuth": 200}
    if tracker:
        pose = tracking.singleaxis(
            zenith, azimuth, backtrack="gcr" in tracker, **{"axis_azimuth": 180, "max_angle": 60} | tracker
        )
    sky = read["dni"], read["ghi"], read["dhi"]
    plane = irradiance.get_total_irradiance(
        pose["surface_tilt"], pose["surface_azimuth"], zenith, azimuth, *sky, 1361, albedo=0.3, model="haydavies"
    )
    assert read["dni"].max() > 800
    # Each of the four sensors has an error of its own, of up to 1.2 %.
    assert read["irradiance"] == pytest.approx(plane["poa_global"], rel=0.025, abs=4)
    assert read["ghi"] == pytest.approx(read["dni"] * np.cos(np.radians(zenith)) + read["dhi"], rel=0.025, abs=4)


def test_rear_light_adds_its_share_to_the_current(tmp_path):
    weak, strong = (readings(tmp_path, DAYLIGHT[30:40], bifaciality=share) for share in (0.4, 0.9))
    rear = strong["rear_irradiance"] / strong["irradiance"]
    assert ((rear > 0.05) & (rear < 0.2)).all()
    for current in ("dc_current", "short_circuit_current"):
        assert strong[current] / weak[current] == pytest.approx((1 + 0.9 * rear) / (1 + 0.4 * rear), abs=0.003)


def test_the_short_circuit_current_is_one_modules(tmp_path):
    read = readings(tmp_path, DAYLIGHT[36:44])
    suns = (read["irradiance"] + 0.7 * read["rear_irradiance"]) / 1000
    by_datasheet = 9.19 * suns * (1 + 0.0005 * (read["cell_temperature"] - 25))
    assert read["short_circuit_current"] == pytest.approx(by_datasheet, rel=0.025)


def test_clouds_pass_and_the_modules_follow_minutes_later(tmp_path):
    time = (SUMMER_NOON + 86400 * np.arange(12)[:, None] + 30.0 * np.arange(-120, 120)).ravel()
    read = readings(tmp_path, time, cloudiness=0.55)
    light, rise = read["irradiance"], read["module_temperature"] - read["air_temperature"]
    light, rise = (np.diff(each.reshape(12, -1), axis=1) for each in (light, rise))
    assert np.abs(light).max() > 100
    following = [(light[:, :-10] * rise[:, lag : lag - 10]).sum() for lag in range(10)]
    assert np.argmax(following) > 0 and following[0] < 0.5 * max(following)


def test_the_plant_shares_no_physics_with_the_monitor():
    for name in ("plant", "cells", "light", "weather", "damage", "instruments", "layout", "faults"):
        tree = ast.parse((ROOT / f"simulators/pvedge_sim/{name}.py").read_text())
        imported = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        assert not [module for module in imported if module.startswith(("pvedge.models", "pvedge.monitor"))]
