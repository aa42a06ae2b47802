"""Othello: agreement with OpenSpiel, strength, and learning from records."""

import time
from pathlib import Path

from benchmarks import harness
from benchmarks.co_cma_es import CoCmaEs
from benchmarks.harness import RUNS, data_folder, selfplay, show, with_interval
from selfplay import history
from selfplay.frontends.reports.charts import COLOURS, Curve, chart
from selfplay.matches.match import MatchSetup, play_out
from selfplay.matches.openings import read_openings
from selfplay.matches.players.spec import PlayerSpec, parse_player
from selfplay.matches.slices import MatchWorker
from selfplay.matches.statistics.scores import summarise
from selfplay.search.player import OUTSIDE
from selfplay.service.monitoring.history import curve_rows
from selfplay_common.games import load_game
from tests.common.games.test_othello import PERFT, compare_with_openspiel

DEFAULT_RUN, STRONG_RUN = "othello", "othello-strong"
SEED = 1  # for the runs and the matches; the presets were tuned on others


def rules() -> None:
    """Legal moves and results against OpenSpiel's, and the perft table."""
    show(
        "Positions that agree with OpenSpiel, in 10,000 games",
        f"{compare_with_openspiel(10_000):,}",
    )
    counts = [selfplay("perft", "othello", depth)["nodes"] for depth in range(1, len(PERFT) + 1)]
    show(f"Perft 1 to {len(PERFT)} agrees", str(counts == PERFT))


def default() -> None:
    """The default five-minute run."""
    status = harness.train(DEFAULT_RUN, "othello", "--seed", SEED).status
    show("Games learned in five minutes", f"{status['games']:,}")


def curve() -> None:
    """The README's picture, from the run of `default`."""
    columns = history(RUNS / DEFAULT_RUN).to_pydict()
    line = Curve(COLOURS[0], curve_rows(columns, "elo", "seconds"))
    Path("docs/othello.svg").write_bytes(chart([line], "seconds", "Elo above weighted squares"))


def strength() -> None:
    """The weights of `default`, at 1 ply, against outside players."""
    play_matches(RUNS / DEFAULT_RUN)


def strong() -> None:
    """The run of `othello-strong`."""
    status = harness.train(STRONG_RUN, "othello-strong", "--seed", SEED).status
    show("Games learned in thirty minutes", f"{status['games']:,}")


def strong_strength() -> None:
    """The weights of `strong`, at 1 ply and at depth 6."""
    play_matches(RUNS / STRONG_RUN)
    figure = against_rhino(f"{RUNS / STRONG_RUN}:depth=6", 6, 400)
    show("At depth 6 against Rhino at depth 6, XOT openings", figure)


def more_seeds() -> None:
    """The default run on two more seeds."""
    for seed in (SEED + 1, SEED + 2):
        run = harness.train(f"{DEFAULT_RUN}-{seed}", "othello", "--seed", seed)
        show(f"Seed {seed}: games learned", f"{run.status['games']:,}")
        against_fixed_players(run.folder)


def xot() -> Path:
    return data_folder() / "othello/openings/xot_openingslarge.txt"


def against_rhino(player: object, depth: int, games: int) -> str:
    setup = "--openings", xot(), "--games", games, "--seed", SEED
    return with_interval(selfplay("eval", "othello", player, harness.rhino(depth), *setup))


def play_matches(weights: Path) -> None:
    for depth in (2, 4):
        show(f"Against Rhino at depth {depth}, XOT openings", against_rhino(weights, depth, 2000))
    against_fixed_players(weights)


def against_fixed_players(weights: Path) -> None:
    game, rival = load_game("othello"), CoCmaEs(data_folder() / "othello/players/co-cma-es.player")
    players = parse_player(game, str(weights)).player(game), PlayerSpec("", OUTSIDE).player(game)
    setup = MatchSetup(2000, SEED, read_openings(game, xot(), print))
    outcome = summarise(play_out(game, [MatchWorker(players, (None, rival))], setup), paired=True)
    show("Against Co-CMA-ES, XOT openings", with_interval(outcome.model_dump()))
    options = "--epsilon", 0.1, "--games", 10_000, "--seed", SEED
    result = selfplay("eval", "othello", weights, "squares", *options)
    show("Against `squares`, ε 0.1", with_interval(result))


def records() -> None:
    """Importing the Logistello games, and learning from them alone."""
    book = data_folder() / "othello/logistello/logbook.gam.gz"
    started = time.monotonic()
    imported = selfplay("import", "othello", book, "-o", RUNS / "logistello.parquet")
    show(f"Importing {imported['games']:,} games", f"{time.monotonic() - started:.1f} s")
    for epochs in (1, 5):
        options = "--records", book, "--actors", 0, "--set", f"records.epochs={epochs}"
        run = harness.train("logistello", "othello", *options, "--seed", SEED)
        result = selfplay(
            "eval", "othello", run.folder, "random", "--games", 10_000, "--seed", SEED
        )
        show(
            f"After {run.status['games']:,} recorded games, against `random`", with_interval(result)
        )


if __name__ == "__main__":
    harness.main(rules, default, curve, strength, more_seeds, strong, strong_strength, records)
