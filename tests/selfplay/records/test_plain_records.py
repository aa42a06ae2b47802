from selfplay_common.games import load_game
from tests.selfplay.records.samples import read

TICTACTOE, NIM = load_game("tictactoe"), load_game("nim")


def test_a_header_keeps_numbers_from_being_taken_for_moves(tmp_path):
    reading = read(NIM, tmp_path, 'id,moves,winner\n1,3 2 1,2\n2,"1,1",1\n')
    assert (reading.games, reading.reports) == (["3 2 1", "1 1"], [])


def test_moves_and_positions_may_be_in_either_case(tmp_path):
    assert read(TICTACTOE, tmp_path, "B2 a1\nx---o---- | C3\n").games == ["b2 a1", "c3"]


def test_a_game_behind_its_winner_is_not_taken_for_a_title(tmp_path):
    reading = read(NIM, tmp_path, "white 3 2 1\n1 1\n")
    assert reading.games == ["1 1"]
    assert reading.reports == ["game 1 (line 1): move 1: 'white' is not a legal move"]
