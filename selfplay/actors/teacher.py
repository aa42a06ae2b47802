"""An outside engine as a training opponent. Whatever it does, the run goes on."""

import time
from dataclasses import replace

from selfplay.matches.engines.interface import Engine, finish_game
from selfplay.matches.players.spec import PlayerSpec
from selfplay.search.play import GameBuffers, play_games
from selfplay.search.player import Player
from selfplay_common.errors import SelfplayError
from selfplay_common.games.interface import Game
from selfplay_common.run.roles import RoleReport

TIMEOUT_SECONDS = 20  # for a move, unless the player has its own `timeout`
MAX_PAUSE = 60.0  # seconds between starts of an engine that keeps failing


class Teacher:
    def __init__(self, game: Game, player_spec: PlayerSpec) -> None:
        if player_spec.is_program and "timeout=" not in player_spec.name:
            player_spec = replace(player_spec, name=f"{player_spec.name}:timeout={TIMEOUT_SECONDS}")
        self._game, self._player_spec = game, player_spec
        self._engine: Engine | None = None
        self._pause = self._next_start = 0.0

    def finish(
        self, players: tuple[Player, Player], buffers: GameBuffers, g: int, report: RoleReport
    ) -> None:
        """Play out a game. The agent stands in for an engine that resigns, fails or is pausing."""
        try:
            if self._engine is None and time.monotonic() >= self._next_start:
                self._engine = self._player_spec.start(self._game)
            if self._engine:
                finish_game(self._game, players, (None, self._engine), buffers, g)
                self._pause = 0.0
        except SelfplayError as error:
            report.warn(f"{error}; the agent takes its place until it has been restarted")
            report.count("restarts", "engine")
            self.close()
            self._next_start = time.monotonic() + self._pause
            self._pause = min(2 * self._pause + 1, MAX_PAUSE)
        play_games(self._game.rules, players[0], players[0], buffers, g, g + 1)

    def close(self) -> None:
        if self._engine:
            self._engine.close()
        self._engine = None
