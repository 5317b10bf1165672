"""MBE, MAE and RMSE over sliding windows, in constant memory."""

from math import ceil

import numpy as np

from pvedge.core.results import DriftTable, Records, State
from pvedge.core.samples import Floats
from pvedge.monitor.buckets import Buckets
from pvedge.monitor.memory import Memory

# A window is a ring of buckets, and slides a bucket at a time: (number of buckets, seconds in each).
WINDOWS = {"1h": (60, 60), "1d": (48, 1800), "7d": (28, 21600), "30d": (30, 86400)}
TERMS = 7


def error_terms(records: Records) -> Floats:
    """Rows × `TERMS` × arrays, to be summed over any stretch of records and given to `statistics`."""
    columns = records.columns
    judged = (records.state == State.OK) & ~np.isnan(columns["residual_w"])
    weight = np.where(judged, columns["duration_s"], 0.0)
    residual, measured = (np.where(judged, columns[name], 0.0) for name in ("residual_w", "measured_w"))
    learned = judged & ~np.isnan(columns["baseline_w"])
    shortfall = np.where(learned, columns["baseline_w"] - measured, 0.0)
    terms = [np.ones_like(weight), measured, residual, np.abs(residual), residual**2, measured * learned, shortfall]
    weighted: Floats = np.stack(terms, axis=1) * weight[:, None]
    return weighted


def statistics(sums: Floats) -> Floats:
    """The fields of a `Window` × arrays."""
    seconds, measured, bias, absolute, squares, measured_with_baseline, shortfall = sums
    percent = 100 / np.where(measured > 0, measured, np.nan)
    drift = 100 * shortfall / np.where(measured_with_baseline > 0, measured_with_baseline, np.nan)
    return np.array([bias * percent, absolute * percent, np.sqrt(squares * seconds) * percent, seconds / 3600, drift])


class Rolling:
    def __init__(self, arrays: tuple[str, ...], memory: Memory) -> None:
        self._arrays = arrays
        self.time = memory.table("rolling/time", None, (1,))  # of the last record, judged or not
        self._buckets = {name: Buckets(memory, f"rolling/{name}", count, TERMS) for name, (count, _) in WINDOWS.items()}

    def add(self, time: Floats, terms: Floats) -> None:
        for name, (_, seconds) in WINDOWS.items():
            self._buckets[name].add(np.ceil(time / seconds).astype(int), terms)

    def table(self) -> DriftTable | None:
        time, windows = float(self.time[0]), {}
        for name, (count, seconds) in WINDOWS.items():
            last = ceil(time / seconds)
            windows[name] = statistics(self._buckets[name].between(last - count + 1, last))
        return DriftTable(self._arrays, time, windows) if time else None
