"""Each way from a site's sensors to the light on its cells, against pvlib."""

import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose

from tests.models.plants import SHEET, array, database, day, monitored, sandia_block, site_of, transposed


def light(folder, weather, module=SHEET, **keys):
    """Plane and effective irradiance."""
    values = monitored(site_of(folder, {"a": array(**keys)}, {"m": module}), weather)
    return values["plane_irradiance"][:, 0], values["irradiance"][:, 0]


def assert_by_day(ours, theirs, weather):
    up = (weather.zenith < 86).to_numpy()
    assert_allclose(ours[up], np.asarray(theirs)[up], rtol=0.002, atol=0.3, equal_nan=False)


def through_glass(plane, angle):
    return plane["poa_direct"] * pvlib.iam.martin_ruiz(angle) + 0.95 * plane["poa_diffuse"]


def test_a_reference_cell_is_taken_as_it_is(tmp_path):
    weather = day()
    assert_allclose(light(tmp_path, weather)[1], weather.cell)


def test_a_lone_pyranometer_is_corrected_nearly_as_if_the_beam_were_known(tmp_path):
    weather = day()
    plane, effective = light(tmp_path, weather, irradiance="poa")
    assert_allclose(plane, weather.poa)
    bright, truth = weather.poa > 100, through_glass(transposed(weather), weather.aoi)
    assert np.std((effective - truth)[bright]) < np.std((plane - truth)[bright]) / 2
    assert_allclose(light(tmp_path, weather, irradiance="poa", reflection=False)[1], weather.poa)


@pytest.mark.parametrize("sensors", [("dni",), ("ghi", "dhi")])
def test_a_pyranometer_is_corrected_by_the_measured_beam_and_the_modules_own_optics(tmp_path, sensors):
    weather, block = day(), sandia_block()
    plane = transposed(weather)
    wanted = pvlib.pvsystem.sapm_effective_irradiance(
        plane.poa_direct, plane.poa_diffuse, weather.mass, weather.aoi, block
    )
    keys = {"irradiance": "poa", "model": "sapm"} | {name: name for name in sensors}
    assert_by_day(light(tmp_path, weather, {"sapm": block}, **keys)[1], wanted, weather)


def test_a_spectral_polynomial_cannot_run_away_at_the_horizon(tmp_path):
    name = database("SandiaMod").loc["A4"].astype(float).idxmax()
    weather = day(60)
    assert pvlib.spectrum.spectral_factor_sapm(weather.mass, sandia_block(name)).max() > 5
    plane, effective = light(
        tmp_path, weather.assign(poa=weather.poa + 5), {"sapm": sandia_block(name)}, irradiance="poa", model="sapm"
    )
    assert (effective <= 1.25 * plane).all()


@pytest.mark.parametrize("sensors", [("dni", "dhi"), ("ghi", "dhi"), ("ghi", "dni"), ("ghi", "dni", "dhi")])
@pytest.mark.parametrize("model", ["perez", "isotropic"])
def test_two_parts_of_the_sky_give_the_plane(tmp_path, sensors, model):
    weather = day()
    keys = {name: name for name in sensors} | {"transposition": model, "albedo": "30 %", "tilt": 50, "azimuth": 140}
    plane, effective = light(tmp_path, weather, irradiance=None, **keys)
    wanted = transposed(weather, 50, 140, model, 0.3)
    assert_by_day(plane, wanted.poa_global, weather)
    assert_by_day(
        effective, through_glass(wanted, pvlib.irradiance.aoi(50, 140, weather.zenith, weather.azimuth)), weather
    )
    assert (effective[weather.zenith > 90.1] == 0).all()


def by_erbs(weather):
    # pvlib's split takes a day, not an irradiance, for the sun's strength.
    parts = pvlib.irradiance.erbs(weather.ghi, weather.zenith, 79)
    return transposed(weather.assign(dni=parts["dni"], dhi=parts["dhi"])).poa_global


def test_a_level_pyranometer_is_enough(tmp_path):
    weather = day()
    up = (weather.zenith < 86).to_numpy()
    error = np.abs(light(tmp_path, weather, irradiance=None, ghi="ghi")[0] / by_erbs(weather) - 1)[up].to_numpy()
    assert np.percentile(error, 98) < 0.002
    assert error.max() < 0.02  # a row at the edge of one of Perez's bins can fall on the other side


