import msgspec
import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose

from pvedge.models import iec60891, lfm, linear, mpm
from pvedge.models.contract import Conditions, Datasheet
from pvedge.models.table import MODELS
from tests.models.plants import SHEET, printed

GRID = [grid.ravel() for grid in np.meshgrid([5.0, 100, 400, 1000, 1300], [-15.0, 25, 70])]
ADR = {"k_a": 1, "k_d": -6, "tc_d": 0.02, "k_rs": 0.06, "k_rsh": 0.1}
MOTHERPV = {"a": -0.05, "b": 0.04, "c": -0.01, "d": -0.005, "gamma": -0.004, "a_gamma": 0.02, "b_gamma": -0.05}
TUV = {"c1": 1.052, "c2": -0.0042, "c3": 0.101, "c4": -0.052}


def point(name, block, at, **sheet):
    model = MODELS[name]
    return model.evaluate(at, model.coefficients(Datasheet(**sheet), block and msgspec.convert(block, model.block)))


def efficiency(name, block, irradiance, temperature, **sheet):
    return point(name, block, Conditions.of(irradiance, temperature), p_mp=1000, **sheet).power / irradiance


@pytest.mark.parametrize(
    ("name", "block", "wanted"),
    [
        ("pvgis", None, "0.905571"),
        ("adr", ADR, "0.923430"),
        ("heydenreich", {"a": -1e-4, "b": 0.2, "c": 0.28, "gamma": -0.004}, "0.882106"),
        ("motherpv", MOTHERPV, "0.915531"),
        # (0.9 + 0.18 − 0.108 + 0.0432 − 0.01296) × 0.92
        ("polynomial", {"p0": 0.9, "p1": 0.3, "p2": -0.3, "p3": 0.2, "p4": -0.1, "gamma": -0.004}, "0.922061"),
    ],
)
def test_worked_examples_at_600_watts_and_45_degrees(name, block, wanted):
    assert [efficiency(name, block, 600, 45)] == printed(wanted)


def test_pvgis_and_adr_agree_with_pvlib():
    huld = pvlib.pvarray.huld(*GRID, 1000, cell_type="csi", k_version="pvgis5")
    assert_allclose(efficiency("pvgis", None, *GRID), np.maximum(huld, 0) / GRID[0], rtol=1e-9)
    assert_allclose(efficiency("adr", ADR, *GRID), pvlib.pvarray.pvefficiency_adr(*GRID, **ADR), rtol=1e-9)


def test_worked_example_of_pvusa():
    at = Conditions.of(600, 45)._replace(air_temperature=20.0, wind_speed=2.0)
    assert point("pvusa", {"a0": 0.11, "a1": -1e-5, "a2": -4e-4, "a3": 5e-4}, at).power == pytest.approx(58.2)


def test_worked_examples_of_the_mpm():
    assert [efficiency("mpm", TUV, 800, 45), efficiency("mpm", TUV, 200, 25)] == printed("0.916612", "0.971004")
    # It goes by the back sheet's temperature, not the cells'.
    at = Conditions.of(500, 40)._replace(wind_speed=3.0, cell_temperature=42.0)
    assert [point("mpm", TUV | {"c5": 0.001, "c6": -0.002}, at, p_mp=2).power] == printed("0.931596")


@pytest.mark.parametrize(
    ("percent", "rating", "llec"),
    [
        ((111.7, -0.52, 21.2, -11.9), "0.998", "0.9469"),
        ((115.5, -0.45, 23.9, -15.4), "1.001", "0.9562"),
        ((105.2, -0.42, 10.1, -5.2), "1.000", "0.9710"),
        ((103.3, -0.37, 9.4, -3.4), "0.999", "0.9615"),
        ((98.5, -0.41, 9.4, -2.6), "0.959", "0.9532"),
        ((112.3, -0.26, 19.2, -12.0), "1.003", "0.9619"),
    ],
)
def test_figures_of_ransomes_fits(percent, rating, llec):
    figures = mpm.mpm_figures(mpm.MpmBlock(**{f"c{n}": value / 100 for n, value in enumerate(percent, 1)}))
    assert [figures.rating, figures.llec] == printed(rating, llec)
    assert figures.gamma == pytest.approx(percent[1] / 100 / float(rating))
    assert figures.k == pytest.approx(0.2 * (1 - float(llec)), abs=2e-5)


