"""`selfplay cube`: the cube actions of recorded games, beside those that a player would take."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from selfplay.matches.players.cube import CubePlayer
from selfplay.records.interface import CubeRecord, Entry, Format, Record
from selfplay.records.readers import load_readers
from selfplay.records.reading import Skip, games_and_skips
from selfplay.records.sources import Source
from selfplay_common.episodes.arrays import Episodes
from selfplay_common.episodes.plies import replay_states
from selfplay_common.errors import SelfplayError
from selfplay_common.games.backgammon.board import Position
from selfplay_common.games.backgammon.cube import Cube
from selfplay_common.games.interface import Game
from selfplay_common.games.tools.simulator import Simulator

ACTIONS = ("no double", "double", "take", "pass")


class RecordedAction(NamedTuple):
    ply: int  # that it came before
    state: Position  # with the doubler on roll
    cube: Cube
    action: str  # one of ACTIONS


class RecordedGame(NamedTuple):
    file: str
    number: int
    other_rules: bool  # than those of plain money play
    actions: list[RecordedAction]


def recorded_games(
    game: Game, paths: Sequence[Path], warn: Callable[[str], None]
) -> Iterator[RecordedGame]:
    """Episodes hold no cube, so each is joined again to the record that it was read from."""
    records: dict[tuple[str, int], Record] = {}

    def keeping_records(known: Format) -> Format:
        def read(source: Source) -> Iterator[Entry]:
            for number, (line, entry) in enumerate(known.read(source), 1):
                if isinstance(entry, Record):
                    records[source.label, number] = entry
                yield line, entry

        return replace(known, read=read)

    readers = load_readers(game)
    readers = replace(readers, formats=list(map(keeping_records, readers.formats)))
    for item in games_and_skips(game, paths, readers):
        if isinstance(item, Skip):
            records.pop((item.file, item.number), None)
            warn(str(item))
            continue
        for g in range(item.games):
            key = next(iter(records), None)
            if key is None or (cube := records.pop(key).cube) is None:
                raise SelfplayError("only .mat and SGF records hold cube actions")
            try:
                actions = list(_actions(game, item.between(g, g + 1), cube))
            except SelfplayError as error:
                warn(str(Skip(key[0], str(error), key[1])))
            else:
                yield RecordedGame(*key, cube.other_rules, actions)


def _actions(game: Game, episode: Episodes, record: CubeRecord) -> Iterator[RecordedAction]:
    """Every chance to double, and every answer, but none where the cube covers a side's need."""
    simulator, cube, plies = Simulator(game), Cube(), len(episode.moves)
    states = replay_states(game, episode.starts[0], episode.rolls, episode.moves)
    for ply, state in enumerate(states):
        words = record.actions.get(ply, [])
        may_double = cube.may_double(state) and simulator.score(state) is None
        last = ply == plies
        sound = [["double", "take"], *([["double", "pass"], ["double"]] if last else [])]
        if words and not (may_double and words in sound):
            raise SelfplayError(f"cannot follow the cube before move {ply + 1}: {', '.join(words)}")
        if may_double and cube.value < record.needed:
            for word in words or ([] if last else ["no double"]):
                yield RecordedAction(ply, state, cube, word)
        if words:
            cube = cube.taken_by(1 - state.side)


@dataclass
class CubeReview:
    games: int = 0
    games_with_other_rules: int = 0
    actions: dict[str, dict[str, int]] = field(
        default_factory=lambda: {action: {"recorded": 0, "agreed": 0} for action in ACTIONS}
    )
    disagreements: list[dict[str, Any]] = field(default_factory=list)

    def add(self, game: Game, player: CubePlayer, recorded: RecordedGame) -> None:
        self.games += 1
        self.games_with_other_rules += recorded.other_rules
        for ply, state, cube, action in recorded.actions:
            decision = player.decide(state, cube)
            agreed = action in decision.actions
            self.actions[action]["recorded"] += 1
            self.actions[action]["agreed"] += agreed
            if not agreed:
                self.disagreements.append(
                    {
                        "file": recorded.file,
                        "game": recorded.number,
                        "move": ply + 1,
                        "position": game.notation.format_position(state),
                        "cube": cube.value,
                        "recorded": action,
                        "action": str(decision),
                        "loss": round(decision.loss(action), 6) + 0.0,
                    }
                )

    def lines(self) -> Iterator[str]:
        for one in self.disagreements:
            yield (
                "{file}: game {game}, move {move}, {position}, cube {cube}: "
                "{recorded} loses {loss:.3f} ({action})".format(**one)
            )
        for action, counts in self.actions.items():
            yield "{}: agreed with {agreed:,} of {recorded:,}".format(action, **counts)
