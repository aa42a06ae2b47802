"""The selective search, against solved positions and plain minimax."""

import math

import pytest

from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.spec import parse_player
from selfplay.search.choice import rank_moves
from selfplay.search.player import MAX_DEPTH, make_player
from selfplay.search.selective.root import Selective
from selfplay.search.tree import line_of
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from selfplay_common.values.interface import Heuristic
from tests.random_games import Node, children, choice_nodes, expectiminimax, random_game
from tests.support import data_folder, oracle, random_episodes, turns

CHESS = load_game("chess")
MATE_IN_THREE = "r1b1kb1r/pppp1ppp/5q2/4n3/3KP3/2N3PN/PPP4P/R1BQ1B1R b kq - 0 1"


def player_for(game, options):
    return parse_player(game, f"heuristic:{options}").player(game)


def middle_games(count):
    return [state for state, *_ in turns(CHESS, random_episodes(CHESS, 1, 3), 0)][20 : 20 + count]


@pytest.mark.parametrize(
    ("options", "selective"),
    [
        ("nodes=9", True),
        ("movetime=9", True),
        ("depth=9", False),
        ("depth=9,nodes=9", False),
        ("depth=9,search=selective", True),
        ("nodes=9,search=exact", False),
    ],
)
def test_a_depth_is_exact_and_other_limits_are_selective(options, selective):
    assert isinstance(player_for(CHESS, options).search, Selective) == selective


def test_a_game_with_chance_has_no_selective_search():
    with pytest.raises(SelfplayError, match="has chance"):
        player_for(load_game("backgammon"), "search=selective")


def test_it_finds_a_mate_with_its_line_and_then_stops():
    player = player_for(CHESS, "nodes=1000000")
    ranked = rank_moves(
        CHESS.rules, player, CHESS.notation.parse_position(MATE_IN_THREE), exact=False
    )
    line = [CHESS.notation.format_move(None, move) for move in line_of(player.search.frames[-1])]
    assert (line[0], len(line), round(ranked[0][1])) == ("f8c5", 5, 100)
    assert player.search.info["nodes"] < 1_000_000


@pytest.mark.parametrize("exact", [False, True], ids=["the best move", "every move"])
def test_it_keeps_its_limit_and_gives_a_legal_line_for_its_best_move(exact):
    simulator, player = Simulator(CHESS), player_for(CHESS, "nodes=4000")
    for state in middle_games(20):
        ranked = rank_moves(CHESS.rules, player, state, exact=exact)
        assert sorted(dict(ranked)) == sorted(simulator.legal_moves(state))
        assert sum(value > -math.inf for _, value in ranked) == (len(ranked) if exact else 1)
        assert player.search.info["nodes"] <= 4000
        assert dict(ranked)[line_of(player.search.frames[-1])[0]] == ranked[0][1]
        for move in line_of(player.search.frames[-1]):
            assert move in simulator.legal_moves(state)
            state = simulator.play(state, move)


def test_the_table_lasts_for_one_game():
    player, (state,) = player_for(CHESS, "depth=8,search=selective"), middle_games(1)

    def nodes(game):
        rank_moves(CHESS.rules, player, state, exact=False, game=game)
        return player.search.info["nodes"].item()

    first = nodes(1)
    assert nodes(1) < first / 2
    assert nodes(2) == nodes(0) == nodes(0) == first
    player.search.info["age"] = 65_535  # the last that an entry can hold
    assert nodes(0) == nodes(3) == first


def test_it_solves_most_of_win_at_chess():
    lines = (data_folder() / "chess/wacnew.epd").read_text().splitlines()[:40]
    player, solved = player_for(CHESS, "nodes=100000"), 0
    for board, answer in map(oracle("chess").Board.from_epd, lines):
        state = CHESS.notation.parse_position(board.fen())
        move = rank_moves(CHESS.rules, player, state, exact=False)[0][0]
        solved += CHESS.notation.format_move(state, move) in map(str, answer["bm"])
    assert solved >= 30


@pytest.mark.slow
def test_it_agrees_with_minimax_on_small_games_with_repeated_turns():
    for seed in range(60):
        game = random_game(seed, dice=False)
        graph, player = game.rules, make_player(game, Heuristic(0), MAX_DEPTH, selective=True)
        for node in choice_nodes(graph):
            sign = 1 - 2 * graph.sides[node]
            expected = [sign * expectiminimax(graph, child) for child in children(graph, node)]
            ranked = rank_moves(graph, player, Node(node))
            assert dict(ranked) == pytest.approx(dict(enumerate(expected)), abs=1e-6), (seed, node)
            assert expected[rank_moves(graph, player, Node(node), exact=False)[0][0]] == max(
                expected
            )


@pytest.mark.slow
def test_it_solves_the_ffo_endgames():
    game = load_game("othello")
    player = player_for(game, "nodes=1000000000")
    for line in (
        (data_folder() / "othello/endgames/fforum-1-19.obf").read_text().strip().split("\n")
    ):
        position, *answers = line.split(";")
        pairs = (answer.partition(":") for answer in answers)
        scores = {move.strip().lower(): int(margin) for move, _, margin in pairs if margin}
        state = game.notation.parse_position(position)
        move, value = rank_moves(game.rules, player, state, exact=False)[0]
        assert round(value / 100) == max(scores.values()) == scores[game.board.cells[move]]


@pytest.mark.slow
def test_a_match_does_not_depend_on_how_its_games_are_shared_among_threads():
    game = load_game("checkers")
    players = parse_player(game, "heuristic:nodes=500"), parse_player(game, "material:nodes=500")

    def moves(threads):
        played = []
        setup = MatchSetup(12, random_plies=3)
        play_match(game, players, setup, threads, lambda part: played.extend(part.episodes().moves))
        return played

    assert moves(1) == moves(3)
