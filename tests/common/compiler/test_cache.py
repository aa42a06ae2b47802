"""The cache of kernels is used when it is sound, and rebuilt when it is not."""

import os
import time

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
