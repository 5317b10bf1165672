"""MBE, MAE and RMSE over sliding windows, in constant memory."""

import numpy as np

from pvedge.core.results import DriftTable, Records, State
from pvedge.core.samples import Floats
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
        self._time = memory.table("rolling/time", None, (1,))
        # Each slot knows its bucket, so that a spell on a wrong clock costs only the slots that it wrote to.
        self._buckets = {name: memory.table(f"rolling/{name}/id", None, (n,)) for name, (n, _) in WINDOWS.items()}
        self._sums = {name: memory.table(f"rolling/{name}", "array", (n, TERMS)) for name, (n, _) in WINDOWS.items()}

    def add(self, records: Records, terms: Floats) -> None:
        self._time[0] = records.time[-1]
        for name, (count, seconds) in WINDOWS.items():
            buckets = np.ceil(records.time / seconds)
            starts = np.flatnonzero((np.diff(buckets, prepend=-np.inf) > 0) & (buckets > buckets[-1] - count))
            buckets = buckets[starts]
            slots = (buckets % count).astype(int)
            continued = self._buckets[name][slots] == buckets
            sums = self._sums[name]
            sums[slots] = sums[slots] * continued[:, None, None] + np.add.reduceat(terms, starts)
            self._buckets[name][slots] = buckets

    def table(self) -> DriftTable | None:
        time, windows = float(self._time[0]), {}
        for name, (count, seconds) in WINDOWS.items():
            age = np.ceil(time / seconds) - self._buckets[name]
            inside = (age >= 0) & (age < count)
            windows[name] = statistics(self._sums[name].sum(axis=0, where=inside[:, None, None]))
        return DriftTable(self._arrays, time, windows) if time else None
