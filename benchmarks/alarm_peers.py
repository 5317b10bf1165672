"""Two usual ways of raising alarms, on a power-coefficient model that is scaled on the log's first 30 days."""

import numpy as np
import pandas as pd

LIGHT, GAMMA = 200, -0.0042


def performance(log):
    """Measured over modelled power, in good light. `log` has power, poa and back, by time."""
    lit = log[log.poa >= LIGHT]
    ratio = lit.power / (lit.poa * (1 + GAMMA * (lit.back - 25)))
    return (ratio / ratio[: ratio.index[0] + pd.Timedelta(days=30)].median()).dropna()


def fixed_rule(log):
    """10 % low for 30 minutes. Gives the times of its alarms."""
    ratio = performance(log).resample("15min", closed="right", label="right").mean()
    low = ratio < 0.9
    held = low & low.shift(1, fill_value=False)
    return seconds(held.index[held & ~held.shift(1, fill_value=False)])


def cusum(log, slack=0.01, threshold=0.03):
    """On daily medians, against the median of the 30 days before. It starts afresh after an alarm."""
    daily = performance(log).shift(-8, freq="h").resample("1D").median().dropna()
    loss = (1 - daily / daily.rolling("30D", closed="left").median()).fillna(0)
    total, armed, alarms = 0.0, True, []
    for day, today in loss.items():
        total = max(total + today - slack, 0.0)
        if total > threshold and armed:
            alarms.append(day + pd.Timedelta(hours=32))
        armed = (armed and total <= threshold) or total == 0
        total = min(total, threshold + slack)
    return seconds(pd.DatetimeIndex(alarms, tz="UTC"))


def seconds(index):
    return np.array([time.timestamp() for time in index])
