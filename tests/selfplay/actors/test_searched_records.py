"""Whole runs that search recorded games, or that start their games from openings."""

from pathlib import Path

import numpy as np
import pytest

import selfplay
from selfplay.matches.openings import read_openings
from selfplay.service.setup.configure import configure
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.run.folder import RunFolder
from selfplay_learner import checkpoints
from tests.selfplay.records.samples import read_paths

PILES = [pile for pile in range(2, 22) if pile % 4]
RECORDS = {"records.files": ["games"]}


def nim_games(path, result_is_known):
    """Whoever can win makes the winning move. A game that is cut short teaches only by moves."""
    rng, lines = np.random.default_rng(0), []
    for _ in range(300):
        stones = start = int(rng.integers(9, 22))
        moves = []
        while stones > (0 if result_is_known else 4):
            moves.append(stones % 4 or int(rng.integers(1, 4)))
            stones -= moves[-1]
        lines.append(f"{start} | {' '.join(map(str, moves))}\n")
    path.write_text("".join(lines))
    return path


def train(folder, settings, **options):
    settings = {"evaluation.actors": 0} | settings
    options = {"serial": True, "quiet": True} | options
    return selfplay.train("nim", run=folder / "run", settings=settings, **options)


def plays_perfectly(run, piles=PILES):
    agent = selfplay.load(run)
    return [agent.best_move(str(pile)) for pile in piles] == [str(pile % 4) for pile in piles]


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "depth"), [("td_leaf", 1), ("tree_strap", 2), ("root_strap", 2)])
def test_a_rule_that_learns_from_searches_learns_from_records_alone(tmp_path, rule, depth):
    # Taking the last stone is forced, and has no search. Two plies see that win from before it.
    settings = {"learner.rule": rule, "records.epochs": 10, "play.depth": depth}
    run = train(tmp_path, settings, records=nim_games(tmp_path / "games.txt", True), actors=0)
    assert run.status["games"] == 3000
    assert plays_perfectly(run)


@pytest.mark.slow
@pytest.mark.parametrize("serial", [True, False])
def test_comparison_learns_from_moves_where_there_are_no_results(tmp_path, serial):
    records = nim_games(tmp_path / "games.txt", False)
    settings = {"records.rule": "comparison", "records.epochs": 3}
    run = train(tmp_path, settings, records=records, actors=0, serial=serial)
    assert plays_perfectly(run, [pile for pile in PILES if pile > 4])  # as in the records


@pytest.mark.slow
def test_records_are_searched_beside_self_play_on_copies(tmp_path):
    settings = {"learner.rule": "td_leaf", "learner.summed": True, "learner.copies": 2}
    settings["learner.step_size"] = 0.02  # a game's steps are added up
    run = train(tmp_path, settings, records=nim_games(tmp_path / "games.txt", True), games=5000)
    assert plays_perfectly(run)
    assert checkpoints.newest(RunFolder(run.path), print).training["replayed"] == 300


def test_training_games_start_with_each_of_the_openings(tmp_path):
    (tmp_path / "book.txt").write_text("1 1 1\n3 2\n17 | 2\n")
    settings = {"play.openings": str(tmp_path / "book.txt"), "play.random_plies": 0}
    run = train(tmp_path, settings | {"archive.megabytes": 1}, games=200)
    played = read_paths(load_game("nim"), run.path / "archive").episodes
    games = [played.between(g, g + 1) for g in range(played.games)]
    book = [(21, [1, 1, 1]), (21, [3, 2]), (17, [2])]
    counts = [
        sum(one.starts[0, 0] == pile and one.moves[: len(line)].tolist() == line for one in games)
        for pile, line in book
    ]
    assert sum(counts) == 200
    assert min(counts) > 40


def test_a_missing_book_is_refused_before_the_run_begins(tmp_path):
    with pytest.raises(SelfplayError, match=r"absent\.txt"):
        train(tmp_path, {"play.openings": str(tmp_path / "absent.txt")})
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_the_main_lines_of_chess_are_legal_and_distinct():
    book = read_openings(load_game("chess"), Path("main-lines"), print)
    assert len({line.tobytes() for line in book.moves.reshape(-1, 8)}) == book.games == 32


@pytest.mark.parametrize(
    ("preset", "settings", "reason"),
    [
        ("chinook", {"learner.adaptation": "idbd", "learner.summed": True}, "follow one error"),
        ("chinook", {"learner.rule": "lambda_return"}, "whoever is searching"),
        ("chinook", {"value.sides": 1, "value.per_player": True}, "a function for each side"),
        ("chinook", RECORDS | {"records.rule": "lambda_return"}, "whoever is searching"),
        ("nim-konen", {"learner.online": True, "learner.summed": True}, "wait for the game's end"),
        ("nim", {"learner.rule": "true_online", "learner.summed": True}, "wait for the game's end"),
        ("nim", {"learner.rule": "root_strap", "learner.online": True}, "accumulating_traces or"),
        ("nim", {"learner.rule": "root_strap", "learner.discount": 0.9}, "can be discounted"),
        ("nim", {"records.rule": "comparison"}, "no effect with records.files"),
        (
            "nim",
            RECORDS | {"records.rule": "comparison", "learner.adaptation": "autostep"},
            "follow one error",
        ),
        ("nim", RECORDS | {"records.rule": "comparison", "learner.replay": 9}, "follow one error"),
        ("backgammon", RECORDS | {"records.rule": "comparison"}, "chance"),
        ("tictactoe-q", RECORDS | {"records.rule": "comparison"}, "not of moves"),
    ],
)
def test_settings_that_do_not_work_together_are_refused(preset, settings, reason):
    with pytest.raises(SelfplayError, match=reason):
        configure(preset, settings)
