import msgspec
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pvedge.models.bilinear import Bilinear, BilinearBlock, look_up, tabulate
from pvedge.models.curves import Curve
from tests.models.plants import diode_curves, printed, single_diode


def block_of(curves, series_resistance=False):
    return msgspec.convert({"curves": curves, "series_resistance": series_resistance}, BilinearBlock)


@pytest.fixture(scope="module")
def model():
    return Bilinear(block_of(diode_curves()).curves)


def test_worked_example_of_the_coefficients(model):
    wanted = printed("5.99996e-4", "-4.306263e-3", "4.013695e-4", "0.0356103")
    assert [model.alpha, model.beta, model.m, model.b] == wanted


@pytest.mark.parametrize(
    ("irradiance", "temperature", "ends", "powers"),
    [
        (600.0, 40.0, ("3.0217", "19.9494"), (44.263, 44.770)),
        (1100.0, 65.0, ("5.6222", "18.2386"), (69.739, 69.373)),
        (100.0, 25.0, ("0.4991", "19.6029"), (7.645, 7.645)),
    ],
)
def test_worked_examples(model, irradiance, temperature, ends, powers):
    assert [model.i_sc(irradiance, temperature), model.v_oc(irradiance, temperature)] == printed(*ends)
    for variant, power in zip((False, True), powers, strict=True):
        light = np.array([irradiance])
        assert model.point(light, temperature, variant).power == pytest.approx(power, rel=5e-4)
        table = tabulate(block_of(diode_curves(), variant))
        assert look_up(light, np.array([temperature]), table).power == pytest.approx(power, rel=5e-4)


@pytest.mark.parametrize(("variant", "rms", "worst"), [(False, 0.94, 1.39), (True, 0.17, 0.34)])
def test_errors_against_a_single_diode(model, variant, rms, worst):
    light = np.arange(200.0, 1001, 100)
    errors = [
        100 * (model.point(light, t, variant).power / single_diode(light, t)["p_mp"] - 1) for t in range(25, 56, 5)
    ]
    assert [np.sqrt(np.mean(np.square(errors))), np.abs(errors).max()] == pytest.approx([rms, worst], abs=0.01)


@pytest.mark.parametrize("variant", [False, True])
def test_the_table_follows_the_method_between_its_knots(model, variant):
    table, light = tabulate(block_of(diode_curves(), variant)), np.linspace(20, 1400, 83)
    for temperature in (-18.7, 11.2, 38.8, 76.1):
        exact, tabled = model.point(light, temperature, variant), look_up(light, light * 0 + temperature, table)
        assert_allclose(tabled.power, exact.power, rtol=1e-3)
        assert_allclose(tabled.voltage, exact.voltage, rtol=1e-2)


def test_curves_as_a_tracer_gives_them_lead_to_the_same_power(model):
    """Noisy, from open to short circuit, and stopping short of both."""
    random, rough = np.random.default_rng(0), []
    for curve in diode_curves():
        current = np.array(curve["current"]) + random.normal(0, 0.001 * curve["current"][0], 201)
        rough.append(curve | {"voltage": curve["voltage"][-2:3:-1], "current": current[-2:3:-1].tolist()})
    light = np.array([150.0, 500, 1100])
    for temperature in (0.0, 40.0, 70.0):
        power = Bilinear(block_of(rough).curves).point(light, temperature).power
        assert_allclose(power, model.point(light, temperature).power, rtol=0.01)


def test_a_curve_that_overshoots_both_axes_is_cut_at_them():
    curve = Curve(irradiance=1000, temperature=25, voltage=(-1, 1, 5, 8, 9, 11), current=(5.1, 4.9, 4.8, 4, 2, -2))
    voltage, current = curve.points()
    assert [voltage[0], current[0], voltage[-1], current[-1]] == pytest.approx([0, 5, 10, 0])
