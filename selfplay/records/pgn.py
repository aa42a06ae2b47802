"""The layout of Portable Game Notation, whatever the game: tags, then numbered moves."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from selfplay.records.interface import (
    CUT_OFF,
    NO_SUCH_MOVE,
    Entry,
    Format,
    Numbers,
    Record,
    Transcript,
    attempt,
)
from selfplay.records.sources import Source
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.files.text import check_length, lines, sections
from selfplay_common.games.interface import State

TAG = re.compile(r'\[\s*+(\w++)\s*+"([^"\n]*+(?:"(?!\s*+\])[^"\n]*+)*+)"\s*+\]\s*+')
_FIRST_MOVE = re.compile(r"1\s*\.(?!\.)")
# Text is taken in blocks, cut only before lines that may matter. A run of tags is one block.
_NOTABLE_LINE = re.compile(r'\n(?:(?<!"\]\n)(?=[ \t]*+\[)|(?=[ \t]*+(?:[%;]|1[ \t]*+\.)))')
_BRACES = re.compile(r"\{[^}]*+\}")
_COMMENT = re.compile(r"\{[^}]*+\}|;.*")
_NUMBER_OR_GLYPH = re.compile(r"\$\d*+|(?<![^\s.!?,+#])\d++[.…]++")
_MARKS = str.maketrans(".!?,…", "     ")
_NOTHING = -9  # in place of a written move
_MOST_WORDS = 1 << 17
RESULT = re.compile(r"\*|1-0|0-1|1/2-1/2|½-½|1/2")
_POINTS = {"1-0": 1, "2-0": 1, "0-1": -1, "0-2": -1, "1/2-1/2": 0, "½-½": 0, "1/2": 0, "1-1": 0}
_STANDARD = ("", "?", "-", "standard", "from position")
_OFF_THE_BOARD = re.compile("time|abandon|infraction|illegal|disconnect|stall", re.IGNORECASE)


@dataclass
class PgnGame:
    line: int
    tags: dict[str, str] = field(default_factory=dict)  # by lower-case name
    text: list[str] = field(default_factory=list)
    last: bool = False  # in its file

    def require_variant(self, game: str, *aliases: str) -> None:
        variant = self.tags.get("variant", "")
        if variant.lower() not in (*_STANDARD, *aliases):
            raise SelfplayError(f"it is the variant {excerpt(variant)}, not {game}")

    def start(self, parse: Callable[[str], State]) -> State:
        """The position that is set up, or None."""
        return parse(self.tags["fen"]) if self.tags.get("fen") else None

    def main_line(self, result: re.Pattern[str]) -> tuple[list[str], str]:
        """The moves alone, and the `result` that ends them, if one does."""
        moves = [move for word in self._words(result) for move in _moves_in(word)]
        if not (ending := next(filter(result.fullmatch, moves), "")):
            return moves, ""
        return moves[: moves.index(ending)], ending

    def written_moves(
        self, move_cache: "MoveCache", result: re.Pattern[str]
    ) -> tuple[Numbers, str]:
        """As `main_line`, with the moves as written moves."""
        *words, last = self._words(result) or [""]
        moves, ending = np.fromiter(map(move_cache.__getitem__, words), np.int64, len(words)), last
        if NO_SUCH_MOVE in moves or not result.fullmatch(last):  # the slow way, move by move
            words, ending = self.main_line(result)
            moves = np.array([move_cache[word] for word in words], np.int64)
            for place in np.flatnonzero(moves == NO_SUCH_MOVE)[:1].tolist():
                number, word = np.count_nonzero(moves[:place] != _NOTHING) + 1, words[place]
                raise SelfplayError(
                    f"move {number} ({excerpt(word, 20)}) {move_cache.complaint(word)}"
                )
        return moves[moves != _NOTHING], ending

    def _words(self, result: re.Pattern[str]) -> list[str]:
        # The last brace closes any comment that is left open, which would take long to search.
        text = "\n".join([*self.text, "}"])
        text = (_COMMENT if ";" in text else _BRACES).sub(" ", text)
        if not text.endswith("}"):
            raise SelfplayError(f"{CUT_OFF} inside a comment")
        text = text[:-1]
        if "(" in text or ")" in text:
            text = _without_variations(text, result)
        return text.replace(" .", ".").split()

    def record(self, moves: Numbers, start: State, ending: str) -> Record:
        """For games that may be resigned, and whose results are written as in chess."""
        stated = self.tags.get("result", "")
        if self.last and not ending and stated in _POINTS:
            return Record(moves, start=start, doubt=CUT_OFF)
        # A loss on time says nothing about the position.
        by_play = not _OFF_THE_BOARD.search(self.tags.get("termination", ""))
        result = _POINTS.get(stated, _POINTS.get(ending))
        return Record(moves, start=start, result=result if by_play else None)


class MoveCache(dict[str, int]):
    """The written move of each word that has been met. A file uses a few thousand again and again.

    `complaint` says what is wrong with a word that `encode_move` does not know; "" if it is only
    a sign.
    """

    def __init__(self, encode_move: Callable[[str], int], complaint: Callable[[str], str]) -> None:
        self._encode_move, self.complaint = encode_move, complaint

    def __missing__(self, word: str) -> int:
        moves = [
            one
            for one in _moves_in(word)
            if self._encode_move(one) != NO_SUCH_MOVE or self.complaint(one)
        ]
        written = (
            NO_SUCH_MOVE if len(moves) > 1 else self._encode_move(moves[0]) if moves else _NOTHING
        )
        if len(self) < _MOST_WORDS and len(word) < 32:
            self[word] = written
        return written


def _moves_in(word: str) -> list[str]:
    """Without the move's number and the annotator's marks."""
    return _NUMBER_OR_GLYPH.sub(" ", word).translate(_MARKS).split()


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


def pgn_format(name: str, untagged: re.Pattern[str], parse: Callable[[PgnGame], Record]) -> Format:
    """`untagged` finds a game's first moves, in a file that has no tags."""

    def recognises(source: Source) -> bool:
        head = source.head_text
        return any(TAG.match(line) for _, line in lines([head])) or bool(untagged.search(head))

    def read(source: Source) -> Iterator[Entry]:
        for game in _split(source.text()):
            yield game.line, attempt(parse, game)

    return Format(name, recognises, read)


