"""Installs the last commit as a user would, in empty environments outside the checkout. Exits 1 if a promise fails.

    python -m benchmarks.fresh_install

It downloads the dependencies, so it needs a package index and a few minutes. It needs git and the extra `dev`.
"""

import json
import os
import signal
import subprocess
import sys
import time
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from tests.support.broker import Mosquitto, Subscriber
from tests.support.daemon import noon_site
from tests.support.environment import ROOT, free_port, program, wait_for

EXTRA_MODULES = ("amqtt", "rich", "scipy", "pvlib", "pandas", "matplotlib", "google", "prometheus_client", "openpyxl")


class Environment:
    """Its commands run in an empty folder, and find no program but its own."""

    def __init__(self, folder, requirement):
        self.bin, self.home = folder / "venv/bin", folder / "home"
        self.home.mkdir(parents=True)
        venv.create(folder / "venv", with_pip=True)
        install = [self.bin / "pip", "install", "--quiet", "--disable-pip-version-check", requirement]
        subprocess.run(install, check=True, cwd=self.home)

    def start(self, *arguments, also_on_path=(), **options):
        path = os.pathsep.join(map(str, (self.bin, *also_on_path)))
        environment = {"PATH": path, "HOME": str(self.home), "TMPDIR": str(self.home), "LANG": "C.UTF-8"}
        return subprocess.Popen(["pvedge", *map(str, arguments)], cwd=self.home, env=environment, text=True, **options)

    def run(self, *arguments, **options):
        with self.start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options) as process:
            try:
                output = process.communicate(timeout=180)[0]
            finally:
                process.kill()
        return process.returncode, output

    def write(self, site):
        (self.home / "site.yaml").write_text(yaml.safe_dump(site))
        return "site.yaml"


def demo_works(environment, broker):
    also = [Path(program("mosquitto")).parent] if broker == "Mosquitto" else []
    before = set(environment.home.iterdir())
    code, output = environment.run("demo", "--duration", "15s", also_on_path=also)
    clean = set(environment.home.iterdir()) == before
    return code == 0 and clean and f"from {broker}" in output and "residual W" in output, output


def has_no_extras(environment):
    script = f"import importlib.util as u, json; print(json.dumps([m for m in {EXTRA_MODULES} if u.find_spec(m)]))"
    found = subprocess.check_output([environment.bin / "python", "-c", script], cwd=environment.home, text=True)
    return not json.loads(found), found


def run_works(environment):
    with Mosquitto(environment.home) as broker, Subscriber(broker.port, "pvedge/test/record/#") as subscriber:
        site = environment.write(noon_site(broker.url, page=free_port()))
        simulator = environment.start("simulate", site, stdout=subprocess.DEVNULL)
        daemon = environment.start("run", site, stderr=subprocess.PIPE)

        def judged():
            return any(record["state"] == "ok" for record in subscriber.json("#"))

        try:
            wait_for(lambda: judged() or daemon.poll() is not None or simulator.poll() is not None)
        finally:
            for process in (daemon, simulator):
                process.send_signal(signal.SIGTERM)
            said = daemon.communicate()[1]
            simulator.wait()
        return judged() and daemon.returncode == 0, said


def names_its_extra(environment, extra, *arguments):
    code, output = environment.run(*arguments)
    return code != 0 and f'"{extra}"' in output and "Traceback" not in output, output


def bare_checks(bare):
    yield "no extra is installed", has_no_extras(bare)
    code, output = bare.run("--help")
    yield "pvedge --help", (code == 0, output)
    yield "pvedge run publishes records", run_works(bare)
    yield "pvedge demo with Mosquitto", demo_works(bare, "Mosquitto")
    yield 'pvedge demo without Mosquitto names "demo"', names_its_extra(bare, "demo", "demo")
    nowhere = f"mqtt://127.0.0.1:{free_port()}"
    sites = {
        "sparkplug": noon_site({"url": nowhere, "sparkplug": {"group": "g", "node": "n"}}),
        "metrics": noon_site(nowhere, metrics=free_port()),
    }
    for extra, site in sites.items():
        yield f'pvedge run names "{extra}"', names_its_extra(bare, extra, "run", bare.write(site))
    yield 'pvedge report names "report"', names_its_extra(bare, "report", "report", "site.yaml", "--out", "report.html")
    yield 'pvedge module names "databases"', names_its_extra(bare, "databases", "module", "CS5P")


def checks(folder):
    clone = folder / "clone"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder / "dist", clone], check=True, capture_output=True)
    (wheel,) = (folder / "dist").glob("*.whl")
    for name, result in bare_checks(Environment(folder / "bare", wheel)):
        yield f"wheel, no extras: {name}", result
    url = clone.as_uri().replace("file://", "git+file://localhost")  # the pip of Python 3.11 insists on a host
    for name, requirement in {"wheel": f"{wheel}[all]", "git": f"pvedge[all] @ {url}"}.items():
        environment = Environment(folder / name, requirement)
        for broker in ("amqtt", "Mosquitto"):
            yield f"{name}, extra all: pvedge demo --duration 15s with {broker}", demo_works(environment, broker)


def main():
    failures, started = 0, time.monotonic()
    with TemporaryDirectory(prefix="pvedge-install-") as folder:
        for name, (passed, output) in checks(Path(folder)):
            print(f"ok      {name}" if passed else f"FAILED  {name}\n{output}", flush=True)
            failures += not passed
    print(f"{failures} failed, in {time.monotonic() - started:.0f} s")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
