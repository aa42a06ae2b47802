"""Connect-4 records: one game a line, as the columns played.

Moves, scores and row numbers are all digits, so one line seldom tells which are which. The first
lines of a file decide for all of it, and a file that leaves a doubt is refused.
"""

import re
from collections import Counter, deque
from collections.abc import Callable

import numpy as np

from selfplay.records.columns import NAME_THE_COLUMN, counts_up
from selfplay.records.interface import HABIT, Readers, Record, Transcript, is_habit
from selfplay.records.listing import Sample, listing
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.limits import RefusedFileError

Fields = list[str]

_FIELD = re.compile(r'[^\s,;"]+')
_RESEMBLES = re.compile(
    r'^["\[]?\d(?:[-+./\d\s,;:)"\]]*+|\d\S*+(?:\s++-?\d++)?)$'
    r'|^"?[1-7]{3,}+[\s,;"]++(?!games|openings|positions)'  # fields of text may follow
)
_PUNCTUATION = re.compile(r'[,;".):]')
_LABEL = re.compile(r"^\d+[.):]\s+")
_SPACED_CELL = re.compile(r'"\d(?:[ ,]++\d)++"|(?<![^,;\t]) ?\d(?: \d)++ ?(?![^,;\t])')
_SEPARATORS = re.compile(r'[\s,;"\[\]]+|(?<=\d)-(?=\d)|\.0$')
_SCORE = re.compile(r"[-+]?\d{1,2}(?:\.\d+)?|1-0|0-1|1/2-1/2")
_COLUMNS = re.compile(r"[1-7]+|[0-6]+")
_LONG = 3  # digits: more than a score has


def _fields(line: str) -> Fields:
    return _FIELD.findall(_LABEL.sub("", line)) if _PUNCTUATION.search(line) else line.split()


def _cells(line: str) -> Fields:
    """As `_fields`, but moves with spaces between them stay together in a table's cell."""
    if '"' in line or (" " in line and ("," in line or ";" in line or "\t" in line)):
        line = _SPACED_CELL.sub(lambda cell: f" {_SEPARATORS.sub('', cell[0])} ", line)
    return _fields(line)


def _is_long(field: str) -> bool:
    return len(field) >= _LONG and field.isdecimal()


def _doubt(row: Fields, cause: str) -> RefusedFileError:
    return RefusedFileError(f"in {excerpt(' '.join(row))}, {cause}: {NAME_THE_COLUMN}")


def _layout(lines: list[str], skip: int = 0) -> Callable[[str], str]:
    """From a line to its moves' digits. The first `skip` fields are known to be something else."""
    rows = [row for line in lines if len(row := _cells(line)[skip:]) > 1]
    firsts = [row[0] for row in rows]
    numbered = not skip and counts_up(firsts)
    if numbered and not _COLUMNS.fullmatch("".join(firsts)):
        return _layout(lines, skip=1)
    if packed := [row for row in rows if any(map(_is_long, row)) or _is_uneven(row)]:
        return _Table(rows, _moves_column(packed, numbered=numbered), packed, skip).digits
    rests = ["".join(row[1:]) for row in rows]
    if numbered and len(rows) > 2 and all(_COLUMNS.fullmatch(r) and len(r) > 1 for r in rests):
        raise _doubt(rows[0], "the first field may be a move or the number of the row")
    spaced = [row for line in lines if len(row := _fields(line)[skip:]) > 2]
    scored = _are_scored(spaced) if spaced else None
    return lambda line: _one_by_one(_fields(line)[skip:], scored=scored)


def _is_uneven(row: Fields) -> bool:
    """Whether its fields before the last cannot be single moves, or pairs of moves."""
    return len(row[0]) > 1 and len(set(map(len, row[:-1]))) > 1


def _moves_column(rows: list[Fields], *, numbered: bool) -> int:
    playable, long = Counter[int](), Counter[int]()
    for row in rows:
        playable.update(at for at, field in enumerate(row) if _COLUMNS.fullmatch(field))
        long.update(at for at, field in enumerate(row) if _is_long(field))
    likely = [at for at in sorted(playable) if playable[at] >= 0.8 * len(rows)]
    # A short first field may be moves too, unless it counts the rows.
    found = [at for at in likely if 10 * long[at] >= len(rows) or (at == 0 and not numbered)]
    if len(found) > 1:
        row = next(row for row in rows if len(row) > found[1] and _is_long(row[found[1]]))
        raise _doubt(row, f"field {found[0] + 1} or field {found[1] + 1} may be the moves")
    return found[0] if found else 0


