import os
import shlex
import subprocess

import pytest

from selfplay.frontends.protocols.gtp import GtpServer
from selfplay.frontends.protocols.time_control import MoveLimits
from selfplay.frontends.protocols.uci import UciServer
from selfplay.frontends.protocols.uci_arguments import read_limits, read_option, read_search_moves
from selfplay.matches.engines.uci import STILL_COMPILING
from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.spec import parse_player
from selfplay.matches.position import Position
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from tests.support import cli, command, oracle, refusal

QUEENS = "k7/1pqqqq2/1qqq1qq1/8/8/1QQ1QQQ1/2QQQQP1/7K w - - 0 1"  # their captures go on for minutes


@pytest.fixture(scope="module")
def chess():
    oracle("chess.engine")
    return oracle("chess")


@pytest.fixture(scope="module")
def engine(chess):
    line = command("engine", "chess", "heuristic")
    with chess.engine.SimpleEngine.popen_uci(line, timeout=300) as one:
        one.ping()
        yield one


@pytest.mark.slow
def test_python_chess_plays_a_whole_game_on_a_clock(chess, engine):
    board, clock = (
        chess.Board(),
        chess.engine.Limit(white_clock=0.1, black_clock=0.1, white_inc=0.001),
    )
    while not board.is_game_over(claim_draw=True):
        board.push(engine.play(board, clock).move)
    assert len(board.move_stack) > 10


def test_it_reports_depth_score_and_a_legal_line(chess, engine):
    board = chess.Board("r2qkb1r/pp2nppp/3p4/2pNN1B1/2BnP3/3P4/PPP2PPP/R2bK2R w KQkq - 1 1")
    info = engine.analyse(board, chess.engine.Limit(depth=4))
    assert (info["depth"], info["score"].white().mate()) == (4, 2)
    assert board.variation_san(info["pv"]) == "1. Nf6+ gxf6 2. Bxf7#"
    a_rook_down = chess.Board("r3k3/pp6/8/8/8/8/PP6/4K3 w - - 0 1")
    assert (
        -700
        < engine.analyse(a_rook_down, chess.engine.Limit(nodes=2000))["score"].white().score()
        < -400
    )


def test_an_endless_search_ends_at_stop(chess, engine):
    with engine.analysis(chess.Board()) as analysis:
        next(info for info in analysis if info.get("depth", 0) >= 3)
        analysis.stop()
        assert analysis.wait().move in chess.Board().legal_moves


def test_searchmoves_limits_the_choice(chess, engine):
    allowed = [chess.Move.from_uci("h2h3"), chess.Move.from_uci("g2g4")]
    assert (
        engine.play(chess.Board(), chess.engine.Limit(depth=2), root_moves=allowed).move in allowed
    )


def test_searchmoves_gives_the_score_and_line_of_the_best_move_listed(chess, engine):
    board, limit = chess.Board("6k1/5ppp/8/8/8/8/8/R3K3 w - - 0 1"), chess.engine.Limit(depth=3)
    assert engine.analyse(board, limit)["score"].white().mate() == 1
    blunder = chess.Move.from_uci("a1a7")
    info = engine.analyse(board, limit, root_moves=[blunder, blunder])
    assert (info["pv"][0], info["depth"]) == (blunder, 3)
    assert 0 < info["score"].white().score() < 500


@pytest.mark.parametrize("limit", [{"nodes": 20_000}, {"depth": 3}], ids=["selective", "exact"])
def test_multipv_gives_the_best_moves_in_order(chess, engine, limit):
    board = chess.Board("7k/8/2q5/1r3n2/3N4/8/P4PPP/R5K1 w - - 0 1")
    found = engine.analyse(board, chess.engine.Limit(**limit), multipv=3)
    assert [one["multipv"] for one in found] == [1, 2, 3]
    assert (found[0]["pv"][0].uci(), len({one["pv"][0] for one in found})) == ("d4c6", 3)
    scores = [one["score"].white() for one in found]
    assert scores == sorted(scores, reverse=True)


def test_it_takes_lichess_bots_default_options_and_searches_on_those_threads(chess, engine):
    options = {"Move Overhead": 100, "Threads": 4, "Hash": 512}
    options |= {"SyzygyPath": "./syzygy/", "UCI_ShowWDL": True}
    board = chess.Board("r1b1kb1r/pppp1ppp/5q2/4n3/3KP3/2N3PN/PPP4P/R1BQ1B1R b kq - 0 1")
    info = engine.analyse(board, chess.engine.Limit(nodes=10**6), options=options)
    assert info["score"].relative == chess.engine.Mate(3)
    limit = chess.engine.Limit(nodes=300_000)
    assert engine.analyse(chess.Board(), limit, options=options)["nodes"] > 300_000


