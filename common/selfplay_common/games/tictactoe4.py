"""Tic-tac-toe on a board of 4 × 4. Only a full line wins."""

from selfplay_common.games.tictactoe import make_game

GAME = make_game("tictactoe4", 4)
