import json

import msgspec
import pytest
import yaml
from click.testing import CliRunner
from jsonschema import Draft202012Validator

from pvedge.cli.schema import command
from pvedge.core.errors import InputError
from pvedge.core.messages import Command
from pvedge.outputs.schemas import TYPES, schema_of
from pvedge.replay import replay
from pvedge.site.load import load_site
from tests.support.broker import Subscriber
from tests.support.daemon import noon_site
from tests.support.environment import ROOT, shared, wait_for
from tests.support.sites import running_daemon, small_site, write_site

EXAMPLES = [path for path in sorted((ROOT / "configs").glob("*.yaml")) if "faults" not in path.name]


def validator(name):
    return Draft202012Validator(schema_of(name))


def test_the_command_writes_valid_schemas(tmp_path):
    assert CliRunner().invoke(command, ["--out", str(tmp_path)]).exit_code == 0
    for name in TYPES:
        Draft202012Validator.check_schema(json.loads((tmp_path / f"{name}.schema.json").read_text()))
    assert CliRunner().invoke(command, ["live"]).output == (tmp_path / "live.schema.json").read_text()


def test_messages_on_the_broker_fit(tmp_path, broker):
    """No device answers, so numbers are null and an alarm is raised."""
    file = write_site(tmp_path, noon_site({"url": broker.url}, alarms={"delay": "1s"}))
    topics = {"status": "status", "live": "live/+", "record": "record/+", "drift": "drift/+"}
    topics |= {"alarm": "alarm/+/+", "event": "event"}
    with Subscriber(broker.port) as subscriber:
        with running_daemon(file):
            wait_for(lambda: all(subscriber.json(f"pvedge/test/{topic}") for topic in topics.values()))
        subscriber.wait_for_last("pvedge/test/status", state="offline")
    for name, topic in topics.items():
        check = validator(name)
        for message in subscriber.json(f"pvedge/test/{topic}"):
            check.validate(message)
            assert message.keys() <= check.schema["properties"].keys()
        assert not check.is_valid(message | {"time": 5})
        assert not check.is_valid({key: value for key, value in message.items() if key != "v"})


def test_a_replays_events_and_days_fit(tmp_path):
    folder = shared("data/sandia-baseline-toa5")
    site = yaml.safe_load((folder / "site.yaml").read_text())
    site["arrays"]["system1"]["strings"] = 2
    replay(write_site(tmp_path, site), [folder / "Baseline6kW_2015_11_11.dat"], tmp_path)
    for name, file in (("event", "alarms.jsonl"), ("day", "days.jsonl")):
        messages = (tmp_path / file).read_text().splitlines()
        assert messages
        for message in messages:
            validator(name).validate(json.loads(message))


@pytest.mark.parametrize("change", [{}, {"kind": "snow"}, {"kind": "rain"}, {"duration_s": 0}, {"who": "me"}])
def test_the_command_schema_agrees_with_the_decoder(change):
    message = {"action": "shelve", "subject": "a1"} | change
    try:
        accepted = bool(msgspec.convert(message, Command))
    except msgspec.ValidationError:
        accepted = False
    assert validator("command").is_valid(message) == accepted


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_example_site_files_fit(path):
    validator("site").validate(yaml.safe_load(path.read_text()))


@pytest.mark.parametrize(
    ("key", "value", "valid"),
    [
        ("modules.m270.gamma_p_mp", "-0.42 %/°C", True),
        ("modules.m270.gamma_p_mp", -0.42, False),
        ("modules.m270.beta_v_oc", "-118 mV/C", True),
        ("modules.m270.p_mp", "0.27 kW", True),
        ("modules.m270.p_mp", "270 hp", False),
        ("modules.m270.marion", {"k": 0.01}, True),
        ("modules.m270.marion", {"q": 0.01}, False),
        ("arrays.a1.irradiance", "cell.irradiance", True),
        ("arrays.a1.tilt", 120, False),
        ("arrays.a1.tlit", 20, False),
        ("site.id", 7, True),
        ("record_interval", "5min", True),
        ("log", {"time": "stamp", "channels": {"poa": "POA"}}, True),
        ("log", {"time": {"label": "middle"}, "channels": {}}, False),
    ],
)
def test_the_site_schema_agrees_with_the_loader(tmp_path, key, value, valid):
    site = section = small_site()
    *parents, last = key.split(".")
    for parent in parents:
        section = section[parent]
    section[last] = value
    assert validator("site").is_valid(site) == valid
    if valid:
        assert load_site(write_site(tmp_path, site).path)
    else:
        with pytest.raises(InputError):
            write_site(tmp_path, site)