def _split(pieces: Iterable[str]) -> Iterator[PgnGame]:
    """A game begins at its tags or, if it has none, at move 1."""
    game: PgnGame | None = None
    size, numbered, in_comment = 0, False, False
    for number, block in sections(pieces, _NOTABLE_LINE):
        at = len(block) - len(block.lstrip())
        # A tag ends even an open comment, so that one cut-off game does not swallow the rest.
        while tag := TAG.match(block, at):
            name = tag[1].lower()
            if game is None or game.text or (name == "event" and name in game.tags):
                if game:
                    yield game
                game = PgnGame(number + block.count("\n", 0, at))
                size, numbered, in_comment = 0, False, False
            game.tags[name], at = tag[2].strip(), tag.end()
        size += len(block) if game else 0
        check_length(size, number)
        text = block[at:].rstrip()
        if not in_comment and _FIRST_MOVE.match(text):
            if game is None or (numbered and not _in_variation(game)):
                if game:
                    yield game
                game, size = PgnGame(number + block.count("\n", 0, at)), len(text)
            numbered = True
        if not in_comment and text.startswith(("[", "%", ";")):  # or a tag that is not well formed
            text = text.partition("\n")[2]
        if game and text:
            game.text.append(text)
            if "{" in text or "}" in text:
                in_comment = text.rfind("{") > text.rfind("}")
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
        tags |= {"SetUp": "1", "FEN": game.simulator.game.notation.format_position(game.start)}
    # A bracket after a quotation mark would look like the tag's end to a reader that is lenient.
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "[": "(", "]": ")"})
    lines = [f'[{name} "{text.translate(escapes)}"]' for name, text in (tags | more).items()]
    words, number = list[str](), first_number
    for (state, _), move in zip(game.turns, moves, strict=True):
        side = game.simulator.to_move(state)
        words += [f"{number}{'...' if side else '.'}\0{move}" if not (side and words) else move]
        number += side
    text = textwrap.fill(" ".join([*words, result]), 79, break_on_hyphens=False).replace("\0", " ")
    return "\n".join([*lines, "", text, "", ""])
