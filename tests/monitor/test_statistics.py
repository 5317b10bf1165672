"""Records and rolling errors, against pandas."""

import numpy as np
import pandas as pd
import pytest

from pvedge.core.results import State
from tests.support.monitoring import DAY, HOUR, MIDNIGHT, Simulated, plant_site


def test_a_record_is_the_mean_of_the_samples_that_have_a_residual():
    plant = Simulated(plant_site(1), start=MIDNIGHT + 11 * HOUR, step=5)
    samples = plant.samples(HOUR)
    samples.values[::7, plant.column("inverter.input1.dc_power")] = np.nan
    samples.values[::7, plant.column("inverter.input1.dc_current")] = np.nan
    results = plant.monitor.process(samples)
    live = pd.DataFrame({name: results.live.columns[name][:, 0] for name in ("irradiance", "measured_w", "residual_w")})
    live.index = pd.to_datetime(samples.time, unit="s")
    minutes = live.dropna().resample("1min", closed="right", label="right")
    for name, means in minutes.mean().items():
        np.testing.assert_allclose(results.records.columns[name][:, 0], means, rtol=1e-9)
    assert results.records.samples[:, 0].tolist() == minutes.size().tolist()


@pytest.mark.parametrize(
    ("window", "seconds", "days"), [("1h", HOUR, 2.5), ("1d", DAY, 2.5), ("7d", 7 * DAY, 9), ("30d", 30 * DAY, 33)]
)
def test_rolling_errors(window, seconds, days):
    plant = Simulated(plant_site(1), step=600)
    # Long windows slide by whole buckets, which end at midnight UTC.
    plant.go(days * DAY - 7 * HOUR * (days > 3))
    records = plant.records
    inside = (records.time > plant.now - seconds) & (records.state[:, 0] == State.OK)
    residual, measured = (records.columns[name][inside, 0] for name in ("residual_w", "measured_w"))
    ours = plant.monitor.drift().messages()[0].windows[window]
    expected = np.array([residual.mean(), abs(residual).mean(), np.sqrt((residual**2).mean())]) / measured.mean() * 100
    assert [ours.mbe_pct, ours.mae_pct, ours.rmse_pct, ours.hours] == pytest.approx(
        [*expected, inside.sum() / 6], abs=1e-3
    )
