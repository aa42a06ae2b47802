"""Installing the package as users do. Its dependencies are borrowed from this environment."""

import os
import site
import subprocess
import sys
from pathlib import Path

from tests.support import missing, program

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]


def install(source, folder):
    """A new virtual environment, and the variables to run its programs with."""
    if source != ROOT and not (program("git") and (ROOT / ".git").exists()):
        missing("this is not a git checkout")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source], check=True)
    venv = folder / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    arguments = ["--python", venv / "bin/python", "install", *OFFLINE, *folder.glob("*.whl")]
    subprocess.run([*PIP, *arguments], check=True, env=environment)
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return venv, environment
