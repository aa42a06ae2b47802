"""OpenSpiel's C++ Monte Carlo tree search, as a player in our matches."""

import importlib
from collections.abc import Callable
from typing import Any

from selfplay import Position

Player = Callable[[Position], str]
SIMULATIONS = 1000


def game_and_bot(name: str, seed: int) -> tuple[Any, Any]:
    """The solver and the constant 2 are the defaults of OpenSpiel's own example."""
    pyspiel = importlib.import_module("pyspiel")
    game, playouts = pyspiel.load_game(name), pyspiel.RandomRolloutEvaluator(1, seed)
    return game, pyspiel.MCTSBot(game, playouts, 2.0, SIMULATIONS, 1000, True, seed, False)


def in_its_own_game(name: str, seed: int) -> Player:
    """For `openspiel:NAME`."""
    game, bot = game_and_bot(name, seed)

    def choose(position: Position) -> str:
        state = game.new_initial_state()
        for action in filter(str.isdecimal, str(position).split(",")):
            state.apply_action(int(action))
        moves = position.legal_moves
        return moves[state.legal_actions().index(bot.step(state)) if len(moves) > 1 else 0]

    return choose


def in_our_game(name: str, seed: int) -> Player:
    """For a compiled game whose moves are its actions."""
    game, bot = game_and_bot(name, seed)

    def choose(position: Position) -> str:
        state = game.new_initial_state()
        for move in position.moves:
            state.apply_action(move)
        assert state.legal_actions() == sorted(position.legal)
        return position.legal_moves[position.legal.index(bot.step(state))]

    return choose


def in_ultimate_tic_tac_toe(seed: int) -> Player:
    """For moves that are the cells of 9 × 9. A free choice of board is an action of its own."""
    game, bot = game_and_bot("ultimate_tic_tac_toe", seed)
    places = [(cell // 27 * 3 + cell % 9 // 3, cell // 9 % 3 * 3 + cell % 3) for cell in range(81)]

    def is_free(state: Any) -> bool:
        return "Choose" in state.action_to_string(state.legal_actions()[0])

    def choose(position: Position) -> str:
        state = game.new_initial_state()
        for move in position.moves:
            for action in places[move][not is_free(state) :]:
                state.apply_action(action)
        board = places[position.legal[0]][0]
        if is_free(state):
            state.apply_action(board := bot.step(state))
        legal = [places[move] for move in position.legal]
        assert state.legal_actions() == sorted(spot for one, spot in legal if one == board)
        return position.legal_moves[legal.index((board, bot.step(state)))]

    return choose
