"""The package as users install it."""

import json
import subprocess

from tests.end_to_end.wheel import ROOT, install

SCRIPT = """
import common, learner, selfplay
run = selfplay.train("tictactoe", games=300, serial=True, quiet=True)
print(common.mine, learner.mine, selfplay.load(run).best_move("XX-OO----"), selfplay.__file__)
"""


def test_it_installs_from_a_git_url_with_its_presets(tmp_path):
    venv, environment = install(f"git+{ROOT.as_uri()}", tmp_path)
    train = [venv / "bin/selfplay", "train", "tictactoe", "--games", "300", "--serial", "--json"]
    assert json.loads(subprocess.check_output(train, cwd=tmp_path, env=environment))["games"] == 300


def test_it_trains_in_a_folder_with_the_users_own_common_py(tmp_path):
    venv, environment = install(ROOT, tmp_path)
    work = tmp_path / "my work"
    (packages,) = venv.glob("lib/*/site-packages")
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
