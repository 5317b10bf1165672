"""A site file as text, for tests that spell it in other ways."""

from pvedge.site.load import load_site

SITE = """\
site:
  id: roof
  longitude: -106.54
  timezone: America/Denver
  latitude: 35.05
devices:
  cell: {url: "tcp://127.0.0.1:4001", unit: 2, profile: imt-si-rs485}
  inverter: {url: "tcp://127.0.0.1:1502", profile: sunspec}
modules:
  m270:
    p_mp: 270
    gamma_p_mp: -0.42 %/C
arrays:
  south:
    module: m270
    modules_per_string: 12
    tilt: 35
    azimuth: 180
    strings: 4
    irradiance: cell.irradiance
    module_temperature: cell.external_temperature
    input: inverter.input1
"""


def line_of(text):
    return SITE[: SITE.index(text)].count("\n") + 1


def loaded(folder, content):
    (folder / "site.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_site(folder / "site.yaml")
