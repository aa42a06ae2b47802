"""The package as users install it. Its dependencies are borrowed from this environment."""

import json
import os
import site
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import missing, program

ROOT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
SCRIPT = """
import common, learner, selfplay
run = selfplay.train("tictactoe", games=300, serial=True, quiet=True)
print(common.mine, learner.mine, selfplay.load(run).best_move("XX-OO----"), selfplay.__file__)
"""


@pytest.mark.parametrize("source", [ROOT, f"git+{ROOT.as_uri()}"], ids=["checkout", "git URL"])
def test_it_trains_in_a_folder_with_the_users_own_common_py(tmp_path, source):
    if source != ROOT and not (program("git") and (ROOT / ".git").exists()):
        missing("this is not a git checkout")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, source], check=True)
    venv, work = tmp_path / "venv", tmp_path / "my work"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    install = ["--python", venv / "bin/python", "install", *OFFLINE, *tmp_path.glob("*.whl")]
    subprocess.run([*PIP, *install], check=True, env=environment)
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    work.mkdir()
    for name in ("common", "learner"):
        (work / f"{name}.py").write_text("mine = 'mine'")
    (work / "script.py").write_text(SCRIPT)

    def run(*command):
        options = {"cwd": work, "env": environment, "stdout": subprocess.PIPE, "text": True}
        return subprocess.run(command, check=True, **options).stdout

    (work / "numba.py").write_text("raise ImportError")  # only the command can be proof against it
    status = json.loads(
        run(venv / "bin/selfplay", "train", "tictactoe", "--games", "300", "--json")
    )
    assert (status["state"], status["games"]) == ("finished", 300)
    (work / "numba.py").unlink()
    assert (
        run(venv / "bin/python", "script.py") == f"mine mine c1 {packages}/selfplay/__init__.py\n"
    )
