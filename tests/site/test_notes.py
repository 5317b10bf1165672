from click.testing import CliRunner

from pvedge.cli.check import command as check
from pvedge.replay import replay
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
