import subprocess
import sys

from tests.scada.rig import site_file

LOADED = """
import pathlib, sys
from pvedge.daemon.loop import Daemon
from pvedge.outputs.contract import Context
from pvedge.outputs.table import make_outputs
from pvedge.site.load import load_site

outputs = make_outputs(Context(load_site(pathlib.Path(sys.argv[1])), (), None, None, None))
print(len(outputs), *sys.modules)
"""


def test_an_output_that_is_off_is_not_even_loaded(tmp_path):
    file = site_file(tmp_path, mqtt="mqtt://127.0.0.1:1")
    command = [sys.executable, "-c", LOADED, file.path]
    count, *modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    ours = (f"pvedge.outputs.{name}" for name in ("sparkplug", "modbus", "home_assistant", "metrics"))
    optional = (*ours, "google.protobuf", "prometheus_client")
    assert (count, [name for name in modules if name.startswith(optional)]) == ("1", [])
