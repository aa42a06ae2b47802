"""The published experiments can still be run."""

import pytest

from benchmarks.reproduce.__main__ import EXPERIMENTS
from benchmarks.reproduce.bench import Bench
from selfplay.service.setup.configure import configure
from selfplay.service.sweep.trials import Workers
from tests.support import data_folder

SERIAL = Workers(serial=True)
WITHOUT_ROWS = {"stegemann-heuristics", "treestrap"}


def test_nim_comes_out_as_published(capsys):
    EXPERIMENTS["nim"](Bench([1], 1.0, "γ 1", {}, SERIAL))
    _, divisible_by_4, *_, misplayed = capsys.readouterr().out.splitlines()[-1].split("|")[1:-1]
    assert float(divisible_by_4) == pytest.approx(-2, abs=0.1)
    assert int(misplayed) == 0


@pytest.mark.parametrize("name", sorted(EXPERIMENTS.keys() - WITHOUT_ROWS))
def test_every_row_has_settings_that_fit_together(name):
    games = set()

    class Untrained(Bench):
        def table(self, columns, rows, measure):
            games.update(configure(preset, changes).game for _, preset, changes in rows)

        table_of = table

    if name == "samuel":
        data_folder()
    EXPERIMENTS[name](Untrained([1], 1.0, "", {}, SERIAL))
    assert games
