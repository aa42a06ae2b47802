"""Calling make as a user does, with stand-ins for the programs that cannot run in a test."""

import json
import os
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

import psutil
import yaml

from deploy import FILES
from tests.end_to_end.service import alive
from tests.support import missing, program

ROOT = FILES.parent
SOURCES = os.pathsep.join(str(ROOT / each) for each in (".", "common", "learner"))
BIN = Path(sys.executable).parent


class Service:
    """A service of its own in a folder. The user's own `docker` and `kubectl` are hidden."""

    def __init__(self, folder):
        self.folder, self.state, self.bin = folder, folder / "state", folder / "bin"
        self.bin.mkdir()
        self.prefix = []
        self.environment = {
            name: value
            for name, value in os.environ.items()
            if not re.match("MAKE|MFLAGS|SELFPLAY_TOKEN|SELFPLAY_REDIS|RAY_", name)
        } | {"PATH": f"{self.bin}:{os.environ['PATH']}", "PYTHONPATH": SOURCES}
        for name in ("docker", "kubectl"):
            self.fallback(name, "sys.exit('nothing answers')")

    def fallback(self, name, body):
        script(self.bin / name, f"#!{sys.executable}\nimport json, os, sys\n{body}")

    def make(self, *words, fails=False):
        """Returns all that it printed."""
        installed = [f"BIN={BIN}", "--assume-old=.venv/.runtime"]
        done = subprocess.run(
            [*self.prefix, program("make"), *installed, f"STATE={self.state}", *words],
            cwd=ROOT,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert bool(done.returncode) == fails, done.stdout
        assert "Traceback" not in done.stdout
        return done.stdout

    def secrets(self):
        return {path.name: path.read_text() for path in (self.state / "secrets").iterdir()}

    def pids(self):
        return {path.stem: json.loads(path.read_text())["pid"] for path in self.state.glob("*.pid")}


def family(service):
    parents = [psutil.Process(pid) for pid in service.pids().values()]
    return parents + [child for parent in parents for child in parent.children(recursive=True)]


def survivors(processes):
    return [each for each in processes if alive(each)]


def command_lines(processes):
    return " ".join(word for each in survivors(processes) for word in each.cmdline())


def script(path, text):
    path.write_text(f"{text}\n")
    path.chmod(0o755)


def tool(name):
    return BIN / name if (BIN / name).exists() else missing(f"{name}: run `make deploy-tools`")


def succeeds(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def load(name):
    return yaml.safe_load((FILES / name).read_text(encoding="utf-8"))


def panel_queries():
    panels = json.loads((FILES / "grafana/dashboards/selfplay.json").read_bytes())["panels"]
    return [target["expr"] for panel in panels for target in panel.get("targets", [])]


def address(output, title):
    return re.search(rf"^{title} +(http://[^\s,]+)", output, re.MULTILINE)[1]


def get(url, headers=()):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, headers=dict(headers)), timeout=10) as page:
        return page.read()
