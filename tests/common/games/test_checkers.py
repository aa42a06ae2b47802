import json
from pathlib import Path

import pytest

from selfplay.matches.openings import read_openings
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.checkers.notation import path_of
from selfplay_common.games.tools.simulator import Simulator
from tests.common.games.support import features
from tests.support import data_folder, oracle, random_episodes, turns

GAME = load_game("checkers")
SIMULATOR, NOTATION = Simulator(GAME), GAME.notation


def moves_of(fen):
    state = NOTATION.parse_position(fen)
    return {NOTATION.format_move(state, move) for move in SIMULATOR.legal_moves(state)}


def compare_with_pydraughts(episodes):
    """Returns the number of positions."""
    draughts = oracle("draughts")
    for g in range(episodes.games):
        board = draughts.Board("english")
        for state, _, move, _ in turns(GAME, episodes, g):
            assert not board.is_over()
            theirs = {tuple(legal.steps_move): legal for legal in board.legal_moves()}
            assert {tuple(path_of(legal)) for legal in SIMULATOR.legal_moves(state)} == set(theirs)
            board.push(theirs[tuple(path_of(move))])
        assert {draughts.BLACK: 1, draughts.WHITE: -1, 0: 0}[board.winner()] == episodes.results[g]
    return len(episodes.moves)


def test_random_games_agree_with_pydraughts():
    episodes = random_episodes(GAME, 1000)
    draws = (episodes.results == 0).nonzero()[0][:1]
    assert compare_with_pydraughts(episodes.pick([0, 1, 2, *draws])) > 200


@pytest.mark.slow
def test_every_published_perft():
    for case in json.loads((data_folder() / "checkers/perft.json").read_text()):
        state = NOTATION.parse_position(case["fen"])
        counts = [SIMULATOR.perft(state, depth + 1) for depth in range(len(case["perft"]))]
        assert counts == case["perft"], case["name"]


@pytest.mark.parametrize(
    ("fen", "moves"),
    [
        ("B:W21-32:B1-12", "9-13 9-14 10-14 10-15 11-15 11-16 12-16"),
        ("B:W14,16,23:B9,12", "9x18x27 12x19x26"),  # captures are forced, and go on
        ("B:W26,27:B22", "22x31"),  # crowning ends the move
        ("B:W26,27:BK22", "22x31x24"),
        ("W:W15:B18,19", "15-10 15-11"),  # men do not capture backward
        ("B:W6,7,14,15:BK2", "2x9x18x11x2 2x11x18x9x2"),
    ],
)
def test_moves_worked_by_hand(fen, moves):
    assert moves_of(fen) == set(moves.split())


@pytest.mark.parametrize(
    ("fen", "moves", "result"),
    [
        ("B:W14:B9", "9x18", 1),
        ("W:W5:B1,K30", "", 1),  # blocked
        ("B:WK32:BK1", "1-5 32-28 5-1 28-32 1-5 32-28 5-1", None),
        ("B:WK32:BK1", "1-5 32-28 5-1 28-32 1-5 32-28 5-1 28-32", 0),
        ("B:WK32:BK1,2:H79", "1-5", 0),
        ("B:WK32:BK1,2:H79", "2-6", None),
    ],
)
def test_how_games_end(fen, moves, result):
    states = [NOTATION.parse_position(fen)]
    for move in moves.split():
        states.append(SIMULATOR.play(states[-1], SIMULATOR.parse_move(states[-1], move)))
    assert SIMULATOR.result(states) == result


@pytest.mark.parametrize(
    ("fen", "cause"),
    [
        ("B:W33:B1", "off the board"),
        ("B:W5:B5", "one square"),
        ("B:W20-32:B1", "more than 12"),
        ("B:W5:W6", "B or W"),
    ],
)
def test_a_bad_position_is_refused_with_the_cause(fen, cause):
    with pytest.raises(SelfplayError, match=cause):
        NOTATION.parse_position(fen)


def test_three_plies_reach_216_positions():
    assert read_openings(GAME, Path("three-move"), print).games == 216


def named_features(fen):
    state = NOTATION.parse_position(fen)
    values = features(GAME, state, state.side, 0) * 2
    return {
        name: value
        for name, value in zip(GAME.feature_sets["classic"], values, strict=True)
        if value
    }


def test_features_worked_by_hand_for_both_colours():
    expected = {
        "man": 3 - 1,
        "trade when ahead": 2 * 2 / 4,
        "tempo": 1,
        "advancement": 6 / 4,
        "back row": 2 - 1,
        "bridge": 1,
        "double corner": 1 - 1,
        "edge man": 1,
        "dog hole": 1,
        "balance": (1 - 1) / 2,
        "mobility": (4 - 1) / 2,
        "safe mobility": (4 - 1) / 2,
    }
    expected = {f"{name}, end": amount for name, amount in expected.items() if amount}
    assert named_features("B:W32:B1,3,28") == named_features("W:W32,30,5:B1") == expected
