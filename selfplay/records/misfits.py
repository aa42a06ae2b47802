"""Whether a file's games bear out the way in which it is read.

A game for another board, lettering or set of rules is often legal by chance. So the games that are
not legal speak for their neighbours, and a file with many of them is refused.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from selfplay.records.interface import Entry, Format, Record, is_habit
from selfplay.records.named_moves import CELL, NamedGame, Referee, Verdict
from selfplay.records.sources import Source
from selfplay_common.errors import excerpt
from selfplay_common.files.limits import DamageError, RefusedFileError

_BLOCK = 200  # games that are judged together
_PROOF = 3  # games that end only without the letter i
_TELLING = 10  # different games, or moves on each side of it, that all avoid a part of the board
_OPENING = 4  # moves, which may well keep to one corner
_WRAPPED = 17  # moves, which two lines of different games are most unlikely to make a whole game of
_RELETTER = "write them with the letter i"

Games = dict[int, NamedGame]  # by place in a block
Verdicts = dict[int, Verdict]


def refereed(referee: Referee, form: Format) -> Format:
    """The format of NamedGames, as one of plain Records."""

    def read(source: Source) -> Iterator[Entry]:
        file = _File(referee)
        for block in _blocks(form.read(source), referee.game.max_plies):
            try:
                yield from file.judge(block)
            except RefusedFileError as error:
                if file.games > 1:
                    raise
                yield block[0][0], str(error)  # a game alone need not stop a folder of others

    return replace(form, read=read)


def _blocks(entries: Iterator[Entry], max_plies: int) -> Iterator[list[Entry]]:
    block: list[Entry] = []
    try:
        for line, entry in entries:
            if isinstance(entry, NamedGame):
                del entry.names[max_plies + 1 :]
            block.append((line, entry))
            if len(block) == _BLOCK:
                yield block
                block = []
    except DamageError:
        yield block
        raise
    yield block


class _File:
    def __init__(self, referee: Referee) -> None:
        self._referee, self.games, self._omits_i = referee, 0, False

    def judge(self, block: list[Entry]) -> list[Entry]:
        games = {at: one for at, (_, one) in enumerate(block) if isinstance(one, NamedGame)}
        verdicts = {at: self._referee.judge(game) for at, game in games.items()}
        self.games += len(block)
        if self._referee.places:
            verdicts |= self._off_the_board(games, verdicts)
            verdicts |= self._lettering(games, verdicts)
            if self.games <= _BLOCK and not any(one.finished for one in verdicts.values()):
                self._require_whole_board(games)
        if self.games <= _BLOCK:
            self._require_whole_lines(games, verdicts)
        misfits = defaultdict(list)
        for at, verdict in verdicts.items():
            misfits[verdict.misfit].append(at)
        for misfit, found in misfits.items():
            if misfit and is_habit(len(found), min(self.games, _BLOCK)):
                example = f"line {block[found[0]][0]}: {verdicts[found[0]].entry}"
                raise RefusedFileError(f"its games {misfit}, as {len(found)} show: {example}")
        return [
            (line, verdicts[at].entry if at in games else one)
            for at, (line, one) in enumerate(block)
        ]

    def _off_the_board(self, games: Games, verdicts: Verdicts) -> Verdicts:
        shape, found = self._referee.shape, {}
        assert shape
        known = {*shape.cells, *self._referee.early_names}
        for at, game in games.items():
            strays = [name for name in game.names if name not in known and CELL.fullmatch(name)]
            if not strays or isinstance(verdicts[at].entry, Record):
                continue
            zero = next((name for name in strays if name[1:] == "0"), None)
            rows = (name[1:] for one in games.values() for name in one.names)
            if zero and str(shape.rows) not in rows:
                raise RefusedFileError(f"{zero} has a row 0: count the rows from 1")
            move = f"move {game.names.index(strays[0]) + 1}: {excerpt(strays[0])}"
            found[at] = Verdict(
                f"{move} is off the {shape} board", misfit="may be for another board"
            )
        return found

    def _require_whole_board(self, games: Games) -> None:
        """Games from a smaller board, such as Othello's, reach only the edges that meet at a1."""
        shape = self._referee.shape
        assert shape
        lines = {
            tuple(one.names)
            for one in games.values()
            if one.is_board_guessed and len(one.names) > _OPENING
        }
        used = {name for line in lines for name in line} & {*shape.cells}
        if len(lines) < _TELLING or not used:
            return
        columns = {ord(name[0]) - ord("a") + 1 for name in used}
        rows = {int(name[1:]) for name in used}
        if all(
            min(places) <= 2 and size - max(places) > min(places)
            for places, size in ((columns, shape.columns), (rows, shape.rows))
        ):
            raise RefusedFileError(
                f"its games may be for another board: none ends, and all keep to a corner of "
                f"{max(columns)}x{max(rows)} cells"
            )

    def _require_whole_lines(self, games: Games, verdicts: Verdicts) -> None:
        """Each part of a game that is wrapped over several lines may be legal by itself."""
        wrapped, names = 0, list[str]()
        for at, game in games.items():
            if not (names and game.is_board_guessed):
                names = [] if verdicts[at].finished else game.names
                continue
            joined = self._referee.judge(NamedGame(names=(names := names + game.names)))
            wrapped += joined.finished and len(names) >= _WRAPPED and not verdicts[at].finished
            if joined.finished or isinstance(joined.entry, str):
                names = [] if joined.finished or verdicts[at].finished else game.names
        if is_habit(wrapped, min(len(games), _BLOCK // 2)):
            raise RefusedFileError(
                f"{wrapped} of its games go on over several lines: write each on one line"
            )

    def _lettering(self, games: Games, verdicts: Verdicts) -> Verdicts:
        """Go's boards, and some of gomoku, go from h to j. The first block decides for the file."""
        assert self._referee.shape
        if self._referee.shape.columns < len("abcdefghi"):
            return {}
        columns = {at: _columns(game) for at, game in games.items() if game.is_board_guessed}
        has_i = any("i" in used for used in columns.values())
        other = {
            at: self._referee.judge(replace(games[at], names=list(map(_shifted, games[at].names))))
            for at, used in columns.items()
            if "i" not in used and max(used, default="") > "i"
        }
        differ = [at for at in other if other[at].finished != verdicts[at].finished]
        gains = [at for at in differ if other[at].finished and not games[at].said_unfinished]
        losses = [at for at in differ if verdicts[at].finished]
        if self.games <= _BLOCK and not has_i and (not losses or len(gains) > len(losses)):
            last = chr(ord("a") + self._referee.shape.columns)
            wide = any(last in columns[at] and isinstance(other[at].entry, Record) for at in other)
            lines = {tuple(games[at].names) for at in columns if not games[at].said_unfinished}
            beside = min(sum(name[0] == one for line in lines for name in line) for one in "hj")
            self._omits_i = len(gains) >= (1 if wide else _PROOF)
            if not self._omits_i and (gains or wide or beside >= _TELLING):
                raise RefusedFileError(
                    "its columns may be lettered without i, but too few games show it: if they "
                    f"are, {_RELETTER}; if not, end each unfinished line of moves with *"
                )
        if self._omits_i and has_i:
            raise RefusedFileError(
                f"only some of its games letter the columns without i: {_RELETTER}"
            )
        cause = "it is a whole game only if its columns are lettered without i"
        stray = Verdict(cause, misfit="are lettered in two ways")
        return other if self._omits_i else dict.fromkeys(gains, stray)


def _columns(game: NamedGame) -> set[str]:
    return {name[0] for name in game.names if CELL.fullmatch(name)}


def _shifted(name: str) -> str:
    return chr(ord(name[0]) - 1) + name[1:] if name > "j" and CELL.fullmatch(name) else name
