"""False alarms and detection on a real log, beside a fixed rule and a plain CUSUM. Exits 1 if a target is missed.

    python -m benchmarks.alarms [--onsets 20] [--seed 1] [--data ../shared/data]

Each loss is multiplied into the log's power from a seeded onset, one replay each. A replay takes up from the state
that the untouched log left at the onset, which gives the same results as starting from the first row.
"""

import argparse
import sys
from datetime import UTC, datetime
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import alarm_peers
from pvedge.core.samples import Samples
from pvedge.site.load import load_site
from pvedge.sources.logs.reader import LogReport, read_logs
from pvedge.wiring import log_channels
from tests.support.monitoring import DAY, HOUR, MINUTE, PERFORMANCE, Run

MONTH, YEAR = 30 * DAY, 365.25 * DAY
OUTAGES = [datetime(2018, 1, 31, 20, 30, tzinfo=UTC).timestamp(), datetime(2018, 3, 6, 18, 31, tzinfo=UTC).timestamp()]
# The loss as a function of the time since its onset, and for how long it is watched.
LOSSES = {size: (lambda age, size=size: size / 100, 35 * DAY) for size in (25, 3, 2, 1)}
LOSSES["slide"] = (lambda age: 0.01 * age / MONTH, 6 * MONTH)
SAME_ALARM = {"pvedge": 3 * DAY, "fixed rule": 0.0, "CUSUM": 3 * DAY}  # as one of the untouched log, if this near
PEERS = {"fixed rule": alarm_peers.fixed_rule, "CUSUM": alarm_peers.cusum}
GOOD_LIGHT = 400


class Log:
    def __init__(self, folder):
        file = load_site(folder / "site.yaml")
        self.site, self.channels = file.site, log_channels(file)
        blocks = list(read_logs(file, self.channels, [folder / "rtc_2015-2018.csv"], LogReport()))
        columns = (
            np.concatenate([getattr(block, name) for block in blocks]) for name in ("time", "duration", "values")
        )
        self.samples, self.names = Samples(*columns, blocks[0].instant), [each.name for each in self.channels]

    def between(self, start, end, samples=None):
        samples = samples or self.samples
        return samples[(samples.time > start) & (samples.time <= end)]

    def spoilt(self, loss, onset):
        time, values = self.samples.time, self.samples.values.copy()
        values[:, self.names.index("power")] *= 1 - np.where(time > onset, LOSSES[loss][0](time - onset), 0.0)
        return Samples(time, self.samples.duration, values, self.samples.instant)

    def frame(self, samples):
        return pd.DataFrame(samples.values, pd.to_datetime(samples.time, unit="s", utc=True), self.names)

    def good_hours(self, start, end):
        rows = self.between(start, end)
        return rows.duration[rows.values[:, self.names.index("poa")] >= GOOD_LIGHT].sum() / HOUR


def times(events):
    return np.array([event.time.timestamp() for event in events])


def trial(job):
    """When each method first raises an alarm that the untouched log does not."""
    log, loss, onset, saved, untouched = job
    spoilt, end = log.spoilt(loss, onset), onset + LOSSES[loss][1]
    run = Run(log.site, log.channels, saved).feed(log.between(onset, end, spoilt))
    frame = log.frame(log.between(0, end, spoilt))
    alarms = {"pvedge": times(run.raised(*PERFORMANCE))} | {name: peer(frame) for name, peer in PEERS.items()}
    return {
        name: next(
            (t for t in each if onset < t <= end and (abs(untouched[name] - t) > SAME_ALARM[name]).all()), np.inf
        )
        for name, each in alarms.items()
    }


def rows_of(log, name, alarms, others, onsets, found):
    """One method's figures, each with whether it meets its target."""
    years = np.ptp(log.samples.time) / YEAR
    false = sum(not any(0 <= time - start < 2 * DAY for start in OUTAGES) for time in alarms) / years
    yield "Performance alarms a year, outages aside", f"{false:.1f}", false <= 1
    yield (
        "Other alarms and advisories a year",
        f"{others / years:.1f}" if others is not None else "-",
        (others or 0) <= 12 * years,
    )
    late = [
        min((time - start for time in alarms if 0 <= time - start < DAY), default=np.inf) / MINUTE for start in OUTAGES
    ]
    yield "The two outages, minutes", " and ".join(f"{each:.0f}" for each in late), max(late) <= 30
    first = {loss: np.array([each[name] for each in found[loss]]) for loss in LOSSES}
    hours = np.median(
        [log.good_hours(*span) if np.isfinite(span[1]) else np.inf for span in zip(onsets[25], first[25], strict=True)]
    )
    yield "25 % loss, median hours of good light", f"{hours:.2f}", hours <= 1
    for loss, least, longest in ((3, 1.0, 4), (2, 1.0, np.inf), (1, 0.6, np.inf)):
        days = (first[loss] - onsets[loss]) / DAY
        hits = np.isfinite(days)
        figure = f"{hits.sum()} of {len(days)}, {np.median(days[hits]) if hits.any() else np.inf:.1f} d"
        yield f"{loss} % loss, found in 35 days, median", figure, hits.mean() >= least and np.median(days) <= longest
    depth = (first["slide"] - onsets["slide"]) / MONTH
    figure = f"{(depth < 4).sum()} of {len(depth)}, {np.median(depth):.1f} %"
    yield "Slide, found before 4 %, median depth", figure, (depth < 4).all()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--onsets", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    options = parser.parse_args()
    log = Log(options.data / "rtc-baseline")
    first, last = log.samples.time[[0, -1]]
    shares = np.random.default_rng(options.seed).random(options.onsets)
    onsets = {
        loss: first + 45 * DAY + shares * (last - first - 45 * DAY - min(span, 4 * MONTH))
        for loss, (_, span) in LOSSES.items()
    }

    run, states, reached = Run(log.site, log.channels), {}, 0.0
    for stop in [*np.unique(list(onsets.values())), last]:
        if len(rows := log.between(reached, stop)):
            run.feed(rows)
        states[stop], reached = run.saved(), stop
    run.take(run.monitor.flush())
    untouched = {"pvedge": times(run.raised(*PERFORMANCE))} | {
        name: peer(log.frame(log.samples)) for name, peer in PEERS.items()
    }
    with Pool() as pool:
        found = {
            loss: pool.map(trial, [(log, loss, at, states[at], untouched) for at in each])
            for loss, each in onsets.items()
        }

    others = {"pvedge": len(run.raised()) - len(untouched["pvedge"])}
    columns = [list(rows_of(log, name, alarms, others.get(name), onsets, found)) for name, alarms in untouched.items()]
    print(f"{'':44}", *(f"{name:20}" for name in untouched))
    for row in zip(*columns, strict=True):
        print(f"{row[0][0]:44}", *(f"{figure:20}" for _, figure, _ in row), "" if row[0][2] else "MISSED")
    print(
        "\nRaised on the untouched log:",
        *(f"{e.time:%Y-%m-%d %H:%M} {e.kind}/{e.cause}" for e in run.raised()),
        sep="\n  ",
    )
    return int(not all(met for _, _, met in columns[0]))


if __name__ == "__main__":
    sys.exit(main())
