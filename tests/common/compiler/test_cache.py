"""The cache of kernels is used when it is sound, and rebuilt when it is not."""

import fcntl
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from selfplay_common.compiler import jit
from selfplay_common.compiler.pipeline import cache
from selfplay_common.games import load_game

RULES = load_game("nim").rules


def stones(rules, more):
    return rules.initial().stones + more


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folder", lambda *_: tmp_path / "kernels")
    return tmp_path / "kernels"


def was_loaded(more=1):
    """Call the kernel as a new process would."""
    dispatcher = jit._Kernel(stones)
    assert dispatcher(RULES, more) == 21 + more
    return not dispatcher.stats.cache_misses


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:1000] + bytes(1000) + data[2000:],
    ],
    ids=["empty", "truncated", "zeroed"],
)
def test_a_damaged_kernel_is_rebuilt(folder, damage):
    assert not was_loaded()
    (path,) = folder.glob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert not was_loaded()
    assert was_loaded()


def test_a_kernel_under_the_name_of_another_is_not_used(folder):
    was_loaded(1), was_loaded(0.5)
    one, other = folder.glob("*.kernel")
    one.write_bytes(other.read_bytes())
    assert sorted([was_loaded(1), was_loaded(0.5)]) == [False, True]


def test_a_cache_that_cannot_be_written_stops_nothing(folder):
    folder.write_text("not a folder")
    assert not was_loaded()


def test_loading_does_not_wait_for_a_process_that_holds_the_lock(folder):
    was_loaded()
    (path,) = folder.glob("stones-*.lock")
    with ThreadPoolExecutor() as pool, path.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert pool.submit(was_loaded).result(timeout=120)


@pytest.fixture
def copy(tmp_path):
    """Runs a script on a copy of the source. Returns what it prints, and the files it compiles."""
    for package in cache.package_folders():
        shutil.copytree(package, tmp_path / package.name)

    def run(script):
        before = set(tmp_path.glob("cache/*/*"))
        environment = os.environ | {"PYTHONPATH": "", "SELFPLAY_CACHE": str(tmp_path / "cache")}
        options = {"cwd": tmp_path, "env": environment, "text": True}
        printed = subprocess.check_output([sys.executable, "-B", "-c", script], **options)
        new = set(tmp_path.glob("cache/*/*")) - before
        return printed, {(path.parent.name.split("-")[0], path.name.split("-")[0]) for path in new}

    return run


@pytest.mark.slow
def test_an_edit_to_a_game_compiles_that_game_again_and_no_other(copy, tmp_path):
    script = (
        "from selfplay_common.games import load_game\n"
        "from selfplay_common.games.tools.simulator import Simulator\n"
        "print([Simulator(load_game(name)).initial()[0] for name in ('nim', 'tictactoe')])"
    )
    assert copy(script)[0] == "[21, 0]\n"
    source = tmp_path / "selfplay_common/games/tictactoe.py"
    source.write_text(source.read_text().replace("Marks(0, 0)", "Marks(4, 0)"))
    printed, compiled = copy(script)
    assert (printed, {game for game, _ in compiled}) == ("[21, 4]\n", {"tictactoe"})


@pytest.mark.slow
def test_a_new_pair_of_players_uses_the_search_that_another_process_compiled(copy):
    script = "import selfplay\nprint(selfplay.evaluate('nim', {}, games=20).score)"
    printed, compiled = copy(script.format("'heuristic:depth=21', 'random', seat=1"))
    assert (printed, ("nim", "_deepen") in compiled) == ("1.0\n", True)
    for _ in ("compiled", "loaded"):
        printed, compiled = copy(script.format("'random', 'heuristic:depth=21', seat=2"))
        assert printed == "0.0\n"
        assert compiled <= {("nim", "play_games")}


def test_old_and_surplus_kernels_go_and_other_files_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_FOLDERS", 2)

    def kept(**days):
        for name, age in days.items():
            (folder := tmp_path / f"{name}-0123456789abcdef").mkdir()
            (folder / ("notes.txt" if name == "Mine" else "play.kernel")).touch()
            os.utime(folder, (time.time() - age * 86400,) * 2)
        cache.prune(tmp_path)
        return {folder.name.partition("-")[0] for folder in tmp_path.iterdir()}

    assert kept(Old=31, Recent=29, Mine=99) == {"Recent", "Mine"}
    assert kept(A=0.1, B=0.2, C=0.9, D=1.1) == {"A", "B", "C", "Mine"}
