"""Reading and polling devices from tests."""

import math
from contextlib import contextmanager

import yaml
from click.testing import CliRunner

from pvedge.cli import pvedge
from pvedge.commissioning.reading import opened
from pvedge.core.clock import Clock
from pvedge.core.errors import PvedgeError
from pvedge.core.samples import Channel, quantity_of
from pvedge.site.devices import Device
from pvedge.sources.modbus.catalog import find_profile
from pvedge.sources.modbus.device import DeviceReader, DeviceSpec
from pvedge.sources.modbus.poller import Poller


class SteppedClock(Clock):
    """One second passes with each poll, so that back-off takes no real time."""

    elapsed = 0.0

    def now(self):
        return 1_750_000_000 + self.elapsed

    def monotonic(self):
        return self.elapsed


def spec(url, profile, name="device", **settings):
    return DeviceSpec.of(name, Device(url=url, profile=str(profile), **settings), find_profile(str(profile)))


def write_profile(folder, points, **keys):
    path = folder / "profile.yaml"
    path.write_text(yaml.safe_dump(keys | {"points": points}, sort_keys=False))
    return path


def read(url, profile, **settings):
    """Every point as the daemon would take it. No value is None."""
    device = spec(url, profile, **settings)
    with opened(device.endpoint) as (reactor, (link,)):
        reading = reactor.run(DeviceReader(device, link).read())
    return _plain(reading.program.names, reading.trusted())


class Polling:
    def __init__(self, specs, names, clock):
        self.names, self.clock = [*names, *(f"{each.name}.online" for each in specs)], clock
        channels = [Channel(name, quantity_of(name), device=name.partition(".")[0]) for name in self.names]
        self.poller = Poller({each.name: each for each in specs}, channels, clock)

    def __call__(self, budget=20.0, after=1.0):
        self.clock.elapsed += after
        return _plain(self.names, self.poller.poll(budget).tolist())

    def health(self, name="device"):
        return self.poller.health()[name]


@contextmanager
def polling(specs, *names):
    poll = Polling(specs if isinstance(specs, list) else [specs], names, SteppedClock())
    poll.poller.start()
    try:
        yield poll
        assert poll.poller.alive
    finally:
        poll.poller.stop()


def command(*arguments):
    """Exit code, standard output, and all that was said, as `pvedge` gives them."""
    result = CliRunner().invoke(pvedge, list(map(str, arguments)))
    if isinstance(result.exception, PvedgeError):
        return result.exception.exit_code, result.stdout, result.output + str(result.exception)
    if result.exception and not isinstance(result.exception, SystemExit):
        raise result.exception
    return result.exit_code, result.stdout, result.output


def _plain(names, values):
    return {name: None if math.isnan(value) else value for name, value in zip(names, values, strict=True)}
