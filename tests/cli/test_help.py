import re

from click.testing import CliRunner

from pvedge.cli import pvedge
from tests.support.environment import ROOT


def test_the_help_gives_every_command_a_topic_and_a_whole_sentence():
    text = CliRunner().invoke(pvedge, ["--help"], catch_exceptions=False).output.partition("and exit.\n\n")[2]
    modules = [path.stem.replace("_", "-") for path in (ROOT / "pvedge/cli").glob("[a-z]*.py")]
    assert sorted(re.findall(r"^  (\S+) ", text, re.MULTILINE)) == sorted(modules)
    assert "More:" not in text and "..." not in text


def test_a_mistyped_command_is_put_right():
    result = CliRunner().invoke(pvedge, ["simulat"])
    assert result.exit_code == 2 and 'did you mean "simulate"?' in result.output
