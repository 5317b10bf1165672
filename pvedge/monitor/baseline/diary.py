"""The day's judged records, summed by half hours."""

from typing import NamedTuple

import numpy as np

from pvedge.core.samples import Floats, Ints
from pvedge.monitor.baseline.shape import FEATURES
from pvedge.monitor.buckets import Buckets
from pvedge.monitor.parts import Parts
from pvedge.monitor.tables import ratio

SLOTS, SLOT = 48, 1800.0


class Slots(NamedTuple):
    """Slots × arrays. Beside the first two they are means, weighted by expected energy; NaN where there is none."""

    seconds: Floats
    expected: Floats  # J
    output: Floats  # measured over expected
    output_square: Floats
    clearness: Floats
    clearness_square: Floats
    sun_up: Floats
    incidence_cosine: Floats
    faulty: Floats
    has_voltage: Floats
    voltage: Floats  # logarithm of measured over nominal; zero where it is not known
    features: Floats  # slots × features × arrays


SINGLE = len(Slots._fields) - 1


class Diary:
    def __init__(self, parts: Parts) -> None:
        self._buckets = Buckets(parts.memory, "learn/diary", SLOTS, SINGLE + FEATURES)

    def add(self, slot: Ints, rows: Slots) -> None:
        """Takes records in the form of slots. Those with no `seconds` are left out."""
        terms = np.concatenate([np.stack(rows[:SINGLE], axis=1), rows.features], axis=1)
        terms[:, 2:] *= rows.expected[:, None]
        terms = np.where(rows.seconds[:, None] > 0, terms, 0.0)
        self._buckets.add(slot + SLOTS, terms)

    def close(self) -> Slots:
        sums = self._buckets.take()
        sums[:, 2:] = ratio(sums[:, 2:], sums[:, 1:2])
        return Slots._make([*sums[:, :SINGLE].swapaxes(0, 1), sums[:, SINGLE:]])
