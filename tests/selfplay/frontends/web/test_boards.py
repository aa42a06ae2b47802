"""The moves that take more than one click."""

import io
from pathlib import Path

import pytest

from selfplay.frontends.web.boards import board_for
from selfplay_common.games import load_game
from tests.selfplay.frontends.web.support import serving
from tests.support import oracle, random_episodes, turns

pytestmark = pytest.mark.slow


@pytest.fixture
def set_up(visitor, short_run, request):
    """Opens the test's game, with the visitor on both sides. Returns a way to paste a position."""
    with serving(short_run(request.param)) as server:
        visitor.open(server.url)
        visitor.choose("#seat", "Both sides")
        yield lambda position: visitor.enter("#position", position)
        assert visitor.errors() == []


def playing(game):
    return pytest.mark.parametrize("set_up", [game], indirect=True)


@playing("chess")
def test_castling_en_passant_and_an_underpromotion(visitor, set_up):
    fen = "r3k3/1P6/8/8/5p2/8/6P1/4K2R w K - 0 1"
    set_up(fen)
    visitor.click_cells("g2", "g4", "f4", "g3", "e1", "g1", "e8", "d7", "b7", "a8")
    assert sorted(visitor.read("#choices button", "title")) == [f"bxa8={man}" for man in "BNQR"]
    visitor.click('#choices [title="bxa8=N"]')
    assert visitor.read("#plies .name") == ["g4", "fxg3", "O-O", "Kd7", "bxa8=N"]
    game = oracle("chess.pgn").pgn.read_game(io.StringIO(visitor.download("#save").read_text()))
    assert visitor.read("#position", "value") == [game.end().board().fen()]
    assert visitor.read('#board [data-key="a8"]', "ariaLabel") == ["a8 White knight"]


@playing("chess")
def test_check_and_the_cause_of_each_ending_are_told(visitor, set_up):
    for fen, words in {
        "4k3/8/8/8/8/8/8/K3R3 b - - 0 1": "Black to move: check",
        "R3k3/8/4K3/8/8/8/8/8 b - - 0 1": "White wins: checkmate",
        "k7/2Q5/8/8/8/8/8/K7 b - - 0 1": "Drawn: stalemate",
        "k7/8/8/8/8/8/8/KB6 b - - 0 1": "Drawn: insufficient material",
        "k7/8/8/8/8/8/8/KR6 b - - 100 90": "Drawn: the fifty-move rule",
    }.items():
        set_up(fen)
        assert visitor.text("#turn") == words
        assert len(visitor.all("#board .checked")) == ("check" in words)
    set_up("k7/8/8/8/8/8/8/KR6 w - - 0 1")
    for move in ["Rb2", "Ka7", "Rb1", "Ka8"] * 2:
        visitor.enter("#typed-move", move)
    assert visitor.text("#turn") == "Drawn: threefold repetition"


@playing("othello")
def test_the_discs_are_counted_beside_a_records_players_and_result(visitor, set_up, tmp_path):
    (file := tmp_path / "game.ggf").write_text("(;GM[Othello]PB[<b>A]PW[B]RE[-64:t]B[f5];)")
    visitor.upload(file)
    sides = ["Black <b>A, 2 discs", "White B, 2 discs", "White won: time forfeit"]
    assert visitor.read("#sides > span") == sides
    visitor.click("#to-end")
    assert visitor.read("#sides > span") == ["Black <b>A, 4 discs", "White B, 1 disc"]
    assert visitor.text("#turn") == "White wins by 64: time forfeit"


@playing(Path("examples/hex.py"))
def test_each_sides_edges_are_marked_in_hex(visitor, set_up):
    assert visitor.read("#sides > span") == ["Black top to bottom", "White left to right"]
    edges = [visitor.read(f'[data-key="{cell}"] .edge', "className") for cell in ("d1", "d4", "g4")]
    assert edges == [["edge top side-0"], [], ["edge right side-1"]]


@playing("nim")
def test_the_text_on_show_keeps_what_its_notation_leaves_out(visitor, set_up):
    visitor.click("#moves button")
    visitor.click("#set-up button")
    assert (visitor.text("#turn"), visitor.all("#plies li")) == ("Player 2 to move", [])


@playing("checkers")
def test_a_capture_that_forks_is_clicked_jump_by_jump(visitor, set_up):
    set_up("B:W6,14,15:B1")
    visitor.click_cells("1", "10")
    assert visitor.read("#plies .name") == []
    visitor.click_cells("19")
    assert visitor.read("#plies .name") == ["1x10x19"]


@playing("backgammon")
def test_steps_come_in_any_order_and_undo_keeps_the_dice(visitor, set_up):
    set_up("4HPwATDgc/ABMA 31")
    for clicks in (["8", "5", "6", "5"], ["6", "5", "8", "5"]):
        visitor.click_cells(*clicks)
        assert visitor.read("#plies .name") == ["31: 8/5 6/5"]
        visitor.click("#undo")
        assert visitor.read("#position", "value") == ["4HPwATDgc/ABMA 31"]
    visitor.click_cells("13", "10")
    visitor.click("#undo")  # of a step
    visitor.click_cells("24", "20")
    assert visitor.read("#plies .name") == ["31: 24/20"]


@playing("backgammon")
def test_every_play_can_be_clicked_and_no_step_leads_nowhere(visitor, set_up):
    game, views = load_game("backgammon"), []
    board, episodes = board_for(game), random_episodes(game, 12)
    for _, state, _, _ in (turn for g in range(12) for turn in turns(game, episodes, g)):
        moves = [board.describe(state, move) for move in board.simulator.legal_moves(state)]
        views.append({"board": board.draw(state, []), "moves": moves})
    script = """
        const [views, done] = arguments;
        const ends = ({ steps, moves }) =>
            steps.length ? steps.flatMap(({ next }) => ends(next)) : [moves[0]?.move ?? -1];
        import("/static/scripts/backgammon.js").then(({ BackgammonBoard }) =>
            done(views.map((view) => [...new Set(ends(new BackgammonBoard(view).root))])));
    """
    for view, reached in zip(
        views, visitor.driver.execute_async_script(script, views), strict=True
    ):
        assert set(reached) == {move["move"] for move in view["moves"]}, view["board"]


@playing("backgammon")
def test_the_cube_is_turned_and_owned_and_a_pass_ends_the_game(visitor, set_up):
    set_up("4HPwATDgc/ABMA")
    assert visitor.read("#choices button", "title") == ["roll", "double"]
    assert visitor.read("#sides > span") == ["White 167 pips", "Red 167 pips"]
    visitor.click('#choices [title="double"]'), visitor.click('#choices [title="take"]')
    assert (visitor.text(".cube"), *visitor.read(".cube", "title")) == (
        "2",
        "The cube is owned by Red",
    )
    visitor.click("#moves button")
    visitor.enter("#typed-move", "double"), visitor.click('#choices [title="pass"]')
    assert visitor.text("#turn") == "Red wins by 2: the double is passed"
    visitor.click("#cube")
    assert visitor.one("#cube-later").is_displayed()
    visitor.click("#new"), visitor.click("#moves button")
    assert not visitor.one("#cube-later").is_displayed()
    assert visitor.all(".cube, #choices button") == []


@playing(Path("examples/dots_and_boxes.py"))
def test_a_users_picture_is_the_board(visitor, set_up):
    empty = visitor.text("#board")
    visitor.click("#moves button")
    assert empty.count("\n") > 3
    assert "[" not in empty, "its styles are applied"
    assert visitor.text("#board") != empty
