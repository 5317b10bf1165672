"""Efficiency as a sum of terms that the user chooses: the family that Ransome and Sutterlueti (2017) describe."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np
from msgspec import Struct

from pvedge.models.contract import (
    STC_TEMPERATURE,
    Conditions,
    Datasheet,
    Floats,
    MaximumPower,
    Model,
    Numbers,
    measured_block,
)
from pvedge.models.efficiency import lit_suns, power_from_efficiency

VARIABLES: dict[str, Callable[[Conditions], Floats]] = {
    "g": lambda at: lit_suns(at.irradiance),
    "1/g": lambda at: 1 / lit_suns(at.irradiance),
    "ln_g": lambda at: np.log(lit_suns(at.irradiance)),
    "log_g": lambda at: np.log10(lit_suns(at.irradiance)),
    "dT": lambda at: at.cell_temperature - STC_TEMPERATURE,
    "Ta": lambda at: at.air_temperature,
    "WS": lambda at: at.wind_speed,
}
_WEATHER = {"Ta": "air_temperature", "WS": "wind_speed"}
_SPELLINGS = {name.casefold(): name for name in VARIABLES}
_SPELLINGS |= {"ln(g)": "ln_g", "lng": "ln_g", "log10(g)": "log_g", "δt": "dT"}
_TYPOGRAPHY = str.maketrans({" ": None, "·": "*", "×": "*", "²": "^2", "³": "^3", "⁴": "^4"})


class LinearBlock(Struct, frozen=True):
    terms: dict[str, float]  # such as {1: 1.02, dT: -0.004, g*dT: 0.0002, ln_g^2: -0.01}

    def __post_init__(self) -> None:
        if not self.terms:
            raise ValueError("terms is empty; write, for instance, {1: 1.0, dT: -0.004, ln_g: 0.02}")
        seen: dict[tuple[str, ...], str] = {}
        for term in self.terms:
            if (earlier := seen.setdefault(factors(term), term)) != term:
                raise ValueError(f'"{earlier}" and "{term}" are the same term')


@lru_cache(maxsize=256)
def factors(term: str) -> tuple[str, ...]:
    """The variables that a term multiplies, repeated for powers. Raises ValueError with a message for the user."""
    found: list[str] = []
    for factor in term.translate(_TYPOGRAPHY).replace("**", "^").split("*"):
        match = re.fullmatch(r"([^^]+)(?:\^([1-6]))?", factor)
        if match and match[1].casefold() in _SPELLINGS:
            found += [_SPELLINGS[match[1].casefold()]] * int(match[2] or 1)
        elif factor != "1":
            raise ValueError(f'unknown term "{term}"; write 1, or a product of {", ".join(VARIABLES)}, as in g*dT^2')
    if found.count("1/g") > 1:
        raise ValueError(f'the term "{term}" would make power grow without limit at dusk')
    return tuple(sorted(found))


def term_values(terms: Sequence[str], at: Conditions) -> list[Floats]:
    """Each term's value: the columns of a least-squares fit."""
    variables = {name: VARIABLES[name](at) for name in {name for term in terms for name in factors(term)}}
    one = np.ones_like(at.irradiance)
    return [math.prod((variables[name] for name in factors(term)), start=one) for term in terms]


def linear_efficiency(at: Conditions, terms: Mapping[str, Numbers]) -> Floats:
    """Efficiency relative to the rated one."""
    total = 0.0 * lit_suns(at.irradiance)
    for coefficient, value in zip(terms.values(), term_values(list(terms), at), strict=True):
        total = total + coefficient * value
    return total


def _coefficients(datasheet: Datasheet, block: LinearBlock | None) -> dict[str, float]:
    return measured_block("linear", block).terms | {"p_mp": datasheet.need("p_mp")}


def _terms(coefficients: Mapping[str, float]) -> dict[str, float]:
    return {term: value for term, value in coefficients.items() if term != "p_mp" and value}


def _evaluate(at: Conditions, c: Mapping[str, float]) -> MaximumPower:
    return MaximumPower(power_from_efficiency(at.irradiance, linear_efficiency(at, _terms(c)), c["p_mp"]))


def _weather(c: Mapping[str, float]) -> tuple[str, ...]:
    return tuple(role for name, role in _WEATHER.items() if any(name in factors(term) for term in _terms(c)))


LINEAR = Model("linear", _coefficients, _evaluate, LinearBlock, stacked=False, weather=_weather)
