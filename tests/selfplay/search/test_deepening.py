import math

import numpy as np
import pytest

from selfplay.matches.players.spec import parse_player
from selfplay.search.choice import rank_moves
from selfplay.search.tree import line_of
from selfplay_common.compiler.jit import kernel
from selfplay_common.games import load_game
from selfplay_common.games.tools.simulator import Simulator
from tests.support import data_folder, random_episodes, turns

CHESS, CHECKERS = load_game("chess"), load_game("checkers")


@kernel
def facts(rules, state, out):
    return rules.heuristic(state, 0), rules.must_answer(state), rules.capture_moves(state, out)


def minimax(game, states, depth):
    """For the side to move in the last state, with nothing pruned and nothing remembered."""
    simulator, state, out = Simulator(game), states[-1], np.empty(game.max_moves, np.int32)
    estimate, forced, captures = facts(game.rules, state, out)
    if simulator.score(state) is not None:
        return estimate
    keys = simulator.fingerprints(states).tolist()
    if simulator.result([state]) == 0 or keys[-1] in keys[1:-1]:
        return 0.0
    quiet = depth <= 0 and not forced
    moves = out[:captures].tolist() if quiet else simulator.legal_moves(state)
    replies = [-minimax(game, [*states, simulator.play(state, move)], depth - 1) for move in moves]
    return max([estimate if quiet else -math.inf, *replies])


def search(game, options, position, past=None, exact=True):
    player = parse_player(game, f"heuristic:{options}").player(game)
    state = game.notation.parse_position(position) if isinstance(position, str) else position
    return rank_moves(game.rules, player, state, past, exact=exact), player.search


def late_states(game, pieces):
    plies = turns(game, random_episodes(game, 1, 3), 0)
    return [state for state, *_ in plies if bin(state.mine | state.theirs).count("1") <= pieces]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "depth", "pieces"), [(CHECKERS, 4, 20), (CHESS, 2, 12)], ids=["checkers", "chess"]
)
def test_it_returns_plain_minimax_with_quiescence_and_a_line_that_leads_there(game, depth, pieces):
    simulator, states = Simulator(game), late_states(game, pieces)
    for state in states[:: len(states) // 5]:
        ranked, _ = search(game, f"depth={depth}", state)
        expected = {
            move: -minimax(game, [state, simulator.play(state, move)], depth - 1)
            for move, _ in ranked
        }
        assert dict(ranked) == pytest.approx(expected, abs=1e-5)

        pruned, tree = search(game, f"depth={depth}", state, exact=False)
        assert pruned[0][1] == pytest.approx(ranked[0][1], abs=1e-6)
        line = [state]
        for move in line_of(tree.frames[-1]):
            assert move in simulator.legal_moves(line[-1])
            line.append(simulator.play(line[-1], move))
        leaf = minimax(game, line, 0) * (-1) ** (len(line) - 1)
        assert leaf == pytest.approx(ranked[0][1], abs=1e-5)


def test_a_search_does_not_depend_on_those_before_it():
    player = parse_player(CHESS, "heuristic:nodes=3000,search=exact").player(CHESS)
    first, *others = late_states(CHESS, 32)[20:30]
    before = rank_moves(CHESS.rules, player, first, exact=False)
    for state in others:
        rank_moves(CHESS.rules, player, state, exact=False)
    assert rank_moves(CHESS.rules, player, first, exact=False) == before


def test_a_node_limit_gives_the_last_whole_depth():
    state = Simulator(CHESS).initial()
    ranked, tree = search(CHESS, "nodes=5000,search=exact", state)
    assert tree.info["nodes"] == 5000
    assert ranked == search(CHESS, f"depth={tree.info['depth'][0]}", state)[0]
    assert search(CHESS, "nodes=1,search=exact", state)[0] == search(CHESS, "depth=1", state)[0]


def test_a_time_limit_ends_a_search_that_would_never_end():
    ranked, tree = search(CHESS, "movetime=20,search=exact", Simulator(CHESS).initial())
    assert len(ranked) == 20
    assert 1 <= tree.info["depth"] < 20


def test_it_solves_the_ffo_endgames():
    game = load_game("othello")
    lines = (data_folder() / "othello/endgames/fforum-1-19.obf").read_text().split("\n")
    cases = [line.split(";") for line in lines if line.strip()]
    assert len(cases) == 19
    for position, *answers in cases:
        scores = {
            move.strip().lower(): int(n) for move, _, n in (a.partition(":") for a in answers) if n
        }
        (move, estimate), *_ = search(game, "endgame=16", position, exact=False)[0]
        assert round(estimate / 100) == max(scores.values()) == scores[game.board.cells[move]]


@pytest.mark.slow
def test_it_solves_the_pons_endgames_to_the_move():
    game = load_game("connect4")
    player = parse_player(game, "heuristic:endgame=14").player(game)
    cases = [
        line.split() for line in (data_folder() / "connect4/Test_L3_R1").read_text().splitlines()
    ]
    assert len(cases) == 1000
    for columns, score in cases:
        estimate = rank_moves(game.rules, player, game.notation.parse_position(columns))[0][1]
        discs = len(columns) + len(line_of(player.search.frames[-1]))
        # The score is 1 for a win with the winner's last disc, 2 with the one before, and so on.
        assert round(estimate) * (22 - (discs + 1) // 2) == int(score)
