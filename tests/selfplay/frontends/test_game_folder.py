"""`play --save` and `engine --save`: the games are read back as the trainer would read them."""

import signal
import subprocess

import numpy as np
import pytest

import selfplay
from selfplay.frontends.game_folder import GameFolder
from selfplay.frontends.protocols.gtp import GtpServer
from selfplay.frontends.terminal import Terminal
from selfplay.matches.players.spec import parse_player
from selfplay_common.games import load_game
from selfplay_common.games.backgammon.cube import Cube
from tests.selfplay.frontends.test_terminal import first_listed
from tests.selfplay.records.samples import read_paths
from tests.support import cli, command, oracle, refusal, turns


def play_and_save(capsys, folder, name, lines, position=None, cube=None):
    """Returns the last screen. A line may be a function of the screen before it."""
    game, lines, screens = load_game(name), iter(lines), []

    def ask(_):
        screens.append(capsys.readouterr().out)
        line = next(lines, None)
        return line(screens[-1]) if callable(line) else line

    start = position and game.notation.parse_position(position)
    terminal = Terminal(game, parse_player(game, "random"), None, 0, start, 1, cube)
    terminal.play(ask)
    terminal.save(GameFolder(game, folder, pytest.fail))
    return screens[-1]


def saved(name, folder):
    return read_paths(load_game(name), folder).episodes


def move_names(name, episodes, g=0):
    game = load_game(name)
    return [game.notation.format_move(at, move) for _, at, move, _ in turns(game, episodes, g)]


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "2000")


@pytest.mark.parametrize(
    ("name", "position", "suffix"),
    [
        ("othello", None, ".ggf"),
        ("backgammon", None, ".mat"),
        ("backgammon", "4HPwATDgc/ABMA 31", ".parquet"),
    ],
)
def test_a_whole_game_is_saved_with_its_result(capsys, tmp_path, name, position, suffix):
    last = play_and_save(capsys, tmp_path, name, [first_listed] * 600, position)
    (result,) = saved(name, tmp_path).results
    assert f"You {'win' if result > 0 else 'lose'} by {abs(result):.0f}." in last
    assert [path.suffix for path in tmp_path.iterdir()] == [suffix]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "position"), [("gomoku", None), ("2048", "2,2" + ",0" * 14)])
def test_a_game_on_a_grid_is_saved(capsys, tmp_path, name, position):
    move = "left" if position else "h8"
    play_and_save(capsys, tmp_path, name, [move, "quit"], position)
    assert move_names(name, saved(name, tmp_path))[0] == move


def test_a_player_that_cannot_judge_the_cube_is_refused_before_the_game():
    game = load_game("backgammon")
    with pytest.raises(selfplay.SelfplayError, match="does not judge the cube"):
        Terminal(game, parse_player(game, "mcts"), None, 0, None, 1, Cube())


def test_moves_taken_back_are_not_saved_and_earlier_games_are_kept(capsys, tmp_path):
    play_and_save(capsys, tmp_path, "nim", ["quit"])
    assert not list(tmp_path.iterdir())
    for _ in range(2):
        play_and_save(capsys, tmp_path, "nim", ["3", "undo", "1", "quit"])
    games = saved("nim", tmp_path)
    assert games.offsets.tolist() == [0, 2, 4]
    assert games.moves[::2].tolist() == [1, 1]
    assert np.isnan(games.results).all()


def test_a_double_that_was_taken_is_saved(capsys, tmp_path):
    lines = [first_listed, "double", first_listed, "quit"]
    play_and_save(capsys, tmp_path, "backgammon", lines, cube=Cube())
    text = next(tmp_path.iterdir()).read_text()
    assert "Doubles => 2" in text
    assert "Takes" in text
    assert saved("backgammon", tmp_path).games == 1


@pytest.mark.slow
def test_resigning_loses(capsys, tmp_path):
    play_and_save(capsys, tmp_path, "chess", ["e4", "resign"])
    assert saved("chess", tmp_path).results.tolist() == [-1]


@pytest.mark.slow
def test_gtp_saves_each_game_in_which_the_engine_moved(tmp_path):
    game, said = load_game("othello"), []
    folder = GameFolder(game, tmp_path, pytest.fail)
    lines = ["play b d3", "clear_board", "play b c4", "undo", "play b f5", "genmove w"]
    lines += ["clear_board", *["genmove b", "genmove w"] * 40, "final_score", "quit"]
    GtpServer(game, parse_player(game, "random"), said.append, folder).serve(lines)
    games = saved("othello", tmp_path)
    short, whole = np.argsort(np.diff(games.offsets))
    assert move_names("othello", games, short) == ["f5", said[5].split()[1]]
    assert abs(games.results[whole]) == int(said[-2].split()[1].rpartition("+")[2])


@pytest.mark.slow
def test_uci_saves_the_games_of_a_real_client_but_not_its_analysis(tmp_path):
    oracle("chess.engine")
    chess, expected = oracle("chess"), []
    arguments = command("engine", "chess", "heuristic", "--save", tmp_path)
    with chess.engine.SimpleEngine.popen_uci(arguments, timeout=600) as engine:
        for replies in (["e2e4", "g1f3", "h2h3"], ["d2d4"]):
            board = chess.Board()
            for reply in replies:
                board.push_uci(reply)
                board.push(engine.play(board, chess.engine.Limit(depth=1)).move)
            expected.append([move.uci() for move in board.move_stack])
        with engine.analysis(chess.Board()) as analysis:
            analysis.stop()
            analysis.wait()
        engine.quit()
    games = saved("chess", tmp_path)
    assert sorted(move_names("chess", games, g) for g in range(games.games)) == sorted(expected)
    assert all('[Black "heuristic"]' in path.read_text() for path in tmp_path.iterdir())


@pytest.mark.slow
def test_a_game_is_saved_when_the_terminal_closes_and_can_be_learned(tmp_path):
    games, pipe = tmp_path / "games", subprocess.PIPE
    arguments = command("play", "nim", "random", "--save", games)
    with subprocess.Popen(arguments, stdin=pipe, stdout=pipe, text=True) as process:
        print("2\nposition", file=process.stdin, flush=True)
        next(line for line in process.stdout if line.strip().isdigit())
        process.send_signal(signal.SIGHUP)
        process.wait()
    assert cli("play", "nim", "random", "--save", games, stdin=b"1\n" * 21).returncode == 0
    settings = {"learner.rule": "td_leaf", "evaluation.actors": 0}
    options = {"records": games, "actors": 0, "serial": True, "quiet": True}
    run = selfplay.train("nim", run=tmp_path / "run", settings=settings, **options)
    assert run.status["games"] == 2


@pytest.mark.slow
def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "notes").write_text("mine")
    for name in ("notes", "games.txt"):
        assert "takes a folder" in refusal("play", "nim", "random", "--save", tmp_path / name)
    assert (tmp_path / "notes").read_text() == "mine"