def test_the_best_way_that_has_its_sensors_serves(tmp_path):
    weather = day()
    whole, split = transposed(weather).poa_global, by_erbs(weather)
    weather["cell"] *= 1.02
    # The better sensors come later: a stand-in for one that has been seen is scaled to match it.
    for sensor, first_row in {"ghi": 100, "dhi": 120, "cell": 150}.items():
        weather.iloc[:first_row, weather.columns.get_loc(sensor)] = np.nan
    plane, _ = light(tmp_path, weather, ghi="ghi", dhi="dhi")
    wanted = np.r_[np.full(100, np.nan), split[100:120], whole[120:150], 1.02 * whole[150:200]]
    assert_allclose(plane[:200], wanted, rtol=0.004)


@pytest.mark.parametrize("backtrack", [True, False])
def test_a_tracker(tmp_path, backtrack):
    weather, tracker = day(), {"max_angle": 55, "gcr": 0.4, "backtrack": backtrack}
    pose = pvlib.tracking.singleaxis(weather.zenith, weather.azimuth, 0, 180, **tracker)
    wanted = transposed(weather, pose.surface_tilt, pose.surface_azimuth)
    keys = {"tracker": tracker, "tilt": None, "azimuth": None, "irradiance": None, "dni": "dni", "dhi": "dhi"}
    plane, effective = light(tmp_path, weather, **keys)
    assert_by_day(plane, wanted.poa_global, weather)
    assert_by_day(effective, through_glass(wanted, pose.aoi), weather)


def test_rear_light_counts_by_the_modules_bifaciality_and_is_never_guessed(tmp_path):
    weather = day()
    weather["rear"] = (0.15 * weather.ghi).mask(np.arange(len(weather)) == 144)
    plane, effective = light(tmp_path, weather, SHEET | {"bifaciality": "70 %"}, rear_irradiance="rear")
    assert_allclose(effective, weather.cell + 0.7 * weather.rear)
    assert_allclose(np.delete(plane, 144), np.delete(weather.cell, 144))


def test_irradiance_from_a_short_circuit_current(tmp_path):
    weather = day()
    weather["isc"] = 9.19 * weather.poa / 1000 * (1 + 0.0005 * (weather.cells - 25))
    keys = {"irradiance": None, "short_circuit_current": "isc"}
    assert_allclose(light(tmp_path, weather, **keys)[1], weather.poa)
    from_back = light(tmp_path, weather, cell_temperature=None, module_temperature="back", **keys)[1]
    assert_allclose(from_back, weather.poa, rtol=1e-4)


@pytest.mark.parametrize("role", ["irradiance", "ghi"])
def test_a_cosine_response_table_undoes_a_pyranometers_error(tmp_path, role):
    weather, table = day(), {0: 1.0, 40: 0.99, 60: 0.96, 80: 0.9}
    level = role == "ghi"
    truth, angle = (weather.ghi, weather.zenith) if level else (weather.poa, weather.aoi)
    beam = weather.dni * np.maximum(np.cos(np.radians(angle)), 0)
    weather["poor"] = truth - beam * (1 - np.interp(angle, list(table), list(table.values())))
    keys = {"irradiance": None, role: "poor", "dni": "dni"}
    errors = [
        np.abs(light(tmp_path, weather, cosine_response=given, **keys)[0] - weather.poa)[weather.zenith < 80].max()
        for given in (None, {"poor": table})
    ]
    assert errors[1] < errors[0] / 8


def test_watsun_uses_its_own_table_of_transmittance(tmp_path):
    weather, table = day(), [0.902, 0.899, 0.872, 0.737, 0.509]
    plane = transposed(weather)
    wanted = plane.poa_direct * np.interp(weather.aoi, [0, 40, 55, 70, 80], table) + plane.poa_diffuse * 0.827
    keys = {"model": "watsun", "irradiance": None, "dni": "dni", "dhi": "dhi"}
    _, effective = light(tmp_path, weather, SHEET | {"watsun": {"transmittance": table}}, **keys)
    assert_by_day(effective, wanted / 0.902, weather)
