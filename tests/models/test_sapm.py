import msgspec
import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose

from pvedge.models import optics, sapm, temperature
from pvedge.models.contract import Conditions, Datasheet
from tests.models.plants import database, printed, sandia_block
from tests.support.environment import shared


def test_agrees_with_pvlib_over_its_sandia_database():
    light, warmth = (grid.ravel() for grid in np.meshgrid([1.0, 20, 200, 650, 1000, 1400], [-25.0, 25, 75]))
    mass, angle = np.r_[np.linspace(1, 30, 17), np.nan], np.linspace(-5, 90, 18)
    for name in database("SandiaMod"):
        module = sandia_block(name) | {"Mbvoc": 0.002, "Mbvmp": -0.001} if "2009" in name else sandia_block(name)
        block = msgspec.convert(module, sapm.SapmBlock)
        numbers = sapm.SAPM.coefficients(Datasheet(), block)
        ours = [*sapm.sapm_points(light, warmth, numbers), *sapm.sapm_curve_currents(light, warmth, numbers)]
        theirs = pvlib.pvsystem.sapm(light, warmth, module)
        wanted = [theirs[key] for key in ("i_sc", "i_mp", "v_oc", "v_mp", "p_mp", "i_x", "i_xx")]
        assert_allclose(ours, wanted, rtol=1e-7, atol=1e-7, err_msg=name)
        assert_allclose(sapm.SAPM.evaluate(Conditions.of(light, warmth), numbers).power, theirs["p_mp"], atol=1e-6)
        factors = sapm.angle_factor(angle, block.angular), block.FD, sapm.spectral_factor(mass, block.spectral)
        effective = pvlib.pvsystem.sapm_effective_irradiance(light, 90.0, mass, angle, module)
        assert_allclose(optics.effective_irradiance(light, 90.0, *factors), effective, atol=1e-6, err_msg=name)


def test_worked_example_of_module_2695():
    row = next(line for line in shared("data/sandia-strings/sandia-modules.csv").read_text().split() if "2695" in line)
    i_sc, v_oc, i_mp, v_mp, a_isc, a_imp, b_voc, b_vmp, *c = map(float, row.split(",")[1:])
    module = {"Isco": i_sc, "Voco": v_oc, "Impo": i_mp, "Vmpo": v_mp, "Aisc": a_isc * 1e-4, "Aimp": a_imp * 1e-5}
    module |= {"Bvoco": b_voc, "Bvmpo": b_vmp, "Mbvoc": 0, "Mbvmp": 0, "N": 1.1, "Cells_in_Series": 36}
    module |= {"IXO": 4.75, "IXXO": 3.2} | {f"C{n}": value for n, value in enumerate([*c, 1, 0, 1.1, -0.1])}
    for at, wanted in {
        (1000.0, 25.0): "4.7900 4.4784 21.8400 17.6400 78.9995 4.7500 3.2000",
        (800.0, 50.0): "3.8940 3.5862 19.9039 15.9391 57.1610 3.8615 2.6153",
        (200.0, 15.0): "0.9518 0.8930 20.9334 17.8042 15.8984 0.9439 0.6908",
    }.items():
        assert [*sapm.sapm_points(*at, module), *sapm.sapm_curve_currents(*at, module)] == printed(*wanted.split())


def test_worked_example_of_the_optics():
    f1 = sapm.spectral_factor(np.array(2.0), [0.928385, 0.068093, -0.0157738, 0.0016606, -6.93e-5])
    f2 = sapm.angle_factor(np.array(60.0), [1, -0.002438, 3.103e-4, -1.246e-5, 2.11e-7, -1.36e-9])
    assert [f1, f2, optics.effective_irradiance(400, 100, f2, 1, f1)] == printed("1.013652", "0.956464", "489.174")


def test_worked_example_of_temperature():
    a, b, rise = temperature.MOUNTINGS["open-rack-glass-polymer"]
    back = temperature.sapm_module_temperature(800.0, 20, 3, a, b)
    assert [back, temperature.cell_from_back(back, 800.0, rise)] == printed("38.1671", "40.5671")


@pytest.mark.parametrize("mounting", temperature.MOUNTINGS)
def test_mountings_are_pvlibs(mounting):
    theirs = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][mounting.replace("-", "_")]
    assert temperature.MOUNTINGS[mounting] == (theirs["a"], theirs["b"], theirs["deltaT"])
