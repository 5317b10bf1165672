"""The one-diode circuit, I = IL − I0·(exp((V + I·Rs)/a) − 1) − (V + I·Rs)/Rsh, which three models share."""

from typing import NamedTuple

import numpy as np

from pvedge.models.contract import Floats, MaximumPower, Numbers

# A fixed number of steps keeps each row's result independent of the other rows.
NEWTON_STEPS = 3
BISECTIONS = 60


class Circuit(NamedTuple):
    photocurrent: Floats  # A
    saturation_current: Numbers  # A
    a: Numbers  # V: ideality × cells in series × kT/q
    series_resistance: Numbers = 0.0  # Ω
    shunt_conductance: Numbers = 0.0  # 1/Ω


def maximum_power(circuit: Circuit) -> MaximumPower:
    """Newton's method on dP/dV = 0, in the junction's voltage over `a`."""
    light, dark, a, series, shunt = circuit
    total, series, shunt = light + dark, series / a, shunt * a
    open_circuit = np.log(total / dark)
    # Near the maximum the diode takes 1/(1 + x) of the current, where x is the junction's voltage less twice I·Rs.
    x = np.maximum(0.88 * open_circuit - 1.85 * series * light, np.minimum(0.5 * open_circuit, 2.0))
    junction = open_circuit - np.log1p(x)
    for _ in range(NEWTON_STEPS):
        diode = dark * np.exp(junction)
        current, slope = total - diode - shunt * junction, diode + shunt
        reach = current / slope
        excess = reach + 2 * series * current - junction
        junction = np.minimum(junction + excess / (2 + 2 * series * slope + reach * diode / slope), open_circuit)
    current = np.maximum(light - dark * np.expm1(junction) - shunt * junction, 0.0)
    voltage = np.maximum(a * (junction - series * current), 0.0)
    return MaximumPower(voltage * current, voltage, current)


def current_at(circuit: Circuit, voltage: Numbers) -> Floats:
    """Current in A into a load that holds `voltage` V; 0 from open circuit up."""
    light, dark, a, series, shunt = circuit
    low, high = 0.0 * light * voltage, light + 0.0 * voltage
    ceiling = np.log1p(light / dark) + 1  # beyond open circuit, where the exponential could overflow
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        junction = voltage + middle * series
        more = light - dark * np.expm1(np.minimum(junction / a, ceiling)) - shunt * junction > middle
        low, high = np.where(more, middle, low), np.where(more, high, middle)
    return np.asarray(low + 0.0 * ceiling)  # missing where the temperature is
