"""The degradation rate of a real log, beside RdTools. Exits 1 if ours is outside RdTools' 68 % confidence interval.

    pip install rdtools
    python -m benchmarks.degradation [--data ../shared/data]

RdTools reads the log, models, filters and sums it by itself. A known loss a year is then multiplied in, for both.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pvlib
import rdtools

from benchmarks.alarms import YEAR, Log
from pvedge.core.samples import Samples
from tests.support.monitoring import Run


def theirs(frame, module):
    frame = frame.resample("15min").first()
    cell = pvlib.temperature.sapm_cell_from_module(frame.back, frame.poa, 3)
    expected = pvlib.pvsystem.pvwatts_dc(frame.poa, cell, module.p_mp, module.gamma_p_mp)
    normalised, insolation = rdtools.normalize_with_expected_power(frame.power, expected, frame.poa)
    kept = rdtools.normalized_filter(normalised) & rdtools.poa_filter(frame.poa) & rdtools.tcell_filter(cell)
    daily = rdtools.aggregation_insol(normalised[kept], insolation[kept])
    np.random.seed(1)
    rate, interval, _ = rdtools.degradation_year_on_year(daily)
    return rate, *interval


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared" / "data")
    log, agreed = Log(parser.parse_args().data / "rtc-baseline"), True
    for added in (0.0, 0.01):
        time, values = log.samples.time, log.samples.values.copy()
        values[:, log.names.index("power")] *= 1 - added * (time - time[0]) / YEAR
        samples = Samples(time, log.samples.duration, values, log.samples.instant)
        ours = Run(log.site, log.channels).feed(samples).days[-1].degradation_pct_per_year
        rate, low, high = theirs(log.frame(samples).tz_convert("Etc/GMT+8"), *log.site.modules.values())
        print(f"{added:.0%} a year added: pvedge {ours:.2f}, RdTools {rate:.2f} ({low:.2f} to {high:.2f}) % a year")
        agreed &= low <= ours <= high
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
