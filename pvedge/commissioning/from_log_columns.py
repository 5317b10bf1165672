"""What a log's column holds, guessed from its name and unit."""

import re
import unicodedata
from dataclasses import dataclass

from pvedge.core.samples import SensorKind
from pvedge.sources.logs.units import Unit, without_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_NOT_A_READING = _words(
    "std stdev dev min max peak gust tot total accumulated sum daily energy yield ertrag expected residual baseline "
    "limit setpoint rated reactive apparent factor var battery batt direction dir wdir status state alarm record "
    "frequency isc voc sc oc mv ir net albedo reflected upwelling downwelling insolation"
)
_OTHER_HEAT = _words("inv inverter inveter das cjc logger cr internal cabinet heatsink body cmp chp cm cgr dew")
_REFERENCE = _words("ref refcell reference si")
_TEMPERATURE = _words("temp temperature temperatur temperatura tempf tmod tamb tcell tair tbom tmp")
_LIGHT = _words("irradiance irrad irr poa gpoa gti ghi dni dhi einstrahlung irradiancia radiation pyranometer pyr")
_ELECTRICAL = {
    "power": _words("power pwr pdc pac wdc wac p pmp pmpp leistung potencia puissance"),
    "voltage": _words("voltage volt volts vdc udc vac uac v u vmp vpv upv spannung tension"),
    "current": _words("current amps idc iac i imp ipv strom corriente courant"),
}
_AC = _words("ac pac wac vac uac iac grid meter phase line l")
_DC = _words("dc pdc wdc vdc udc idc pv mppt mpp mp string str cb input pmp pmpp vmp imp vpv upv ipv measured")
_FILLER = _words("avg mean average dc ac w kw mw a mp measured").union(*_ELECTRICAL.values(), _TEMPERATURE, _LIGHT)


@dataclass(frozen=True, slots=True)
class Guess:
    role: str  # a key of an array; or `power`, where the name does not say whether it is DC
    owner: tuple[str, ...]  # the rest of the name, such as ("inv", "2")
    sensor: SensorKind | None = None


def words_in(name: str) -> list[str]:
    name = re.sub(r"(__|(?<=[wW])_)\d{3,}$", "", name)  # a portal's number for the column
    name = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    name = re.sub(r"(?i)(?<![a-z])k?w[/_ ]?m\^?2", " irradiance ", name).replace("kW", " kw ")
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]


def guess(name: str, unit: Unit | None) -> Guess | None:
    ordered = words_in(without_unit(name))
    words, measures = frozenset(ordered), unit.measures if unit else None
    owner = tuple(word for word in ordered if word not in _FILLER)
    if words & _NOT_A_READING or words & _words("wh kwh mwh"):
        return None
    if measures == "temperature" or (not measures and (words & _TEMPERATURE or ordered[:1] == ["t"])):
        role = _temperature(words)
        return Guess(role, owner) if role else None
    if measures == "irradiance" or (not measures and words & _LIGHT):
        is_cell = words & _REFERENCE or "cell" in words
        return Guess(_light(words), owner, "reference_cell" if is_cell else "pyranometer")
    if measures == "speed" or (not measures and words & _words("wind ws windspeed windgeschwindigkeit")):
        return Guess("wind_speed", owner)
    quantity = measures or next((each for each, names in _ELECTRICAL.items() if words & names), None)
    if not quantity and "measured" in words:
        quantity = {"w": "power", "a": "current"}.get(ordered[-1])
    if quantity == "power":
        return Guess("dc_power" if words & _DC else "ac_power" if words & _AC else "power", owner)
    return Guess(f"dc_{quantity}", owner) if quantity in _ELECTRICAL and not words & _AC else None


def _temperature(words: frozenset[str]) -> str | None:
    if words & _words("ambient amb air tamb tair outdoor outside umgebung ambiente"):
        return "air_temperature"
    if words & _words("module mod modul modulo tmod back bom tbom"):
        return "module_temperature"
    if words & (_OTHER_HEAT | _REFERENCE):
        return None
    if "pv" in words or ("panel" in words and "avg" not in words):  # Panel_Temp_Avg is a Campbell logger's own
        return "module_temperature"
    return "cell_temperature" if words & _words("cell tcell") else None


def _light(words: frozenset[str]) -> str:
    if words & _words("rear back backside"):
        return "rear_irradiance"
    if words & _words("poa gpoa gti plane tilted"):
        return "irradiance"
    if words & _words("dni direct beam"):
        return "dni"
    if words & _words("dhi diffuse"):
        return "dhi"
    return "ghi" if words & _words("ghi global horizontal horiz") else "irradiance"
