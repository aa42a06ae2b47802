import pytest

import selfplay
from selfplay.matches.players.agent import Agent
from selfplay.matches.players.spec import parse_player
from selfplay_common.games import load_game
from tests.own_games import race

TICTACTOE = load_game("tictactoe")


def agent(game, player):
    return Agent(game, parse_player(game, player))


@pytest.mark.slow
@pytest.mark.parametrize("player", ["mcts:simulations=100000", "heuristic:simulations=100000"])
def test_with_enough_simulations_it_proves_what_the_solver_does(player):
    searcher, solver = agent(TICTACTOE, player), agent(TICTACTOE, "perfect")
    for first in selfplay.new_game("tictactoe").legal_moves[:5]:
        after = selfplay.new_game("tictactoe").play(first)
        for position in map(after.play, after.legal_moves):
            exact = {one["move"]: one["value"] for one in solver.rank(position)}
            best = searcher.rank(position)[0]
            assert best["value"] == exact[best["move"]] == max(exact.values())


def test_a_win_in_one_leaves_no_other_move_without_its_value():
    position, solver = "O-O-XXOX-", agent(TICTACTOE, "perfect")
    exact = {one["move"]: one["value"] for one in solver.rank(position)}
    ranked = agent(TICTACTOE, "mcts").rank(position)
    assert {one["move"]: one["value"] for one in ranked} == exact


def test_with_fewer_simulations_than_moves_each_move_is_still_tried():
    ranked = agent(TICTACTOE, "mcts:simulations=1").rank("XOXOXO---")  # every playout is a win
    assert [one["value"] for one in ranked] == [1, 1, 1]


@pytest.mark.slow
def test_more_simulations_are_stronger_and_a_seed_repeats_on_any_threads():
    def score(strong, weak, threads):
        players = f"mcts:simulations={strong}", f"mcts:simulations={weak}"
        return selfplay.evaluate("connect4", *players, games=100, threads=threads)

    assert score(300, 30, 1).score_interval[0] > 0.6
    assert score(30, 1, 1) == score(30, 1, 2)


@pytest.mark.slow
def test_it_weighs_chance_by_its_probabilities(tmp_path):
    """A move of 1 wins if a coin then falls heads, as it does 3 times in 10. One of 2 if not."""
    methods = """    def outcomes(self, state):
        return 2 if 0 < state.total < 3 else 0
    def probability(self, state, outcome):
        return 0.7 if outcome else 0.3
    def roll(self, state, outcome):
        return State(GOAL, int(state.total == outcome + 1))
    def is_over("""
    game = load_game(str(race(tmp_path, "    def is_over(", methods)))
    ranked = agent(game, "mcts:simulations=20000").rank("0")
    assert [one["move"] for one in ranked] == ["2", "1"]
    assert ranked[0]["value"] == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize(
    ("player", "words"),
    [
        ("mcts:depth=2", "simulations alone"),
        ("mcts:simulations=0", "simulations"),
        ("heuristic:simulations=9,nodes=9", "takes the place"),
        ("random:simulations=9", "does not search"),
    ],
)
def test_options_that_do_not_fit_are_refused(player, words):
    with pytest.raises(selfplay.SelfplayError, match=words):
        parse_player(TICTACTOE, player)
