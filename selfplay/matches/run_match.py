"""A match as a user asks for it: by the players' names, with a test to end it, a file to keep."""

from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from selfplay.matches.engines.batched import BatchEngine, BatchPlayer
from selfplay.matches.engines.function import FunctionEngine, PlayerFunction
from selfplay.matches.judge import Judge
from selfplay.matches.match import MatchSetup, play_alone, play_match
from selfplay.matches.openings import read_openings
from selfplay.matches.options import split_options
from selfplay.matches.players.spec import PlayerSpec, parse_player
from selfplay.matches.statistics.means import MeanScore
from selfplay.matches.statistics.scores import MatchResult, Scores, describe_cut_off
from selfplay.matches.statistics.sprt import Sprt
from selfplay.records.writing import game_file
from selfplay.search.play import GameBuffers
from selfplay.search.player import OUTSIDE
from selfplay_common.config.schedules import Fraction
from selfplay_common.errors import SelfplayError, one_line
from selfplay_common.games import load_game
from selfplay_common.games.backgammon.cube import require_cube
from selfplay_common.games.interface import Game
from selfplay_common.machine import cpu_count
from selfplay_common.run.outputs import check_writable
from selfplay_common.settings import Settings

GivenPlayer = str | PlayerFunction | BatchPlayer


class MatchOptions(Settings):
    games: Annotated[int, Field(ge=1, le=100_000_000)] = 1000
    openings: Path | None = None
    epsilon: Fraction = 0.0
    random_plies: Annotated[int, Field(ge=0, le=1000)] = 0
    seat: Literal[1, 2] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    sprt: tuple[float, float] | None = None
    save: Path | None = None
    threads: Annotated[int, Field(ge=1, le=1024)] | None = None
    cube: bool = False
    judge: Path | None = None

    @property
    def thread_count(self) -> int:
        return self.threads or cpu_count()

    def setup(self, game: Game, warn: Callable[[str], None]) -> MatchSetup:
        book = read_openings(game, self.openings, warn) if self.openings else None
        seat = self.seat - 1 if self.seat else None
        return MatchSetup(
            self.games, self.seed, book, self.random_plies, self.epsilon, seat, self.cube
        )


def _check_cube(game: Game, options: MatchOptions) -> None:
    require_cube(game)
    if options.sprt:
        raise SelfplayError("the SPRT counts wins, and with the cube it is points that count")
    if options.save and options.save.suffix.lower() == ".parquet":
        raise SelfplayError(f"{options.save}: Parquet cannot hold the cube: name a .mat file")


def _check_players(game: Game, second: object, options: MatchOptions) -> None:
    if game.players == 2 and second is None:
        raise SelfplayError(f"{game.name} has two players: name the second too")
    given = {"opponent": second is not None, "SPRT": options.sprt, "second seat": options.seat == 2}
    for what in filter(given.get, given) if game.players == 1 else ():
        raise SelfplayError(f"{game.name} has one player, so there is no {what}")


def _player(game: Game, given: GivenPlayer) -> PlayerSpec:
    if isinstance(given, str):
        return parse_player(game, given)
    function = given.function if isinstance(given, BatchPlayer) else given
    name = f"{getattr(function, '__name__', type(function).__name__)}()"
    kind: Any = BatchEngine if isinstance(given, BatchPlayer) else FunctionEngine
    return PlayerSpec(name, OUTSIDE, make_engine=partial(kind, name, given))


def run_match(
    name: str,
    first: GivenPlayer,
    second: GivenPlayer | None,
    options: MatchOptions,
    warn: Callable[[str], None],
    advance: Callable[[int], None] = lambda _: None,
) -> tuple[Game, MatchResult | MeanScore]:
    game = load_game(name, afresh=True)
    _check_players(game, second, options)
    own = _player(game, first)
    players = own, own if second is None else _player(game, second)
    labels = players[0].name, players[1].name
    if options.sprt and options.seat:
        raise SelfplayError("the SPRT counts pairs of games, and with a fixed seat there are none")
    if options.cube:
        _check_cube(game, options)
    test = Sprt(*options.sprt) if options.sprt else None
    judge = options.judge and Judge(game, options.judge, options.games, options.thread_count)
    setup = options.setup(game, warn)
    if options.save:
        files = [Path(split_options(one)[0]) for one in labels]
        check_writable(options.save, [Path(name), options.openings, options.judge, *files])
    saved = game_file(game, options.save, setup.openings) if options.save else None

    def save(buffers: GameBuffers) -> None:
        if saved:
            names = [labels[::-1] if seat else labels for seat in buffers.seats]
            saved.add(buffers.episodes(), names, buffers.doubled)

    def watch(buffers: GameBuffers) -> int | None:
        last = test.watch(Scores.of(game, buffers)) if test else None
        buffers = buffers.between(0, last or len(buffers.results))
        save(buffers)
        if judge:
            judge.watch(buffers)
        advance(len(buffers.results))
        return last

    result: MatchResult | MeanScore
    try:
        with closing(saved) if saved else nullcontext():
            if second is None:
                result = play_alone(game, own, setup, options.thread_count, watch, save)
            else:
                result = play_match(game, players, setup, options.thread_count, watch, save)
    except BaseException as error:
        if saved and saved.games:
            kept = f"finished games saved in {options.save}: {saved.games:,}"
            if isinstance(error, SelfplayError | OSError):
                raise SelfplayError(f"{one_line(error)}; {kept}") from error
            with suppress(OSError):  # after SIGHUP there is no terminal
                warn(kept)
        raise
    if result.cut_off:
        warn(describe_cut_off(game, result.cut_off, result.games))
    more: dict[str, Any] = {"sprt": test.result} if test else {}
    if judge:
        more["luck_free"] = judge.result(paired=second is not None and not options.seat)
    return game, result.model_copy(update=more)
