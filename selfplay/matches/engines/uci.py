"""An outside chess engine that speaks the Universal Chess Interface."""

import re
from collections.abc import Mapping

from selfplay.matches.engines import program
from selfplay.matches.engines.interface import MoveRequest, ProgramEngine
from selfplay.matches.options import ProgramOptions, SearchOptions, split_options
from selfplay_common.errors import SelfplayError, excerpt, suggestion
from selfplay_common.games.interface import Game

DEFAULT_MOVETIME = 100  # milliseconds
# Our own engine says this again and again until it is ready.
STILL_COMPILING = "info string the search is still compiling"
_OPTION = re.compile(r"option\s+name\s+(.+?)\s+type\s+(\w+)(?:.*\bmin\s+(-?\d+)\s+max\s+(-?\d+))?")


class UciOptions(ProgramOptions, SearchOptions):
    pass


class UciEngine(ProgramEngine):
    def __init__(self, game: Game, argument: str) -> None:
        if game.protocol != "uci":
            raise SelfplayError(f"UCI cannot describe {game.name}")
        command, given = split_options(argument)
        ours = {key: given.pop(key) for key in UciOptions.keys() if key in given}  # noqa: SIM118
        options = UciOptions.parse(ours)
        limits = options.model_dump(include=set(SearchOptions.keys()), exclude_none=True)
        limits = limits or {"movetime": DEFAULT_MOVETIME}
        self._go = " ".join(["go", *(f"{key} {amount}" for key, amount in limits.items())])
        self._seconds = options.timeout + limits.get("movetime", 0) / 1000
        self._known: list[int] = []
        super().__init__(game, command, lambda: self._configure(given))

    def _configure(self, given: Mapping[str, str]) -> None:
        declared = {}
        self._program.ask("uci", seconds=program.GREETING_SECONDS)
        while (line := self._program.read_line()) != "uciok":
            if option := _OPTION.match(line):
                declared[option[1].lower()] = option
        settings = {key.lower(): value for key, value in given.items()}
        if "uci_elo" in settings and "uci_limitstrength" in declared:
            settings.setdefault("uci_limitstrength", "true")  # without it the rating is ignored
        lines = []
        for key, value in settings.items():
            if key not in declared:
                hint = suggestion(key, [*declared, *UciOptions.keys()])
                raise SelfplayError(f"{self._program.name} has no option {excerpt(key)}: {hint}")
            name, _, low, high = declared[key].groups()
            if low and not (
                re.fullmatch(r"-?[0-9]{1,18}", value) and int(low) <= int(value) <= int(high)
            ):
                raise SelfplayError(f"{self._program.name} takes {name} from {low} to {high}")
            if not value.isprintable():
                raise SelfplayError(f"the option {name} cannot be {excerpt(value)}")
            lines.append(f"setoption name {name} value {value}")
        self._await(*lines, "isready", answer="readyok", seconds=max(self._seconds, 60))

    def choose(self, request: MoveRequest) -> int:
        notation = self._game.notation
        if not self._known or list(request.moves[: len(self._known)]) != self._known:
            self._await("ucinewgame", "isready", answer="readyok", seconds=self._seconds)
        moves = " ".join(notation.format_move(None, move) for move in request.moves)
        position = f"position fen {notation.format_position(request.start)}"
        position += f" moves {moves}" if moves else ""
        words = self._await(position, self._go, answer="bestmove", seconds=self._seconds)
        move = self._checked_move(request.state, "".join(words[1:2]))
        self._known = [*request.moves, move]
        return move

    def _await(self, *lines: str, answer: str, seconds: float) -> list[str]:
        self._program.ask(*lines, seconds=seconds)
        while (words := self._program.read_line().split())[:1] != [answer]:
            if words == STILL_COMPILING.split():
                self._program.allow(seconds)
        return words
