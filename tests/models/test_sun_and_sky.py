import numpy as np
import pandas as pd
import pvlib
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvedge.models import optics, sky
from pvedge.models.sun import Sun, air_mass, extraterrestrial_irradiance, incidence_cosine, sun_position
from pvedge.models.tracker import tracker_pose
from tests.models.plants import MIDNIGHT, printed


def sun_at(zenith, azimuth, extraterrestrial=1366.1):
    zenith, azimuth = np.radians(zenith), np.radians(azimuth)
    return Sun(np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith), extraterrestrial)


def anywhere(highest_zenith, count=3000):
    random = np.random.default_rng(1)
    return random, random.uniform(0, highest_zenith, count), random.uniform(0, 360, count)


@pytest.mark.parametrize(
    "place", [(35.05, -106.54, 1663), (-33.9, 151.2, 0), (0.3, 32.6, 1200), (69.6, 18.9, 0), (-89, -179.9, 2800)]
)
def test_the_sun_is_within_0_02_degrees_of_the_spa_from_1980_to_2080(place):
    time = np.sort(np.random.default_rng(0).uniform(3.2e8, 3.47e9, 4000))
    spa = pvlib.solarposition.get_solarposition(pd.to_datetime(time, unit="s", utc=True), *place)
    ours, theirs = sun_position(time, *place), sun_at(spa.apparent_zenith.to_numpy(), spa.azimuth.to_numpy())
    apart = np.degrees(np.linalg.norm(np.subtract(ours[:3], theirs[:3]), axis=0))
    # Both switch refraction off at one elevation, and can be on different sides of it.
    assert apart[np.abs(spa.elevation + 0.8334) > 0.02].max() < 0.02


def test_the_sun_does_not_depend_on_which_times_are_asked_together():
    time = np.r_[MIDNIGHT + 977.0 * np.arange(300), 0.0, 4e9]
    singly = np.array([sun_position(time[row : row + 1], 35, -106) for row in range(len(time))])[:, :, 0].T
    assert_array_equal(singly, sun_position(time, 35, -106))
    assert_array_equal(singly[:, :300], sun_position(time[:300], 35, -106))


def test_no_times_or_a_missing_one_give_no_sun():
    assert sun_position(np.empty((0, 1)), 35, -106).up.shape == (0, 1)
    assert np.isnan(sun_position(np.array([np.nan, MIDNIGHT]), 35, -106).up).tolist() == [True, False]


def test_air_mass_incidence_and_glass_agree_with_pvlib():
    _, zenith, azimuth = anywhere(120)
    sun, angle = sun_at(zenith, azimuth), pvlib.irradiance.aoi(40, 200, zenith, azimuth)
    assert_allclose(air_mass(sun), pvlib.atmosphere.get_relative_airmass(zenith), rtol=1e-9)
    assert_allclose(incidence_cosine(sun, 40, 200), np.cos(np.radians(angle)), atol=1e-12)
    assert_allclose(optics.glass_factor(incidence_cosine(sun, 40, 200)), pvlib.iam.martin_ruiz(angle), atol=1e-12)


def test_worked_example_of_transposition():
    sun = sun_at(40, 150, extraterrestrial_irradiance(178))
    on = sky.Sky(800.0, 120.0), sun, incidence_cosine(sun, 45, 180), np.cos(np.radians(45))
    perez, isotropic = sky.plane_light(*on), sky.plane_light(*on, perez=False)
    assert [*perez, perez.total] == printed("748.241", "148.586", "21.464", "918.291")
    assert [isotropic.sky, isotropic.total] == printed("102.426", "872.131")
    assert sky.split(732.836, 120.0, sun).dni == pytest.approx(800, abs=0.001)


@pytest.mark.parametrize("model", ["perez", "isotropic"])
def test_transposition_agrees_with_pvlib(model):
    random, zenith, azimuth = anywhere(89.9)
    dni, dhi, tilt = (random.uniform(0, most, len(zenith)) for most in (1000, 400, 90))
    sun = sun_at(zenith, azimuth)
    facing = incidence_cosine(sun, tilt, 170), np.cos(np.radians(tilt))
    ours = sky.plane_light(sky.Sky(dni, dhi), sun, *facing, 0.3, model == "perez")
    theirs = pvlib.irradiance.get_total_irradiance(
        tilt, 170, zenith, azimuth, dni, dni * sun.up + dhi, dhi, 1366.1, albedo=0.3, model=model
    )
    assert_allclose(ours, [theirs[f"poa_{part}"] for part in ("direct", "sky_diffuse", "ground_diffuse")], atol=1e-6)


def test_erbs_agrees_with_pvlib():
    random, zenith, azimuth = anywhere(86.9)
    sun = sun_at(zenith, azimuth, pvlib.irradiance.get_extra_radiation(100))
    ghi = random.uniform(0, 1200, len(zenith)) * sun.up
    theirs = pvlib.irradiance.erbs(ghi, zenith, 100)
    assert_allclose(sky.split(ghi, sky.erbs_diffuse(ghi, sun), sun), [theirs["dni"], theirs["dhi"]], atol=1e-8)


@pytest.mark.parametrize(
    ("zenith", "ghi", "dhi", "wanted"),
    [(40, 100, 110, (0, 100)), (85, 200, 20, (0, 200)), (88, 30, 20, (0, 30)), (60, 900, 50, (np.nan, np.nan))],
)
def test_an_impossible_beam_is_none_or_missing(zenith, ghi, dhi, wanted):
    assert_array_equal(sky.split(np.array(ghi, float), np.array(dhi, float), sun_at(zenith, 180)), wanted)


def test_there_is_no_light_with_the_sun_down():
    sun = sun_at(95, 270)
    assert sky.plane_light(sky.Sky(5.0, 8.0), sun, incidence_cosine(sun, 60, 270), 0.5).total == 0


@pytest.mark.parametrize("tracker", [(0, 180, 60, 0.35), (0, 0, 45, 0), (20, 180, 55, 0.5), (10, 160, 90, 0.3)])
def test_trackers_agree_with_pvlib(tracker):
    _, zenith, azimuth = anywhere(89.9)
    theirs = pvlib.tracking.singleaxis(zenith, azimuth, *tracker[:3], backtrack=tracker[3] > 0, gcr=tracker[3] or 1)
    pose = tracker_pose(sun_at(zenith, azimuth), *tracker)
    assert_allclose(pose.rotation, theirs["tracker_theta"], atol=1e-6)
    assert_allclose(pose.incidence_cosine, np.cos(np.radians(theirs["aoi"])), atol=1e-8)
    assert_allclose(pose.tilt_cosine, np.cos(np.radians(theirs["surface_tilt"])), atol=1e-8)


def test_a_tracker_lies_flat_at_night():
    assert tracker_pose(sun_at(100, 280), 0, 180, 60, 0.3).rotation == 0


def test_cosine_response_applies_to_the_beam_alone():
    assert optics.cosine_corrected(480.0, 0.96) == pytest.approx(500)
    assert optics.cosine_corrected(400 * 0.96 + 100, 0.96, 0.8) == pytest.approx(500)
