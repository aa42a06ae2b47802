"""Distinct games, counted up to symmetry."""

import numpy as np
import pytest

import selfplay
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.spec import parse_player
from selfplay_common.games import load_game


@pytest.mark.slow
def test_tictactoe_has_its_known_number_of_games_up_to_symmetry():
    """It has 255,168 games, and each has eight images."""
    result = selfplay.evaluate("tictactoe", "random", "random", games=1_000_000, seat=1)
    assert result.distinct_games == 255_168 // 8


@pytest.mark.slow
def test_the_four_first_moves_of_othello_lead_to_the_same_games(tmp_path):
    shortest = ["e6f4e3f6g5d6e7f5", "f5d6c5f6e7f4g5e6", "d3c5d6c3b4e3d2c4", "c4e3f4c3d2c5b4d3"]
    (book := tmp_path / "book").write_text("\n".join(shortest))
    result = selfplay.evaluate("othello", "heuristic", "heuristic", games=8, openings=book)
    assert (result.wins, result.losses, result.distinct_games) == (4, 4, 1)


@pytest.mark.parametrize("name", ["tictactoe", "connect4"])
def test_the_count_agrees_with_mirroring_the_moves(name):
    game, lines = load_game(name), []
    if name == "connect4":
        images, players = [range(7), range(6, -1, -1)], ["heuristic:depth=1", "random"]
    else:
        grid = np.arange(9).reshape(3, 3)
        images = [np.rot90(face, turns).ravel() for face in (grid, grid.T) for turns in range(4)]
        players = ["random", "random"]

    def note(buffers):
        for moves, length in zip(buffers.moves, buffers.lengths, strict=True):
            lines.append(tuple(moves[:length].tolist()))

    specs = [parse_player(game, one) for one in players]
    result = play_match(game, specs, MatchSetup(3000), watch=note)
    least = {min(tuple(image[move] for move in line) for image in images) for line in lines}
    assert result.distinct_games == len(least) < len(set(lines))