class _Table:
    """`4453 -2 17`, or `1,4453`: one field holds the moves, and the others are passed over."""

    def __init__(self, rows: list[Fields], column: int, packed: list[Fields], skip: int) -> None:
        self._column, self._skip = column, skip
        widths = Counter(map(len, packed))
        self._width = min(widths, key=lambda width: (-widths[width], width))
        self._regular = sum(len(row) == self._width for row in rows) >= 0.9 * len(rows)

    def digits(self, line: str) -> str:
        row = _cells(line)[self._skip :]
        moves = row.pop(self._column) if self._column < len(row) else ""
        extra = len(row) + 1 - self._width
        # Two games in a line: a file's last line had no end, and another file was joined to it.
        longest = _LONG if extra > 0 else 2 * _LONG + 1
        if not any(len(other) >= longest and not other.strip("1234567") for other in row):
            if self._column == 0 and self._width == 2 and extra > 0 and len(moves) < _LONG:
                return _one_by_one([moves, *row], scored=None)
            if len(moves) >= _LONG or (len(moves) == 2 and (extra >= 0 or not self._regular)):
                return moves
            if moves and not extra and self._is_table(row):
                return moves
        raise SelfplayError(f"the fields of {excerpt(line)} are not laid out like the others")

    def _is_table(self, others: Fields) -> bool:
        """In a ragged file, 4 4 5 may as well be three moves."""
        return self._regular or len(others) < 2 or self._column > 0


def _are_scored(rows: list[Fields]) -> bool:
    """Whether the last field is a score, where moves are written one by one."""
    from_zero = any("0" in field for row in rows for field in row[:-1])
    scored = [row for row in rows if _ends_in_score(row) and not (from_zero and row[-1] == "0")]
    if scored and len(scored) < len(rows) and not is_habit(len(scored), len(rows)):
        unsure = next(row for row in rows if not _ends_in_score(row) or row not in scored[:30])
        raise _doubt(unsure, f"the last field may be a move, or a score like {scored[0][-1]}")
    return bool(scored)


def _ends_in_score(row: Fields) -> bool:
    """As far as this line alone can tell: among single moves, what can be a move is one."""
    last = row[-1]
    is_move = len(row) > 2 and len(last) <= len(row[0]) and not last.strip("1234567")
    return len(row) > 1 and not is_move and bool(_SCORE.fullmatch(last))


def _one_by_one(row: Fields, *, scored: bool | None) -> str:
    """`4 4 5 3`, `44 53` or `4453`, and perhaps a score. None leaves that to the line itself."""
    if len(row) > 1 and _SCORE.fullmatch(row[-1]):
        if scored is None:
            scored = _ends_in_score(row)
        if scored or len(row[-1]) > len(row[0]) or _is_long(row[0]):
            row = row[:-1]
    if len(row) > 1 and (_is_long(row[0]) or _is_uneven(row)):
        raise SelfplayError(f"it has the extra fields {excerpt(' '.join(row[1:]))}")
    return "".join(row)


class _Parser:
    """Columns count from 1, or from 0 in a file that often names 0 and never 7."""

    def __init__(self, sample: Sample) -> None:
        self._digits = (
            (lambda line: _SEPARATORS.sub("", line)) if sample.named else _layout(sample.lines)
        )
        games = [game for line in sample.lines if (game := self._try(line)).isdecimal()]
        zeros, sevens = (sum(digit in game for game in games) for digit in "07")
        self._first = int(bool(sevens) or not is_habit(zeros, len(games)))
        self._own, self._foreign = ("7", "0") if self._first else ("0", "7")
        self._is_certain = bool(sevens) or not self._first
        self._stray = re.compile(f"[^{self._first}-{self._first + 6}]")
        self._games, self._foreign_games = 0, deque[int](maxlen=HABIT)

    def __call__(self, line: str) -> Record:
        digits = self._digits(line)
        self._games += 1
        if stray := self._stray.search(digits):
            if _COLUMNS.fullmatch(digits):
                self._note_foreign(digits)
            raise SelfplayError(
                f"move {stray.end()} ({excerpt(stray[0])}) is not a column "
                f"from {self._first} to {self._first + 6}"
            )
        self._is_certain = self._is_certain or self._own in digits
        return Record(np.frombuffer(digits.encode(), np.int8) - (ord("0") + self._first))

    def _try(self, line: str) -> str:
        try:
            return self._digits(line)
        except SelfplayError:
            return ""

    def _note_foreign(self, digits: str) -> None:
        """A game that counts the other way casts doubt on all that name neither 0 nor 7."""
        recent = self._foreign_games
        recent.append(self._games)
        if not self._is_certain or is_habit(len(recent), recent[-1] - recent[0] + 1):
            raise RefusedFileError(
                f"{excerpt(digits)} has a column {self._foreign}, so it is unclear whether the "
                "games count columns from 0 or from 1: write them all from 1 to 7"
            )


def _write_line(game: Transcript) -> str:
    start = "" if game.start is None else game.simulator.game.notation.format_position(game.start)
    return start + "".join(game.moves()) + "\n"


READERS = Readers(
    formats=(listing("lines of columns", _RESEMBLES, _Parser),),
    describe=lambda move: f"column {move + 1}",
    writers={".txt": _write_line},
)
