"""The examples in the README and the docs, run as written from an installed wheel.

Only their budgets are cut. Those that use make, a cluster or a server have tests of their own.
"""

import gzip
import re
import shutil
import subprocess

import pytest

from tests.end_to_end.wheel import ROOT, install
from tests.selfplay.records import samples
from tests.support import program

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
SHORT = {
    "train": "--serial --games 40 --set evaluation.actors=0",
    "sweep": "--serial --games 40 --seeds 2",
    "eval": "--games 4",
    "tournament": "--games 2",
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    """Each with what the page says that it prints, if it does."""
    for block in blocks(page, "console"):
        yield from re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M)
    for line in "".join(blocks(page, "sh")).splitlines():
        if re.search(r"(^|\| )selfplay ", line) and not re.search(
            "--ray|--from|selfplay serve", line
        ):
            line = re.sub(r"\s+#.*|--minutes \d+|--port \d+", "", line)
            yield f"{line} {SHORT.get(line.split()[1], '')}", None


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    program("stockfish"), program("gtp-rhino")
    folder = tmp_path_factory.mktemp("manual")
    venv, environment = install(ROOT, folder)
    environment["PATH"] = f"{venv}/bin:{environment['PATH']}:/usr/games"
    work = folder / "work"
    shutil.copytree(ROOT / "examples", work / "examples")
    (work / "my.toml").write_text(blocks(ROOT / "docs/configuration.md", "toml")[0])
    (work / "xot.txt").write_text("f5d6c3d3\n")
    (work / "WTH_2016.ZIP").write_bytes(samples.zipped({"a.wtb": samples.wthor(samples.GAMES)}))
    (work / "logbook.gam.gz").write_bytes(gzip.compress(samples.logistello(samples.GAMES).encode()))
    (work / "masters.pdn").write_text("1. 11-15 23-19 2. 8-11 22-17 *\n")
    (work / "played").mkdir()
    (work / "played/earlier.pgn").write_text("1. f3 e5 2. g4 Qh4# 0-1\n")
    for name in ("wthor", "games"):
        (work / name).mkdir()
        (work / name / "a.wtb").write_bytes(samples.wthor(samples.GAMES))

    def run(line, stdin=""):
        options = {"cwd": work, "env": environment, "capture_output": True, "text": True}
        done = subprocess.run(line, shell=True, input=stdin, **options)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        return done.stdout

    for game in ("othello", "chess"):
        run(f"selfplay train {game} {SHORT['train']}")
    return run


@pytest.mark.manual
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_examples_run(shell, page):
    for line, printed in commands(page):
        assert printed in (None, shell(line))
    for script in blocks(page, "python"):
        if "kit.Game(" in script:
            assert "passes" in shell("cat > race.py && selfplay check-game race.py", script)
        elif "GAME = " in script:
            assert shell("cat > plain.py && selfplay perft plain.py 3", script).split()[-1] == "8"
        elif tests := re.findall(r"^def (test_\w+)", script, re.M):
            assert shell("python -", script + "".join(f"print({test}())\n" for test in tests))
        else:
            assert shell("python -", script)


def test_every_link_leads_to_a_file_and_a_heading():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else [""]
            assert anchor in {
                re.sub(r"[^\w-]", "", one.lower().replace(" ", "-")) for one in titles
            }, (page, anchor)
