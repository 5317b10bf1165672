"""Results depend neither on where blocks are cut nor on restarts between them."""

from functools import cache

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pvedge_sim.faults import Fault
from tests.support.monitoring import DAY, HOUR, MIDNIGHT, MINUTE, Run, Simulated, plant_site

FAULTS = [
    Fault("open_string", "a1", MIDNIGHT + 4.4 * DAY, MIDNIGHT + 5.6 * DAY),
    Fault("outage", "a2", MIDNIGHT + 2.45 * DAY, MIDNIGHT + 2.55 * DAY),
    Fault("sensor_dead", "cell.irradiance", MIDNIGHT + 1.5 * DAY, MIDNIGHT + 2.4 * DAY),
    Fault("sensor_stuck", "cell.external_temperature", MIDNIGHT + 3.3 * DAY, MIDNIGHT + 3.7 * DAY),
    Fault("sensor_spike", "air.external_temperature", MIDNIGHT + 0.2 * DAY, MIDNIGHT + 0.6 * DAY, 40),
    Fault("communication", "inverter", MIDNIGHT + 6.4 * DAY, MIDNIGHT + 6.5 * DAY),
    Fault("curtailment", None, MIDNIGHT + 7.3 * DAY, MIDNIGHT + 7.7 * DAY, reported=False),
    Fault("loss", "a3", MIDNIGHT + 6 * DAY, size=0.05),
]
LIMIT = {"thresholds": [{"statistic": "mbe", "window": "1h", "above": "20 %"}]}


@cache
def whole(record_interval, with_threshold):
    site = plant_site(record_interval=record_interval, alarms=LIMIT if with_threshold else {})
    plant = Simulated(site, FAULTS, step=10 * MINUTE, cloudiness=0.3)
    samples = plant.samples(10 * DAY)
    samples = samples[(samples.time < MIDNIGHT + 8.6 * DAY) | (samples.time > MIDNIGHT + 9.3 * DAY)]
    plant.feed(samples)
    return samples, plant.take(plant.monitor.flush())


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), list(theirs.values())
    if isinstance(theirs, list):
        assert len(ours) == len(theirs)
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        # Sums taken in another order may round the other way in their last published place.
        assert ours == (pytest.approx(theirs, abs=1.1e-3, nan_ok=True) if isinstance(theirs, float) else theirs)


def check(samples, reference, cuts, restarts):
    run = Run(reference.site, reference.channels)
    for start, stop in zip([0, *cuts], [*cuts, len(samples)], strict=True):
        run.feed(samples[start:stop])
        if stop in restarts:
            run.restart()
    run.take(run.monitor.flush())
    ours, theirs = run.records, reference.records
    for name in ("time", "state", "seq", "samples"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
    for name, column in theirs.columns.items():
        np.testing.assert_allclose(ours.columns[name], column, rtol=1e-7, atol=1e-7, err_msg=name)
    told = [
        [each.events, each.days, each.monitor.alarms(), each.monitor.drift().messages()] for each in (run, reference)
    ]
    assert_same(*map(msgspec.to_builtins, told))


def test_the_story_is_worth_comparing():
    kinds = {event.kind for event in whole("30min", False)[1].raised()}
    assert kinds >= {"outage", "underperformance", "drift", "sensor", "communication"}


@settings(max_examples=8)
@given(st.data(), st.sampled_from([("1min", False), ("30min", False), ("25min", True)]))
def test_any_cuts_and_restarts(data, kind):
    samples, reference = whole(*kind)
    cuts = sorted(data.draw(st.sets(st.integers(1, len(samples) - 1), min_size=5, max_size=40)))
    check(samples, reference, cuts, data.draw(st.sets(st.sampled_from(cuts), min_size=1, max_size=6)))


def test_a_row_at_a_time_as_the_daemon_feeds_it():
    samples, reference = whole("30min", False)
    check(samples, reference, list(range(1, len(samples))), set(range(0, len(samples), 97)))


def test_evaluating_leaves_no_trace():
    plant = Simulated(faults=FAULTS).go(1.4 * DAY)
    before = plant.saved()
    values = plant.monitor.evaluate(plant.samples(6 * HOUR))
    assert np.isfinite(values.columns["residual_w"]).all()
    assert plant.saved() == before
