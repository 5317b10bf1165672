"""Joining the arrays of a site file to the channels that its devices, or its log, provide."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from pvedge.core.errors import suggest
from pvedge.core.samples import ONLINE, Channel, Quantity, SensorKind, quantity_of
from pvedge.site.arrays import ROLES, Array
from pvedge.site.devices import SERIAL_OPTIONS, Endpoint
from pvedge.site.load import SiteFile
from pvedge.sources.modbus.catalog import find_profile
from pvedge.sources.modbus.device import DeviceSpec
from pvedge.sources.modbus.profile import Profile
from pvedge.sources.modbus.sunspec.models import USUAL_POINTS


def device_specs(file: SiteFile) -> dict[str, DeviceSpec]:
    specs: dict[str, DeviceSpec] = {}
    profiles: dict[str, Profile] = {}
    owners: dict[tuple[str, int, str], str] = {}
    endpoints = _endpoints(file)
    for name, device in file.site.devices.items():
        try:
            profiles[device.profile] = profiles.get(device.profile) or find_profile(device.profile, file.resolve)
        except LookupError as error:
            raise file.mistake(("devices", name, "profile"), str(error)) from None
        spec = specs[name] = DeviceSpec.of(name, device, profiles[device.profile], endpoints[name])
        if (owner := owners.setdefault((str(spec.endpoint), spec.unit, device.profile), name)) != name:
            message = f'"{owner}" is already unit {spec.unit} on {spec.endpoint}; give each device its own unit id'
            raise file.mistake(("devices", name, "unit"), message)
        widest = max((point.size for point in spec.profile.points.values()), default=2)
        if spec.largest_request < widest:
            raise file.mistake(("devices", name, "largest_request"), f"must be at least {widest}, to hold one value")
    return specs


def _endpoints(file: SiteFile) -> dict[str, Endpoint]:
    """A serial setting that one device states holds for the others on its port that state none."""
    endpoints = {name: device.endpoint for name, device in file.site.devices.items()}
    stated: dict[str, dict[str, Any]] = {}
    for endpoint in endpoints.values():
        stated[str(endpoint)] = _serial_settings(endpoint) | stated.get(str(endpoint), {})
    return {name: replace(at, **stated[str(at)] | _serial_settings(at)) for name, at in endpoints.items()}


def _serial_settings(endpoint: Endpoint) -> dict[str, Any]:
    return {key: value for key in SERIAL_OPTIONS if (value := getattr(endpoint, key))}


def device_channels(file: SiteFile, specs: dict[str, DeviceSpec]) -> list[Channel]:
    """What the daemon polls: the points that arrays use, and whether each device answers."""
    if not specs:
        raise file.mistake((), 'add a section "devices" to poll')

    def find(name: str, quantity: Quantity) -> Channel | None:
        device, _, point = name.partition(".")
        if device not in specs or not specs[device].offers(point):
            return None
        return Channel(name, quantity_of(point) or quantity, specs[device].sensor, device)

    known = (f"{name}.{point}" for name, spec in specs.items() for point in spec.profile.points or USUAL_POINTS)
    return _wire(file, find, known) + [Channel(f"{name}.{ONLINE}", "code", device=name) for name in specs]


def log_channels(file: SiteFile) -> list[Channel]:
    """The channels of the section `log` that arrays use."""
    if file.site.log is None:
        raise file.mistake((), 'add a section "log" that maps the columns of the log to channels')
    columns, specs = file.site.log.channels, device_specs(file)

    def find(name: str, quantity: Quantity) -> Channel | None:
        if name not in columns:
            return None
        spec = specs.get(name.partition(".")[0]) if "." in name else None
        sensor: SensorKind = columns[name].sensor or (spec.sensor if spec else "pyranometer")
        return Channel(name, (spec and quantity_of(name)) or quantity, sensor, spec.name if spec else None)

    return _wire(file, find, columns)


def check_wiring(file: SiteFile) -> None:
    """Checks the arrays against each source that the file describes."""
    site = file.site
    if site.log:
        log_channels(file)
    only_in_log = site.log and any(
        name.partition(".")[0] not in site.devices
        for array in site.arrays.values()
        for role in ROLES
        for name in array.channels(role)
    )
    if not site.log or (site.devices and not only_in_log):
        device_channels(file, device_specs(file))


def _wire(file: SiteFile, find: Callable[[str, Quantity], Channel | None], known: Iterable[str]) -> list[Channel]:
    channels: dict[str, Channel] = {}
    for array_name, array in file.site.arrays.items():
        for role, quantity in ROLES.items():
            for name in array.channels(role):
                channel = channels.get(name) or find(name, quantity)
                keys = ("arrays", array_name, role)
                if channel and channel.quantity != quantity:
                    raise file.mistake(keys, f'"{name}" measures {channel.quantity}, but {quantity} is needed here')
                if channel:
                    channels[name] = channel
                elif getattr(array, role):
                    raise file.mistake(keys, f'no channel "{name}"{suggest(name, known)}')
        if not _is_measured(array, channels):
            inputs = {name.rpartition(".")[0] for name in known if ".dc_" in name}
            message = f'"{array.input}" gives neither DC power nor voltage and current'
            raise file.mistake(("arrays", array_name, "input"), message + suggest(array.input or "", inputs))
    return list(channels.values())


def _is_measured(array: Array, channels: dict[str, Channel]) -> bool:
    def has(role: str) -> bool:
        return any(name in channels for name in array.channels(role))

    return has("dc_power") or (has("dc_voltage") and (has("dc_current") or has("string_currents")))