def test_linear_can_spell_pvgis_and_the_mpm():
    terms = {"1": 1, "ln(g)": -0.017237, "ln_g²": -0.040465, "ΔT": -0.004702, "dT*ln_g": 0.000149}
    terms |= {"ln_g^2 * dT": 0.000170, "dT**2": 0.000005}
    assert [efficiency("linear", {"terms": terms}, 600, 45)] == printed("0.905571")
    terms = {"1": 1.052, "dT": -0.0042, "log_g": 0.101, "g": -0.052, "WS": 0.001, "1/g": -0.002}
    assert [linear.linear_efficiency(Conditions.of(500, 40)._replace(wind_speed=3.0), terms)] == printed("0.931596")


def test_loss_factors_of_a_curve_multiply_to_its_power():
    curve = {"i_sc": 4.0, "v_oc": 40.0, "i_mp": 3.6, "v_mp": 32.0, "r_sc": 190.0, "r_oc": 1.0}
    factors = lfm.loss_factors(np.array(500.0), curve, 8.2, 42.0)
    # The tangents I = 4 − V/190 and I = 40 − V meet at 36.190 V and 3.8095 A.
    assert [factors["r_oc"] * 40, factors["r_sc"] * 4] == printed("36.190", "3.8095")
    block = {name: {"c1": float(value)} for name, value in factors.items()}
    assert point("lfm", block, Conditions.of(500, 25), i_sc=8.2, v_oc=42) == pytest.approx((115.2, 32, 3.6))


def test_iec_60891_by_hand():
    first = {"i_sc": 9.0, "alpha": 0.004, "beta": -0.12, "r_s": 0.3, "kappa": 0.002}
    # I = 8.5 − 4.5 + 0.08; V = 31 + 0.3 × 4.42 − 0.002 × 4.08 × 20 − 2.4
    assert iec60891.procedure_1(31.0, 8.5, 0.5, 20.0, first) == pytest.approx((29.7628, 4.08))
    second = {"alpha": 0.0005, "beta": -0.003, "a": 0.06, "r_s": 0.3, "kappa": 0.002}
    # I = 8.5 × 1.01 × 0.5; V = 31 + 38 × (−0.06 + 0.06 ln 0.5) + 0.3 × 4.2075 − 0.002 × 4.2925 × 20
    moved = point("iec60891", second, Conditions.of(500, 45), v_oc=38, v_mp=31, i_mp=8.5)
    assert [moved.voltage, moved.current] == printed("28.2302", "4.2925")


@pytest.mark.parametrize("loss", [-0.02, 0.0, 0.04, 0.15])
@pytest.mark.parametrize("name", ["marion", "mpm", "heydenreich", "motherpv", "polynomial", "adr"])
def test_a_model_derived_from_a_datasheet_gives_that_datasheet_back(name, loss):
    light, warmth = np.array([1000.0, 200, 1000, 1000, 600]), np.array([25.0, 25, 24.5, 25.5, 25])
    rated, low, cool, warm, between = efficiency(name, None, light, warmth, gamma_p_mp=-0.0037, low_light_loss=loss)
    assert [rated, low, warm - cool] == pytest.approx([1, 1 - loss, -0.0037], abs=1e-6)
    assert abs(between - 1) < 0.02 + abs(loss) / 5


def test_a_derived_mpm_goes_by_the_cells_temperature_as_its_datasheet_does():
    at = Conditions.of(1000, 25)._replace(module_temperature=22.5)
    assert point("mpm", None, at, **SHEET).power == pytest.approx(270)


def test_iec_60891_from_a_datasheet_follows_its_power_coefficient():
    cool, rated, warm = point("iec60891", None, Conditions.of(1000, np.array([24.5, 25, 25.5])), **SHEET).power
    assert [rated, (warm - cool) / rated] == pytest.approx([31.1 * 8.68, -0.0042])
