"""The layout of Portable Game Notation, whatever the game: tags, then numbered moves."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from selfplay.common.errors import SelfplayError
from selfplay.common.games.interface import State
from selfplay.common.records.interface import CUT_OFF, Entry, Numbers, Record, Transcript, attempt
from selfplay.common.records.sources import Source
from selfplay.common.records.text import check_length, lines

TAG = re.compile(r'\[\s*+(\w++)\s*+"((?:[^"\n]|"(?!\s*+\]))*+)"\s*+\]\s*+')
_FIRST_MOVE = re.compile(r"1\s*\.(?!\.)")
_COMMENT = re.compile(r"\{[^}]*+\}|;.*")
_NUMBER_OR_GLYPH = re.compile(r"\$\d*+|(?<![^\s.!?,+#])\d++\s*+[.…]++")
_MARKS = str.maketrans(".!?,…", "     ")
RESULT = re.compile(r"\*|1-0|0-1|1/2-1/2|½-½|1/2")
_POINTS = {"1-0": 1, "2-0": 1, "0-1": -1, "0-2": -1, "1/2-1/2": 0, "½-½": 0, "1/2": 0, "1-1": 0}
_OFF_THE_BOARD = re.compile("time|abandon|infraction|illegal|disconnect|stall", re.IGNORECASE)


@dataclass
class PgnGame:
    line: int
    tags: dict[str, str] = field(default_factory=dict)  # by lower-case name
    text: list[str] = field(default_factory=list)
    last: bool = False  # in its file

    def main_line(self, result: re.Pattern[str]) -> tuple[list[str], str]:
        """The moves alone, and the `result` that ends them, if one does."""
        # The last brace closes any comment that is left open, which would take long to search.
        text = _COMMENT.sub(" ", "\n".join([*self.text, "}"]))
        if not text.endswith("}"):
            raise SelfplayError(f"{CUT_OFF} inside a comment")
        text = text[:-1]
        if "(" in text or ")" in text:
            text = _without_variations(text, result)
        moves = _NUMBER_OR_GLYPH.sub(" ", text).translate(_MARKS).split()
        if not (ending := next(filter(result.fullmatch, moves), "")):
            return moves, ""
        return moves[: moves.index(ending)], ending

    def record(self, moves: Numbers, start: State, ending: str) -> Record:
        """For games that may be resigned, and whose results are written as in chess."""
        stated = self.tags.get("result", "")
        if self.last and not ending and stated in _POINTS:
            return Record(moves, start=start, finished=True)
        if not len(moves) and start is not None:
            raise SelfplayError("it is a set-up position with no moves")
        # A loss on time says nothing about the position.
        by_play = not _OFF_THE_BOARD.search(self.tags.get("termination", ""))
        result = _POINTS.get(stated, _POINTS.get(ending))
        return Record(moves, start=start, result=result if by_play else None)


def _without_variations(text: str, result: re.Pattern[str]) -> str:
    kept, depth = [], 0
    for part in re.split("([()])", text):
        if part in ("(", ")"):
            depth = max(depth + (1 if part == "(" else -1), 0)
        elif depth == 0:
            kept.append(part)
    if depth and not any(map(result.fullmatch, " ".join(kept).split())):
        raise SelfplayError(f"{CUT_OFF} inside a variation")
    return " ".join(kept)


def has_tags(source: Source) -> bool:
    return any(TAG.match(line) for _, line in lines([source.head_text]))


def read_pgn(source: Source, parse: Callable[[PgnGame], Record]) -> Iterator[Entry]:
    for game in _split(source.text()):
        yield game.line, attempt(parse, game)


def _split(pieces: Iterable[str]) -> Iterator[PgnGame]:
    """A game begins at its tags or, if it has none, at move 1."""
    game: PgnGame | None = None
    size, numbered, in_comment = 0, False, False
    for number, line in lines(pieces):
        at = 0
        # A tag ends even an open comment, so that one cut-off game does not swallow the rest.
        while tag := TAG.match(line, at):
            name, at = tag[1].lower(), tag.end()
            if game is None or game.text or (name == "event" and name in game.tags):
                if game:
                    yield game
                game, size, numbered, in_comment = PgnGame(number), 0, False, False
            game.tags[name] = tag[2].strip()
        size += len(line) if game else 0
        check_length(size, number)
        line = line[at:]
        if not in_comment and _FIRST_MOVE.match(line):
            if game is None or (numbered and not _in_variation(game)):
                if game:
                    yield game
                game, size = PgnGame(number), len(line)
            numbered = True
        # A tag that is not well formed is no move either.
        if game and line and (in_comment or line[0] not in "[%;"):
            game.text.append(line)
            if "{" in line or "}" in line:
                in_comment = line.rfind("{") > line.rfind("}")
    if game:
        game.last = True
        yield game


def _in_variation(game: PgnGame) -> bool:
    return game.text[-1].endswith("(")


def write_pgn(
    game: Transcript,
    moves: Sequence[str],
    white: int,
    result: str | None = None,
    first_number: int = 1,
    **more: str,
) -> str:
    """`white` is the side that has that colour."""
    if result is None:
        result = "*" if game.result is None else ("0-1", "1/2-1/2", "1-0")[game.result + 1]
    tags = {"Event": "selfplay", "Site": "?", "Date": "????.??.??", "Round": str(game.number)}
    tags |= {"White": game.players[white], "Black": game.players[1 - white], "Result": result}
    if game.start is not None:
        tags |= {"SetUp": "1", "FEN": game.referee.game.notation.format_position(game.start)}
    # A bracket after a quotation mark would look like the tag's end to a reader that is lenient.
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "[": "(", "]": ")"})
    lines = [f'[{name} "{text.translate(escapes)}"]' for name, text in (tags | more).items()]
    words, number = list[str](), first_number
    for (state, _), move in zip(game.turns, moves, strict=True):
        side = game.referee.to_move(state)
        words += [f"{number}{'...' if side else '.'}\0{move}" if not (side and words) else move]
        number += side
    text = textwrap.fill(" ".join([*words, result]), 79, break_on_hyphens=False).replace("\0", " ")
    return "\n".join([*lines, "", text, "", ""])
