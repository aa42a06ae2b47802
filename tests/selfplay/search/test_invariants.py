"""What a chess search must never get wrong, as python-chess and the exact search judge it."""

import random
from functools import cache

import pytest

import selfplay
from selfplay.matches.players.spec import parse_player
from selfplay.search.choice import rank_moves
from selfplay.search.tree import line_of
from selfplay_common.games import load_game
from tests.support import oracle

CHESS = load_game("chess")
MATE = 100  # to the heuristic
BOTH = pytest.mark.parametrize("kind", ["selective", "exact"])
# White mates only because Black must move.
ZUGZWANGS = {
    "kbK5/pp6/1P6/8/8/8/8/R7 w - - 0 1": 2,
    "3N4/8/8/8/1b4p1/6P1/p1K5/k7 w - - 0 1": 3,
}


class Searches:
    """One player, whose table lasts from search to search."""

    def __init__(self, options):
        self.player = parse_player(CHESS, f"heuristic:{options}").player(CHESS)

    def best(self, board, nodes=None, game=0):
        """The line, and its value."""
        position = selfplay.new_game("chess", board.root().fen())
        for move in board.move_stack:
            position = position.after(position.legal_by_name[move.uci()])
        search = self.player.search
        player = self.player._replace(search=search._replace(most_nodes=nodes or search.most_nodes))
        ranked = rank_moves(
            CHESS.rules, player, position.state, position.past, exact=False, game=game
        )
        line = line_of(search.frames[-1])
        assert dict(ranked)[line[0]] == ranked[0][1]
        return [CHESS.notation.format_move(None, move) for move in line], ranked[0][1]


def played(fen, moves):
    board = oracle("chess").Board(fen) if isinstance(fen, str) else fen.copy()
    for move in moves:
        board.push_uci(move)
    return board


@cache
def near_mates():
    """The last positions of random games, up to the first that has a mate in one."""
    chess, rng, found = oracle("chess"), random.Random(1), []
    while len(found) < 240:
        board = chess.Board()
        while not board.is_game_over() and board.ply() < 150 and not mates_in_one(board):
            board.push(rng.choice(list(board.legal_moves)))
        if mates_in_one(board) and board.ply() > 6:
            for _ in range(6):
                found.append(chess.Board(board.fen()))
                board.pop()
    return found


def mates_in_one(board):
    def mates(move):
        board.push(move)
        mated = board.is_checkmate()
        board.pop()
        return mated

    return any(map(mates, list(board.legal_moves)))


def losing_moves(board):
    return {move for move in map(str, board.legal_moves) if mates_in_one(played(board, [move]))}


def mate_distance(board, plies):
    """By the exact search: in how many plies either side mates, if within these."""
    line, value = Searches(f"depth={plies}").best(board)
    return len(line) if abs(value) >= MATE and len(line) <= plies else None


@pytest.mark.slow
@BOTH
def test_a_search_that_is_cut_off_allows_no_mate_in_one(kind):
    searches = Searches(f"nodes=1,search={kind}")
    for board in near_mates()[1::6]:
        if len(losing := losing_moves(board)) < board.legal_moves.count():
            for nodes in (1, 40, 150, 400, 1100, 2500, 6000):
                assert searches.best(board, nodes)[0][0] not in losing, (board.fen(), nodes)


@pytest.mark.slow
@BOTH
def test_a_search_that_is_cut_off_plays_a_lost_line_only_if_every_move_loses(kind):
    searches, losses = Searches(f"nodes=1,search={kind}"), 0
    strong = Searches("depth=3")
    for board in [played(one, strong.best(one)[0][:1]) for one in near_mates()[2::2]]:
        if board.is_game_over():
            continue
        found = (searches.best(board, nodes) for nodes in range(100, 4000, 260))
        if lengths := [len(line) for line, value in found if value <= -MATE and len(line) > 1]:
            losses += 1
            assert Searches(f"depth={max(lengths)}").best(board)[1] <= -MATE, board.fen()
    assert losses


@pytest.mark.slow
def test_a_reported_mate_is_real_and_every_short_mate_is_found():
    searches, lengths = Searches("nodes=300000"), set()
    for board in near_mates():
        shortest = mate_distance(board, 5)
        line, value = searches.best(board, None if shortest else 10_000)
        if shortest or (abs(value) >= MATE and len(line) > 1):
            lengths.add(len(line))
            assert played(board, line).is_checkmate(), board.fen()
            assert (value > 0) == bool(len(line) % 2)
            assert len(line) == shortest if shortest else len(line) > 5, board.fen()
    assert lengths >= {1, 3, 5}


@pytest.mark.parametrize(("fen", "moves"), ZUGZWANGS.items())
def test_a_mate_by_zugzwang_is_found(fen, moves):
    board = played(fen, [])
    line, _ = Searches("nodes=1000000").best(board)
    assert len(line) == 2 * moves - 1 == mate_distance(board, 5)
    assert played(board, line).is_checkmate()


@BOTH
def test_only_a_third_repetition_is_a_draw(kind):
    searches, round_trip = Searches(f"nodes=3000,search={kind}"), ["a1b1", "h8h7", "b1a1", "h7h8"]
    for trips in 2, 1, 0, 2:
        board = played("6qk/8/8/8/8/8/8/K7 w - - 0 1", round_trip * trips)
        line, value = searches.best(board, game=1)
        assert (value == 0) == played(board, line[:1]).is_repetition() == (trips == 2)


def test_monte_carlo_search_sees_a_third_repetition():
    position = selfplay.new_game("chess", "6qk/8/8/8/8/8/8/K7 b - - 0 1")
    for move in ["h8h7", "a1b1", "h7h8", "b1a1"] * 2:
        before, position = position, position.play(move)
    player = parse_player(CHESS, "heuristic:simulations=300").player(CHESS)
    move, value = rank_moves(CHESS.rules, player, before.state, before.past)[0]
    assert (move, value, position.result) == (position.move, 0, 0)


def test_a_table_keeps_neither_the_draws_nor_the_mates_of_another_count():
    searches = Searches("nodes=100000")
    for clock in 98, 0, 98, 97, 99, 60, 96:
        board = played(f"7r/8/8/8/8/2k5/8/K7 b - - {clock} 90", [])
        line, value = searches.best(board, game=1)
        if clock <= 97:
            assert (len(line), played(board, line).is_checkmate()) == (3, True), clock
        else:
            assert value == 0, clock


def test_a_table_keeps_no_draws_from_another_history():
    searches = Searches("nodes=100000")
    start = "7r/8/8/8/8/1k6/8/K7 w - - 0 90"
    twice = played(start, ["a1b1", "b3c3", "b1a1", "c3b3", "a1b1", "b3c3", "b1a1"])
    for board in twice, played(twice.fen(), []), twice:
        line, _ = searches.best(board, game=1)
        assert len(line) == mate_distance(board, 5)
        assert not played(board, line[:1]).is_repetition()
