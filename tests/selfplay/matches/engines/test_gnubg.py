import sys

import pytest

from selfplay.matches.engines.gnubg import Gnubg, Pubeval
from selfplay.matches.engines.interface import MoveRequest
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.backgammon import GAME
from selfplay_common.games.backgammon.board import ROLLS, to_counts
from selfplay_common.games.tools.simulator import Simulator
from tests.support import oracle, random_episodes, turns

SIMULATOR = Simulator(GAME)


@pytest.fixture(scope="module")
def choices():
    episodes = random_episodes(GAME, 4)
    states = (rolled for g in range(4) for _, rolled, _, _ in turns(GAME, episodes, g))
    return [state for state in states if len(SIMULATOR.legal_moves(state)) > 1]


@pytest.mark.parametrize("ply", [0, 1])
def test_gnubg_leaves_the_position_that_the_library_names(choices, ply):
    gnubg, player = oracle("gnubg_nn"), Gnubg(GAME, f"ply={ply}")
    for state in choices[:: 1 + 4 * ply]:
        _, key = gnubg.best_move(list(to_counts(state)[::-1]), *ROLLS[state.dice], n=ply, b=1)
        after = SIMULATOR.play(state, player.choose(MoveRequest(state)))
        assert list(to_counts(after)[::-1]) == list(map(list, gnubg.board_from_position_key(key)))


def test_pubeval_plays_legally_and_makes_its_five_point(choices):
    oracle("gnubg_nn")
    player = Pubeval(GAME, "")
    assert all(
        player.choose(MoveRequest(state)) in SIMULATOR.legal_moves(state) for state in choices
    )
    state = GAME.notation.parse_position("4HPwATDgc/ABMA 31")
    assert GAME.notation.format_move(state, player.choose(MoveRequest(state))) == "8/5 6/5"


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "gnubg_nn", None)
    with pytest.raises(SelfplayError, match="pip install gnubg-nn"):
        Pubeval(GAME, "")


@pytest.mark.parametrize(
    ("kind", "game", "options", "cause"),
    [
        (Gnubg, "othello", "", "plays backgammon, not othello"),
        (Gnubg, "backgammon", "ply=9", "less than or equal to 3"),
        (Gnubg, "backgammon", "depth=2", "choose from ply"),
        (Pubeval, "backgammon", "ply=1", "no options"),
    ],
)
def test_a_wrong_game_or_option_is_refused(kind, game, options, cause):
    with pytest.raises(SelfplayError, match=cause):
        kind(load_game(game), options)
