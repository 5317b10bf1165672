import pytest
from click.testing import CliRunner

from pvedge.cli.check import command as check
from pvedge.core.errors import InputError
from pvedge.replay import replay
from pvedge.site.load import load_site
from pvedge.site.notes import site_notes
from tests.logs.support import lines, site_for, text
from tests.support.environment import wait_for
from tests.support.sites import running_daemon, small_site, write_site

NOTE = "bifaciality adds nothing"


def test_check_and_run_give_the_same_note(tmp_path, caplog):
    site = small_site()
    next(iter(site["modules"].values()))["bifaciality"] = 0.7
    file = write_site(tmp_path, site)
    assert NOTE in CliRunner().invoke(check, [str(file.path)]).output
    with running_daemon(file):
        wait_for(lambda: NOTE in caplog.text)


def test_replay_gives_it_too(tmp_path):
    file = site_for(tmp_path, {name: name for name in ("poa", "temp", "power")}, {"bifaciality": 0.7})
    (log := tmp_path / "log.csv").write_text(text(lines()))
    assert NOTE in replay(file, [log], tmp_path / "out")["notes"][0]


@pytest.mark.parametrize(
    ("place", "array", "note"),
    [
        ({"longitude": 106.54}, {}, "site.longitude: is 10 h from the zone America/Denver"),
        ({}, {"azimuth": 0}, "faces away from the noon sun; 180 is south"),
        ({"latitude": -35}, {}, "faces away from the noon sun; 0 is north"),
        ({}, {"dc_power": ["inverter.input1.dc_power", "inverter.input2.dc_power"]}, "is not summed"),
        ({"longitude": 76, "timezone": "Asia/Shanghai"}, {}, None),
        ({"longitude": -172, "latitude": -14, "timezone": "Pacific/Apia"}, {}, None),
        ({"timezone": "UTC"}, {"azimuth": 0, "tilt": 10}, None),
    ],
)
def test_what_is_valid_but_doubtful(tmp_path, place, array, note):
    site = small_site(1)
    site["site"] |= place
    site["arrays"]["a1"] |= array
    notes = site_notes(write_site(tmp_path, site))
    assert [note in each for each in notes] == [True] if note else not notes


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"mqtt": {"url": "mqtt://127.0.0.1", "username": "a", "password_file": "gone"}}, "mqtt.password_file"),
        ({"mqtt": {"url": "mqtts://127.0.0.1", "ca_file": "gone"}}, "mqtt.ca_file"),
        ({"page": {"password_file": "gone"}, "modbus_server": True}, "page.password_file"),
    ],
)
def test_check_says_what_would_stop_the_daemon(tmp_path, sections, cause):
    file = write_site(tmp_path, small_site(**sections))
    said = CliRunner().invoke(check, [str(file.path)], catch_exceptions=False).output
    assert "run would not start" in said and cause in said
    assert not file.state_dir.exists()


def test_two_servers_cannot_share_a_port(tmp_path):
    with pytest.raises(InputError, match=r"site.yaml:\d+: page: port 9000 is that of metrics too"):
        write_site(tmp_path, small_site(page=9000, metrics=9000))


def test_a_log_in_the_place_of_the_site_file(tmp_path):
    (log := tmp_path / "log.csv").write_text(text(lines()))
    with pytest.raises(InputError, match="name the site file, in YAML, first"):
        load_site(log)
