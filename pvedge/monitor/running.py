"""Recurrences down the rows of a block. Each takes up from `carry` and leaves its last row there."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvedge.core.samples import Floats, Mask

# A value that stays within half a band stays in one band of at least one of two grids, set off by these.
STAGGER = np.array([[0.0], [0.5]])


class Tick(NamedTuple):
    """When rows end, and for how long they stand. Whole milliseconds add up exactly, however blocks are cut."""

    time: Floats  # rows
    ms: Floats  # rows × 1, or rows × columns

    @classmethod
    def of(cls, time: Floats, duration: Floats) -> "Tick":
        return cls(time, np.rint(duration.reshape(len(time), -1) * 1000))


def total(step: Floats, carry: Floats) -> Floats:
    sums: Floats = (step if len(step) == 1 else step.cumsum(axis=0)) + carry
    carry[:] = sums[-1]
    return sums


def since_reset(step: Floats, reset: Mask, carry: Floats) -> Floats:
    """The sum of `step` over the rows after the last that `reset` marks."""
    if len(reset) == 1:
        sums = np.where(reset, 0.0, carry + step)
    else:
        sums = np.where(reset, 0.0, step).cumsum(axis=0)
        sums -= _fill(sums, np.broadcast_to(reset, sums.shape), -carry)
    carry[:] = sums[-1]
    return sums


def since_start(step: Floats, start: Mask, carry: Floats) -> Floats:
    """The sum of `step` from the last row that `start` marks."""
    sums = step.cumsum(axis=0)
    sums -= _fill(sums - step, np.broadcast_to(start, sums.shape), -carry)
    carry[:] = sums[-1]
    return sums


def held(values: NDArray[Any], fresh: Mask, carry: Floats) -> Floats:
    """The value at the last row that `fresh` marks."""
    if len(fresh) == 1:
        kept = np.where(fresh, values, carry)
    else:
        kept = _fill(values if values.shape == fresh.shape else np.broadcast_to(values, fresh.shape), fresh, carry)
    carry[:] = kept[-1]
    return kept


def previous(values: NDArray[Any], carry: Floats) -> Floats:
    """Each row's predecessor."""
    before = np.concatenate([carry[None], values[:-1]])
    carry[:] = values[-1]
    return before


def _fill(values: Floats, fresh: Mask, before: Floats) -> Floats:
    width = before.size
    places = np.arange(width, width + values.size).reshape(values.shape)
    last = np.maximum.accumulate(places * fresh + (places[0] - width) * ~fresh, axis=0)
    filled: Floats = np.concatenate([before.ravel(), values.ravel()]).take(last)
    return filled