def test_it_ponders_and_answers_after_a_hit_or_a_miss(chess, engine):
    board, clock = chess.Board(), chess.engine.Limit(white_clock=3, black_clock=3)
    for hits in True, False, True:
        played = engine.play(board, clock, ponder=True)
        board.push(played.move)
        assert played.ponder in board.legal_moves
        board.push(next(one for one in board.legal_moves if (one == played.ponder) == hits))
    assert engine.play(board, clock).move in board.legal_moves


def test_a_game_that_branches_from_the_last_one_is_read_aright(chess, engine):
    for line, mate in ("f2f3 e7e5 g2g4", "d8h4"), ("f2f3 e7e6 g2g4", "d8h4"), ("f2f3", None):
        board = chess.Board()
        for move in line.split():
            board.push_uci(move)
        info = engine.analyse(board, chess.engine.Limit(depth=2))
        assert info["score"].is_mate() == bool(mate)
        assert mate in (None, info["pv"][0].uci())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name Hash value 0", "from 1 to"),
        ("name threads value two", "Threads is a whole number"),
        ("name Ponder value 1", "true or false"),
        ("name Hsh value 1", "did you mean 'hash'"),
        ("Hash 1", "takes name"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(text, cause):
    with pytest.raises(SelfplayError, match=cause):
        read_option(text.split())


def test_a_finished_game_has_a_score(chess, engine):
    mated, stalemated = "R5k1/5ppp/8/8/8/8/8/4K3 b - - 0 1", "k7/2Q5/8/8/8/8/8/4K3 b - - 0 1"
    for fen, score in (mated, chess.engine.Mate(0)), (stalemated, chess.engine.Cp(0)):
        info = engine.analyse(chess.Board(fen), chess.engine.Limit(depth=3))
        assert info["score"].relative == score


def test_limits_and_stop_hold_inside_the_first_iteration(chess, engine):
    board = chess.Board(QUEENS)
    for limit in chess.engine.Limit(time=0.02, depth=9), chess.engine.Limit(nodes=5000, depth=9):
        info = engine.analyse(board, limit)
        assert info["depth"] == 0
        assert info["pv"][0] in board.legal_moves
    assert info["nodes"] == 5000
    selective = engine.analyse(board, chess.engine.Limit(nodes=1024))
    assert (selective["nodes"], selective["pv"][0] in board.legal_moves) == (1024, True)
    with engine.analysis(board) as analysis:
        analysis.stop()
        assert analysis.wait().move in board.legal_moves


@pytest.mark.parametrize(
    ("fen", "move"),
    [
        ("rnbqkbnr/ppppp1pp/8/5p1Q/4P3/8/PPPP1PPP/RNB1KBNR b KQkq - 1 2", "g7g6"),
        ("r2qkb1r/pp2nppp/3p4/2pNN1B1/2BnP3/3P4/PPP2PPP/R2bK2R w KQkq - 1 1", "d5f6"),
    ],
    ids=["an only move", "a mate in two"],
)
def test_a_decided_move_does_not_use_its_share_of_a_year(chess, engine, fen, move):
    year = chess.engine.Limit(white_clock=3e7, black_clock=3e7)
    assert engine.play(chess.Board(fen), year).move.uci() == move


@pytest.mark.slow
def test_a_first_start_is_ready_only_once_it_can_search(tmp_path):
    said = subprocess.run(
        command("engine", "chess", "heuristic:search=exact"),
        input="uci\nisready\nposition startpos\ngo wtime 1000 btime 1000\n",
        env={**os.environ, "SELFPLAY_CACHE": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    ).stdout.splitlines()
    greeted, ready = said.index("uciok"), said.index("readyok")
    assert set(said[greeted + 1 : ready]) == {STILL_COMPILING}
    assert all(line.startswith("info depth ") for line in said[ready + 1 : -1])
    assert said[-2].split()[2] != "0"


def answers(*lines):
    game, said = load_game("chess"), []
    UciServer(game, parse_player(game, "heuristic"), said.append).serve(lines)
    return said


def test_a_search_for_a_mate_ends_when_it_has_one():
    said = answers("position startpos moves e2e4 f7f6 d2d4 g7g5", "go mate 20")
    assert said[-1] == "bestmove d1h5"
    assert said[-2].startswith("info depth 1 score mate 1 ")


@pytest.mark.parametrize("limit", ["depth 5", "nodes 300000", "mate 3"])
def test_every_line_of_multipv_has_its_mate(chess, limit):
    board = chess.Board("8/8/8/8/2r5/4k3/8/3K4 b - - 0 1")
    said = answers("setoption name MultiPV value 3", f"position fen {board.fen()}", f"go {limit}")
    for line in said[-4:-1]:
        end = board.copy()
        for move in line.partition(" pv ")[2].split():
            end.push_uci(move)
        assert (end.is_checkmate(), " score mate 2 " in line) == (True, True), line


def test_multipv_has_its_lines_when_not_even_one_ply_was_searched():
    fen = "r3k2r/p1ppqpb1/bn2pnp1/3PN3/1p2P3/2N2Q1p/PPPBBPPP/R3K2R w KQkq - 0 1"
    said = answers("setoption name MultiPV value 3", f"position fen {fen}", "go nodes 1")
    assert [line.split()[1:5] for line in said[-4:-1]] == [
        ["depth", "0", "multipv", place] for place in "123"
    ]


def test_the_arguments_of_go_that_cannot_be_used_are_reported():
    game, warnings = load_game("chess"), []
    position = Position.at(game)
    words = ["searchmoves", "e2e5", "e2e4", "depth", "2", "btime", "9", "nodes", "x", "movetime"]
    assert read_limits(words, 0, 0, warnings.append) == MoveLimits(depth=2)
    assert read_search_moves(words, position, warnings.append) == [position.legal_by_name["e2e4"]]
    for cause, line in zip(["nodes", "movetime", "wtime", "e2e5"], warnings, strict=True):
        assert cause in line


@pytest.mark.slow
def test_a_search_for_a_mate_is_exact_even_for_a_selective_player():
    lines = ["position fen kbK5/pp6/1P6/8/8/8/8/R7 w - - 0 1", "go mate 2"]  # Morphy's zugzwang
    game, said = load_game("chess"), []
    UciServer(game, parse_player(game, "heuristic:search=selective"), said.append).serve(lines)
    assert said[-1] == "bestmove a1a6"
    assert "score mate 2" in said[-2]


def test_bad_uci_commands_get_a_line_and_the_engine_goes_on():
    lines = [
        "nonsense",
        "position startpos moves e2e5",
        "go depth 1",
        "position fen 7k/8/6K1/8/8/8/8/5Q2 w - - 0 1",
        "joho go depth x depth 2",
    ]
    said = cli(
        "engine", "chess", "heuristic", stdin="\r\n".join(lines).encode()
    ).stdout.splitlines()
    assert said[:2] == ["info string 'e2e5' is not a legal move", "bestmove 0000"]
    assert said[-1] == "bestmove f1f8"
    assert said[-2].startswith("info depth 2 ")


def test_a_gtp_conversation():
    talk = [
        ("1 protocol_version", "=1 2"),
        ("list_games", "= Othello"),
        ("set_game Othello", "="),
        ("set_game Go", "? unsupported game"),
        ("boardsize 10", "? unacceptable size"),
        ("known_command genmove # a comment", "= true"),
        ("play black a1", "? illegal move"),
        ("play white f5", "? illegal move"),
        ("undo", "? cannot undo"),
        *(
            (f"play {'bw'[i % 2]} {move}", "=")
            for i, move in enumerate(["E6", "f4", "e3", "f6", "g5", "d6", "e7", "f5", "c5"])
        ),
        ("final_score", "= B+64"),
        ("undo", "="),
        ("time_left b 10 0", "="),
        ("genmove white", "= pass"),
        ("genmove black", "= c5"),
        ("genmove purple", "? syntax error"),
        ("dance", "? unknown command"),
        ("quit", "="),
    ]
    stdin = "\n".join([*(asked for asked, _ in talk), "name"]).encode()
    answers = cli("engine", "othello", "heuristic:depth=2", stdin=stdin).stdout.split("\n\n")
    assert [answer.strip() for answer in answers] == [*(answer for _, answer in talk), ""]


@pytest.mark.slow
def test_a_new_game_forgets_the_time_left_in_the_last():
    game, said = load_game("othello"), []
    server = GtpServer(game, parse_player(game, "heuristic:depth=9"), said.append)

    def nodes_after(*lines):
        server.serve([*lines, "genmove b"])
        return server._searcher._exact.search.info["nodes"].item()

    whole = nodes_after("time_settings 1000000 0 0")
    assert nodes_after("clear_board", "time_left b 0 0") < whole
    assert nodes_after("clear_board") == whole
    assert nodes_after("time_left b 0 0", "boardsize 8") == whole


@pytest.mark.slow
@pytest.mark.parametrize(("name", "protocol"), [("othello", "gtp"), ("chess", "uci")])
def test_our_client_plays_our_engine(name, protocol):
    game = load_game(name)
    outside = f"{protocol}:" + shlex.join(command("engine", name, "heuristic:depth=3"))
    players = parse_player(game, outside), parse_player(game, "random")
    assert play_match(game, players, MatchSetup(10, random_plies=2)).score > 0.85


def test_a_game_with_no_protocol_is_refused():
    assert "no engine protocol" in refusal("engine", "nim", "random")
