"""Every search, and the loop that plays games, against plain Python on small random games."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.openings import read_openings
from selfplay.matches.players.spec import parse_player
from selfplay.search.choice import rank_moves
from selfplay.search.greedy import Greedy
from selfplay.search.play import empty_buffers, play_games
from selfplay.search.player import make_player
from selfplay.search.solver import WIN, Solver
from selfplay_common.episodes.validation import BAD_MOVE, VALID, validate_episodes
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import PASS
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.interface import Heuristic
from tests.random_games import (
    CHANCE,
    DRAWN,
    NODES,
    OVER,
    Node,
    children,
    choice_nodes,
    expectiminimax,
    random_game,
)

pytestmark = pytest.mark.slow
either_kind = pytest.mark.parametrize("dice", [False, True], ids=["alpha-beta", "expectimax"])


def move_values(graph, node, depth):
    sign = 1 - 2 * graph.sides[node]
    values = [sign * expectiminimax(graph, child, depth - 1) for child in children(graph, node)]
    return dict(enumerate(values))


@either_kind
@pytest.mark.parametrize("depth", [1, 2, 3, 5, NODES])
def test_search_agrees_with_expectiminimax(dice, depth):
    for seed in range(60):
        game = random_game(seed, dice=dice)
        graph, player = game.rules, make_player(game, Heuristic(0), depth)
        for node in choice_nodes(graph):
            expected = move_values(graph, node, depth)
            ranked = rank_moves(graph, player, Node(node))
            assert dict(ranked) == pytest.approx(expected, abs=1e-6), (seed, node)
            chosen = rank_moves(graph, player, Node(node), exact=False)[0][0]
            assert expected[chosen] == pytest.approx(max(expected.values()), abs=1e-6)


def test_greedy_play_agrees_with_one_ply():
    for seed in range(60):
        game = random_game(seed, dice=False, draws=False)
        player = make_player(game, Heuristic(0), 1)._replace(search=Greedy())
        for node in choice_nodes(game.rules):
            ranked = rank_moves(game.rules, player, Node(node))
            assert dict(ranked) == pytest.approx(move_values(game.rules, node, 1))


def quickest_result(graph, node, plies):
    """For side 0: WIN less the plies to a win, the opposite for a loss, and 0 for a draw."""
    if graph.kinds[node] in (OVER, DRAWN):
        return (graph.kinds[node] == OVER) * np.sign(graph.estimates[node]) * (WIN - plies)
    values = [quickest_result(graph, child, plies + 1) for child in children(graph, node)]
    return min(values) if graph.sides[node] else max(values)


def test_the_solver_finds_the_quickest_win_and_the_slowest_loss():
    for seed in range(60):
        game = random_game(seed, dice=False)
        graph, solver = game.rules, Solver(game)
        for node in choice_nodes(graph):
            sign = 1 - 2 * graph.sides[node]
            expected = [sign * quickest_result(graph, child, 1) for child in children(graph, node)]
            assert solver.move_values(Node(node)) == dict(enumerate(expected)), (seed, node)


def test_the_solver_refuses_a_game_with_chance():
    with pytest.raises(SelfplayError, match="it has chance"):
        Solver(random_game(0, dice=True))


def best_play(game, games):
    buffers = empty_buffers(game, Node(0), games, np.random.default_rng(0))
    player = make_player(game, Heuristic(0), NODES)
    play_games(game.rules, player, player, buffers, 0, games)
    return buffers.episodes()


@either_kind
def test_best_play_averages_the_value_of_the_game(dice):
    for seed in range(30):
        game = random_game(seed, dice=dice)
        episodes = best_play(game, 2000)
        error = 4 * episodes.results.std() / np.sqrt(2000) + 0.01
        assert episodes.results.mean() == pytest.approx(expectiminimax(game.rules, 0), abs=error)
        assert (validate_episodes(game, episodes, thorough=True) == VALID).all()


def test_a_match_asks_the_side_that_has_the_turn_after_the_roll():
    def against_random(graph, node, seat):
        """Side 0's points, when `seat` plays as if both sides played their best."""
        if graph.kinds[node] in (OVER, DRAWN):
            return expectiminimax(graph, node)
        options = children(graph, node)
        if graph.kinds[node] != CHANCE and graph.sides[node] == seat:
            values = move_values(graph, node, NODES)
            options = [options[k] for k in values if values[k] > max(values.values()) - 1e-7]
        results = [against_random(graph, child, seat) for child in options]
        shares = graph.chances[node, : len(results)] if graph.kinds[node] == CHANCE else None
        return np.average(results, weights=shares)

    for seed in range(20):
        game, seat, results = random_game(seed, dice=True), seed % 2, []
        players = parse_player(game, f"heuristic:depth={NODES}"), parse_player(game, "random")
        setup = MatchSetup(4000, seed, seat=seat)
        play_match(game, players, setup, watch=lambda one, to=results: to.extend(one.results))
        assert np.mean(results) == pytest.approx(against_random(game.rules, 0, seat), abs=0.15)


def test_a_roll_that_ends_the_game_is_stored_as_a_pass_and_nothing_else():
    endings = 0
    for seed in range(20):
        game = random_game(seed, dice=True)
        episodes = best_play(game, 20)
        last = episodes.offsets[1:] - 1
        by_roll = episodes.moves[last] == PASS
        episodes.moves[last[by_roll]] = 0
        problems = validate_episodes(game, episodes, thorough=False)
        assert problems.tolist() == np.where(by_roll, BAD_MOVE, VALID).tolist()
        endings += by_roll.sum()
    assert endings > 20


@either_kind
def test_a_games_own_openings_reach_every_position_through_the_rolls(dice):
    def after_a_ply(graph, nodes):
        rolled = [children(graph, one) if graph.kinds[one] == CHANCE else [one] for one in nodes]
        unfinished = {one for some in rolled for one in some if graph.kinds[one] != OVER}
        return {child for one in unfinished for child in children(graph, one)}

    for seed in range(20):
        game = replace(random_game(seed, dice=dice), openings={"two": 2})
        graph, openings = game.rules, read_openings(game, Path("two"), print)
        reached = []
        for (_, roll), (first, second) in zip(
            openings.rolls.reshape(-1, 2), openings.moves.reshape(-1, 2), strict=True
        ):
            node = graph.targets[0, first]
            node = graph.targets[node, roll] if graph.kinds[node] == CHANCE else node
            reached.append(graph.targets[node, second])
        assert sorted(reached) == sorted(after_a_ply(graph, after_a_ply(graph, [0])))


def test_perft_counts_a_roll_that_ends_the_game_as_a_ply():
    def lines(graph, node, depth):
        if depth == 0 or graph.kinds[node] == OVER:
            return 1
        plies = graph.kinds[node] != CHANCE
        return sum(lines(graph, child, depth - plies) for child in children(graph, node))

    for seed in range(20):
        game = random_game(seed, dice=True)
        for depth in range(5):
            assert Simulator(game).perft(Node(0), depth) == lines(game.rules, 0, depth)
