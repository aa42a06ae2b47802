"""For games with no format of their own: one game a line, as its moves with spaces between."""

import re
from collections import Counter
from functools import partial
from itertools import takewhile

from selfplay.records.columns import NAME_THE_COLUMN, counts_up
from selfplay.records.interface import Format, Transcript
from selfplay.records.listing import WINNERS, Sample, listing
from selfplay.records.named_moves import CELL, NamedGame, Referee
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.limits import RefusedFileError

_SET_UP = "|"  # ends a position that the game starts from
_UNFINISHED = "*"
# Where moves are cells, all else in a line can be told from them.
_CELL = r"[a-z][0-9]{1,2}+"
_CELLS_IN_A_ROW = rf"""\b(?:{_CELL}[-_\s,;"']*+(?:\d++\.\s*+)?){{3}}|^\W*+{_CELL}\W*+{_CELL}\b"""
_PUNCTUATION = re.compile(r"""[,;"'\[\]]|(?<!\S)\d++[.):](?!\d)""")
_RUN_TOGETHER = re.compile(rf"(?:{_CELL}[-_]?){{2,}}+")
_NUMBER = re.compile(r"[-+]?\d++(?:\.\d++)?")


def _is_field(word: str) -> bool:
    return word in WINNERS or word == _UNFINISHED or bool(_NUMBER.fullmatch(word))


def _fields(text: str) -> tuple[list[str], list[str], list[str]]:
    """What comes before the moves, the moves, and what comes after them."""
    words = _PUNCTUATION.sub(" ", text.lower()).split()
    before = list(takewhile(_is_field, words))
    after = list(takewhile(_is_field, reversed(words[len(before) :])))
    return before, words[len(before) : len(words) - len(after)], after


def _numbers(before: list[str], after: list[str]) -> tuple[int, ...]:
    return tuple(sum(bool(_NUMBER.fullmatch(word)) for word in part) for part in (before, after))


def _has_fields(referee: Referee) -> bool:
    return referee.places and not any(map(_is_field, referee.early_names))


class _Parser:
    """A number beside the moves is passed over only if the other lines have one there too."""

    def __init__(self, referee: Referee, sample: Sample) -> None:
        self._notation, self._has_fields = referee.game.notation, _has_fields(referee)
        rows = [_fields(line.rpartition(_SET_UP)[2]) for line in sample.lines]
        layouts = Counter(_numbers(before, after) for before, _, after in rows)
        self._layout = min(layouts, key=lambda one: (-layouts[one], one), default=(0, 0))
        firsts = [names[0] for _, names, _ in rows if len(names) > 1]
        labels = [name[1:] for name in firsts if name.startswith("g")]
        if not sample.named and len(labels) == len(rows) > 2 and counts_up(labels):
            raise RefusedFileError(
                f"its leading field {excerpt(firsts[0])} may be a move or the number of the game: "
                + NAME_THE_COLUMN
            )

    def __call__(self, line: str) -> NamedGame:
        position, _, text = line.rpartition(_SET_UP)
        start = self._notation.parse_position(position.strip()) if position else None
        if not self._has_fields:
            return NamedGame(names=text.lower().replace(",", " ").split(), start=start)
        before, names, after = _fields(text)
        if _numbers(before, after) != self._layout:
            raise SelfplayError(f"the fields of {excerpt(text)} are not laid out like the others")
        results = {WINNERS[word] for word in (*before, *after) if word in WINNERS}
        if len(results) > 1:
            raise SelfplayError("it states two different results")
        if start is None and len(names) == 1 and _RUN_TOGETHER.fullmatch(names[0]):
            names = re.findall(_CELL, names[0])
        return NamedGame(
            names=names,
            start=start,
            result=next(iter(results), None),
            is_board_guessed=start is None,
            said_unfinished=_UNFINISHED in after,
        )


def lines_format(referee: Referee) -> Format:
    first = "|".join(map(re.escape, referee.first_names))
    resembles = rf"^(?:{first})(?:[\s,]|$)|\{_SET_UP} \S" + f"|{_CELLS_IN_A_ROW}" * referee.places
    return listing(
        "lines of moves",
        re.compile(resembles),
        partial(_Parser, referee),
        reads_winners=_has_fields(referee),
    )


def write_line(referee: Referee, game: Transcript) -> str:
    simulator, names = game.simulator, game.moves()
    start = (
        [] if game.start is None else [referee.game.notation.format_position(game.start), _SET_UP]
    )
    # With no move in the column i, an unfinished game could be a finished one in another lettering.
    columns = {name[0] for name in map(str.lower, names) if CELL.fullmatch(name)}
    unclear = _has_fields(referee) and "i" not in columns and max(columns, default="") > "i"
    if unclear and simulator.score(simulator.play(*game.turns[-1])) is None:
        names.append(_UNFINISHED)
    return " ".join([*start, *names]) + "\n"
