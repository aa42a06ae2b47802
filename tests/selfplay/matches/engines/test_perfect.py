import sys
from collections import Counter
from functools import cache

import pytest

from selfplay.matches.engines.interface import MoveRequest
from selfplay.matches.engines.perfect import Perfect
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.agent import Agent
from selfplay.matches.players.spec import parse_player
from selfplay.search import solver
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from tests.support import data_folder, oracle, random_episodes, turns

NIM, SMALL, LARGE, CONNECT4 = map(load_game, ("nim", "tictactoe", "tictactoe4", "connect4"))


def minimax(game):
    """Each move's value, with no pruning. The two sides of these games take turns."""
    simulator = Simulator(game)

    @cache
    def move_values(state):
        found = {}
        for move in simulator.legal_moves(state):
            after = simulator.play(state, move)
            if (score := simulator.score(after)) is None:
                reply = max(move_values(after).values())
            else:
                reply = -solver.WIN * abs(score)
            found[move] = -reply + (reply > 0) - (reply < 0)
        return found

    return move_values


@pytest.mark.slow
@pytest.mark.parametrize("slots", [64, 1 << 21])
@pytest.mark.parametrize(("game", "first_ply", "games"), [(SMALL, 0, 100), (LARGE, 8, 10)])
def test_values_equal_plain_minimax_however_much_is_forgotten(
    game, first_ply, games, slots, monkeypatch
):
    monkeypatch.setattr(solver, "_SLOTS", slots)
    perfect, reference, episodes = Perfect(game), minimax(game), random_episodes(game, games)
    for g in range(games):
        for state, *_ in list(turns(game, episodes, g))[first_ply:]:
            assert perfect.move_values(state) == reference(state)


def test_in_nim_only_leaving_a_multiple_of_four_wins():
    agent = Agent(NIM, parse_player(NIM, "perfect"))
    for stones in range(101):
        values = {one["after"]: one["value"] for one in agent.rank(str(stones))}
        left = range(max(stones - 3, 0), stones)
        assert values == {str(pile): -1 if pile % 4 else 1 for pile in left}


def test_a_pile_too_large_to_solve_is_refused_and_spoils_nothing():
    agent = Agent(NIM, parse_player(NIM, "perfect"))
    with pytest.raises(SelfplayError, match="may last over 200 plies"):
        agent.rank("201")
    assert agent.best_move("199") == "3"


@pytest.mark.slow
def test_four_by_four_is_a_draw_and_a_random_player_never_wins_it():
    players = parse_player(LARGE, "perfect"), parse_player(LARGE, "random")
    assert set(Perfect(LARGE).move_values(Simulator(LARGE).initial()).values()) == {0}
    result = play_match(LARGE, players, MatchSetup(games=40))
    assert result.losses == 0 < result.wins


def test_equal_moves_are_chosen_evenly_and_by_the_key_alone():
    perfect, state = Perfect(SMALL), SMALL.notation.parse_position("----X----")
    choices = [perfect.choose(MoveRequest(state, key=key)) for key in range(400)]
    assert choices == [perfect.choose(MoveRequest(state, moves=[4], key=key)) for key in range(400)]
    counts = Counter(choices)
    assert set(counts) == {0, 2, 6, 8}  # only a corner holds the draw
    assert min(counts.values()) > 70


def test_connect4_is_won_from_the_centre_alone():
    oracle("bitbully")
    ranked = Agent(CONNECT4, parse_player(CONNECT4, "perfect")).rank("-")
    values = [one["value"] for one in sorted(ranked, key=lambda one: one["move"])]
    assert values == [-1, -1, 0, 1, 0, -1, -1]


def test_connect4_scores_agree_with_published_solutions():
    oracle("bitbully")
    perfect, files = Perfect(CONNECT4), sorted((data_folder() / "connect4").iterdir())
    solved = [line.split() for file in files for line in file.read_text().splitlines()[:5]]
    assert solved
    for columns, score in solved:
        state = CONNECT4.notation.parse_position(columns)
        assert max(perfect.move_values(state).values()) == int(score)


def test_without_bitbully_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "bitbully", None)
    with pytest.raises(SelfplayError, match="pip install bitbully"):
        Perfect(CONNECT4)


@pytest.mark.parametrize(
    ("name", "argument", "cause"), [("othello", "", "too large"), ("nim", "depth=3", "no options")]
)
def test_what_cannot_be_played_is_refused_with_the_reason(name, argument, cause):
    with pytest.raises(SelfplayError, match=cause):
        Perfect(load_game(name), argument)
