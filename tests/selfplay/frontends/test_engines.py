import shlex

import pytest

from selfplay.matches.match import MatchSetup, play_match
from selfplay.matches.players.spec import parse_player
from selfplay_common.games import load_game
from tests.support import cli, command, oracle, refusal


@pytest.fixture(scope="module")
def chess():
    oracle("chess.engine")
    return oracle("chess")


@pytest.fixture(scope="module")
def engine(chess):
    with chess.engine.SimpleEngine.popen_uci(
        command("engine", "chess", "heuristic"), timeout=300
    ) as one:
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


def test_a_gtp_conversation():
    talk = [
        ("1 protocol_version", "=1 2"),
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
@pytest.mark.parametrize(("name", "protocol"), [("othello", "gtp"), ("chess", "uci")])
def test_our_client_plays_our_engine(name, protocol):
    game = load_game(name)
    outside = f"{protocol}:{shlex.join(command('engine', name, 'heuristic:depth=3'))}"
    players = parse_player(game, outside), parse_player(game, "random")
    assert play_match(game, players, MatchSetup(10, random_plies=2)).score > 0.85


def test_a_game_with_no_protocol_is_refused():
    assert "no engine protocol" in refusal("engine", "nim", "random")
