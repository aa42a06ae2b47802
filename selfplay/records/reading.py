"""Reading games from files and folders, whatever their format."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from selfplay.records.interface import Entry, Readers, Record
from selfplay.records.readers import load_readers
from selfplay.records.replay import replay
from selfplay.records.sources import Source, unpack, walk
from selfplay_common.episodes import parquet
from selfplay_common.episodes.arrays import Episodes, games_at_once
from selfplay_common.episodes.validation import PROBLEMS, VALID, validate_episodes
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.files.limits import MAX_FALSE_STARTS, DamageError, RefusedFileError
from selfplay_common.games.interface import Game

_OTHER_ARCHIVES = {
    "xz": rb"\xfd7zXZ",
    "7z": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "tar": rb"(?s).{257}ustar",
}
_PROSE = re.compile(r"readme(\.\w+)?|.*\.md", re.IGNORECASE)  # its examples could read as games


@dataclass(frozen=True)
class Skip:
    file: str
    cause: str
    number: int = 0  # of the game in its file; 0 for the file as a whole
    line: int = 0
    games: int = 1  # 0 for a file that is left out, as no record

    def __str__(self) -> str:
        game = f"game {self.number}" + (f" (line {self.line})" if self.line else "")
        if self.games > 1:
            game = f"games {self.number} to {self.number + self.games - 1}"
        return printable(": ".join([self.file, *([game] if self.number else []), self.cause]))


def read_games(
    game: Game, paths: Sequence[Path], warn: Callable[[str], None], readers: Readers | None = None
) -> Iterator[Episodes]:
    """The sound games of `games_and_skips`. `warn` gets a line for each skip."""
    for item in games_and_skips(game, paths, readers):
        if isinstance(item, Episodes):
            yield item
        else:
            warn(str(item))


def games_and_skips(
    game: Game, paths: Sequence[Path], readers: Readers | None = None
) -> Iterator[Episodes | Skip]:
    """The games in these files and folders, in order, a batch at a time.

    A path that gives no game, or holds a file that is refused, raises SelfplayError.
    """
    for path in paths:  # before the long work on the others
        try:
            path.stat()
        except OSError as error:
            raise SelfplayError(printable(f"{path}: {error.strerror}")) from error
    readers = readers or load_readers(game)
    for path in paths:
        items = _read_path(game, readers, path)
        # Reports wait for a good game, so that a useless file gets one line and not thousands.
        held: list[Skip] = []
        false_starts = 0
        for item in items:
            if isinstance(item, Episodes):
                break
            held.append(item)
            if (false_starts := false_starts + bool(item.games)) == MAX_FALSE_STARTS:
                raise _no_games(game, readers, path, held)
        else:
            raise _no_games(game, readers, path, held)
        yield from held
        yield item
        yield from items


def _no_games(game: Game, readers: Readers, path: Path, skips: list[Skip]) -> SelfplayError:
    if not (skips := [one for one in skips if one.games]):
        names = ", ".join([*(each.name for each in readers.formats), "Parquet"])
        cause = f"found no {game.name} games in a known format ({names})"
    else:
        cause = str(skips[0]).removeprefix(printable(str(path))).lstrip(":/ ")
        if len(skips) > 1:
            among = "the first " if len(skips) == MAX_FALSE_STARTS else ""
            cause = f"no usable game among {among}{len(skips):,}: {cause}"
        elif skips[0].number:
            cause = f"no usable game: {cause}"
    return SelfplayError(printable(f"{path}: {cause}"))


def _read_path(game: Game, readers: Readers, path: Path) -> Iterator[Episodes | Skip]:
    for file in walk(path):
        name = str(file)
        try:
            for source in unpack(file):
                name = source.label
                if source.label == str(path) and not source.head and not source.damage:
                    yield Skip(source.label, "the file is empty")
                if name != str(path) and _PROSE.fullmatch(name.rpartition("/")[2]):
                    yield Skip(name, "left out, as a text for people", games=0)
                    continue
                for item in _read_source(game, readers, source):
                    if isinstance(item, Skip) or item.games:
                        yield item
                name = str(file)
        except RefusedFileError as error:
            raise type(error)(printable(f"{name}: {error}")) from error


def _read_source(game: Game, readers: Readers, source: Source) -> Iterator[Episodes | Skip]:
    if source.head.startswith(parquet.MAGIC):
        yield from _read_parquet(game, source)
    elif others := [name for name, mark in _OTHER_ARCHIVES.items() if re.match(mark, source.head)]:
        yield Skip(source.label, f"{others[0]} files cannot be read: unpack it first")
    elif known := next((each for each in readers.formats if each.recognises(source)), None):
        yield from _read_records(game, readers, source.label, known.read(source))
    elif source.damage:
        yield Skip(source.label, str(source.damage))
    else:
        yield Skip(
            source.label, f"left out: it holds no {game.name} games in a known format", games=0
        )


def _read_records(
    game: Game, readers: Readers, file: str, entries: Iterator[Entry]
) -> Iterator[Episodes | Skip]:
    first = 1
    for batch in _batches(game, entries):
        causes = {i: entry for i, (_, entry) in enumerate(batch) if isinstance(entry, str)}
        records = {i: entry for i, (_, entry) in enumerate(batch) if isinstance(entry, Record)}
        found = []
        if records:
            episodes, problems = replay(game, readers, list(records.values()))
            indices = list(records)
            causes |= {indices[g]: cause for g, cause in problems.items()}
            found = [episodes]
        yield from (Skip(file, causes[i], first + i, batch[i][0]) for i in sorted(causes))
        yield from found
        first += len(batch)


def _batches(game: Game, entries: Iterator[Entry]) -> Iterator[list[Entry]]:
    batch: list[Entry] = []
    try:
        for line, entry in entries:
            if isinstance(entry, Record) and len(entry.moves) > game.max_plies:
                entry = f"it has more than {game.max_plies:,} moves"
            batch.append((line, entry))
            if len(batch) == games_at_once(game, parquet.GROUP_GAMES):
                yield batch
                batch = []
    except DamageError as error:
        batch.append((0, str(error)))
    yield batch


def _read_parquet(game: Game, source: Source) -> Iterator[Episodes | Skip]:
    try:
        with source.whole() as stream:
            file = parquet.EpisodeFile(game, stream)
            first = 1
            for group, size in enumerate(file.sizes):
                yield from _read_group(game, source.label, file, group, first)
                first += size
    except RefusedFileError:
        raise
    except SelfplayError as error:
        yield Skip(source.label, str(error))


def _read_group(
    game: Game, name: str, file: parquet.EpisodeFile, group: int, first: int
) -> Iterator[Episodes | Skip]:
    end = first + file.sizes[group]
    try:
        for episodes in file.read_in_parts(group):
            problems = validate_episodes(game, episodes, thorough=True)
            for g in np.flatnonzero(problems).tolist():
                yield Skip(name, PROBLEMS[problems[g]], first + g)
            sound = np.flatnonzero(problems == VALID)
            for begin in range(0, len(sound), parquet.GROUP_GAMES):
                yield episodes.pick(sound[begin : begin + parquet.GROUP_GAMES])
            first += episodes.games
    except SelfplayError as error:
        yield Skip(name, str(error), first, games=max(end - first, 1))
