import numpy as np
import pvlib
import pytest
from numpy.testing import assert_allclose

from pvedge.models import marion
from pvedge.models.temperature import cell_from_back
from tests.models.plants import database, printed


def test_worked_examples():
    at = np.array([1100.0, 800, 200, 100, 50]), np.array([50.0, 45, 25, 15, 25]), 100, -0.0045
    assert_allclose(marion.power_coefficient_power(*at), [97.625, 72.8, 20, 10.45, 5])
    assert_allclose(marion.pvform_power(*at), [97.625, 72.8, 20, 8.36, 2])
    assert_allclose(marion.marion_power(*at, 0.01), [97.75, 72.55, 19, 9.5125, 4.316406], atol=5e-7)
    assert [marion.irradiance_from_current(3.0, 45, 5, 0.0005)] == printed("594.0594")
    assert cell_from_back(40.0, 800.0) == 42


def test_k_from_a_datasheet_or_a_measurement():
    assert marion.k_from_low_light_loss(0.1) == pytest.approx(0.02)
    assert marion.k_from_measurement(19.0, 200.0, 25.0, 100, -0.0045) == pytest.approx(0.01)


def test_a_large_k_gives_no_negative_power_and_an_offset_gives_none():
    assert marion.marion_power(np.array([-5.0, 0, 5]), 25.0, 100, -0.0045, 0.06).tolist() == [0, 0, 0]


@pytest.mark.parametrize("k", [-0.01, 0.0, 0.02])
def test_power_agrees_with_pvlib_over_its_sandia_database(k):
    irradiance, temperature = (grid.ravel() for grid in np.meshgrid([1.0, 50, 125, 200, 201, 700, 1300], [-20, 25, 70]))
    for _, module in database("SandiaMod").items():
        rated = module.Impo * module.Vmpo, module.Aimp + module.Bvmpo / module.Vmpo
        theirs = pvlib.pvsystem.pvwatts_dc(irradiance, temperature, *rated, k=k)
        assert_allclose(marion.marion_power(irradiance, temperature, *rated, k), theirs, rtol=1e-9)
