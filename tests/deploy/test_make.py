"""The Makefile's variables, and its check of the platform."""

import json
import os
import platform
import re
import subprocess
import sys

import pytest

from deploy import supported
from tests.deploy.support import ROOT, script
from tests.support import program

MAKEFILES = "".join((ROOT / name).read_text() for name in ("Makefile", "deploy/deploy.mk"))
TARGETS = sorted(set(re.findall(r"(?m)^([a-z-]+):.*## ", MAKEFILES)))
VARIABLES = {*re.findall(r"(?m)^(\w+) \?=", MAKEFILES), *re.findall(r"option,\w+,(\w+)", MAKEFILES)}
VARIABLES = sorted((VARIABLES | {"ARGS", "FOLLOW", "UNKNOWN"}) - {"VENV", "VARIABLE"})
NOTING = """#!/bin/sh
[ "$1" = -c ] && exec {0} -S "$@"
exec {0} -S -c 'import json, sys; print(json.dumps(sys.argv[1:]))' "$@"
"""


@pytest.fixture
def make(tmp_path):
    """In a copy of the Makefile, where the programs only print their arguments."""
    for name in ("Makefile", "deploy", ".ci", "pyproject.toml", "constraints.txt"):
        (tmp_path / name).symlink_to(ROOT / name)
    for folder in (".venv/bin", ".venv/lowest/bin"):
        (tmp_path / folder).mkdir(parents=True)
        for name in ("python", "selfplay", "ruff", "mypy", "lint-imports"):
            script(tmp_path / folder / name, NOTING.format(sys.executable))
    for name in (".runtime", ".dev", ".deploy-tools", "lowest/.installed"):
        (tmp_path / ".venv" / name).touch()

    def run(*words, **environment):
        command = [program("make"), "--silent", *words]
        environment["PATH"] = os.environ["PATH"]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    return run


@pytest.mark.parametrize(
    "text", ["$(shell touch marker)", "`touch marker`; touch marker", "'\"$$(touch marker)\"'"]
)
def test_no_variable_of_any_target_is_run(make, tmp_path, text):
    targets = [each for each in TARGETS if each != "clean"]
    done = make(*targets, *(f"{name}={text}" for name in VARIABLES))
    assert done.returncode == 0, done.stderr
    assert json.dumps(f"--run={text}") in done.stdout
    assert json.dumps(f"--args={text}") in done.stdout
    assert json.dumps(["train", text])[:-1] in done.stdout
    make("train", "test", "logs", **dict.fromkeys(VARIABLES, text))
    assert "VENV must be a path" in make("clean", f"VENV={text}").stderr
    make("train", "VENV=new", f"PYTHON={text}")
    assert not (tmp_path / "marker").exists()


def test_args_is_split_as_a_shell_would_split_it(make):
    done = make("train", "PRESET=my game.toml", """ARGS=--set 'a=["b c"]' --run ~/x""", HOME="/h")
    assert json.loads(done.stdout) == [
        "train",
        "my game.toml",
        "--set",
        'a=["b c"]',
        "--run",
        "/h/x",
    ]
    assert "no closing quotation" in make("train", "ARGS=--set 'a").stderr


@pytest.mark.parametrize(
    ("changes", "need"),
    [
        ({}, None),
        ({"python_version": "3.14.2", "machine": "aarch64"}, None),
        ({"system": "Darwin", "machine": "arm64"}, None),
        ({"python_version": "3.15.0"}, "Python 3.11 to 3.14, not 3.15.0"),
        ({"python_version": "3.9.6"}, "Python 3.11 to 3.14, not 3.9.6"),
        ({"python_implementation": "PyPy"}, "CPython"),
        ({"system": "Darwin"}, "Intel Macs"),
        ({"system": "Darwin", "machine": "arm64", "mac_ver": ("11.7",)}, "macOS 12"),
        ({"libc_ver": ("glibc", "2.27")}, "glibc 2.28 or later, not glibc 2.27"),
        ({"libc_ver": ("", "")}, "not another C library"),
        ({"machine": "ppc64le"}, "not Linux on ppc64le"),
    ],
)
def test_a_platform_without_wheels_is_named(monkeypatch, changes, need):
    usual = {"system": "Linux", "machine": "x86_64", "python_version": "3.11.0"}
    usual |= {"libc_ver": ("glibc", "2.28"), "mac_ver": ("12.0",)}
    for name, answer in (usual | changes).items():
        monkeypatch.setattr(platform, name, lambda answer=answer: answer)
    assert need in supported.need() if need else supported.need() == ""


@pytest.mark.parametrize("target", ["train", "test", "up"])
def test_an_unsupported_python_gets_one_line_and_no_environment(make, tmp_path, target):
    newer = "import platform, runpy, sys; platform.python_version = lambda: '3.15.0'; "
    newer += "runpy.run_path(sys.argv[1], run_name='__main__')"
    script(tmp_path / "newer", f'#!/bin/sh\nexec {sys.executable} -c "{newer}" "$@"')
    done = make(target, "VENV=new", "PYTHON=./newer")
    (line,) = (done.stdout + done.stderr).splitlines()
    assert "selfplay needs Python 3.11 to 3.14, not 3.15.0" in line
    assert done.returncode
    assert not (tmp_path / "new").exists()
