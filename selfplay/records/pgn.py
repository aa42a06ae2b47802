"""The layout of Portable Game Notation, whatever the game: tags, then numbered moves."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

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
from selfplay.records.pgn_splitting import FIRST_TAG, GameText, Splitter
from selfplay.records.sources import Source
from selfplay.records.termination import earned_on_the_board
from selfplay_common.errors import SelfplayError, excerpt
from selfplay_common.games.interface import State

RESULT = r"\*|1 ?[-:] ?0|0 ?[-:] ?1|1/2(?: ?[-:] ?1/2)?|½ ?[-:] ?½|0\.5 ?[-:] ?0\.5"
_POINTS = {"1-0": 1, "2-0": 1, "0-1": -1, "0-2": -1}
_POINTS |= dict.fromkeys(("1/2-1/2", "1/2", "½-½", "0.5-0.5", "1-1"), 0)
_LONGEST_RESULT = len("1/2-1/2")
_TAGGED = re.compile(rf"^[ \t]*+(?:{FIRST_TAG})", re.MULTILINE)
_NUMBER_OR_GLYPH = re.compile(r"\$\d*+|(?<![^\s.!?,+#])\d++[.…]++|^\d++(?=[a-hKQRBNO])")
_MARKS = str.maketrans(".!?,…", "     ")
_BARE_NUMBER = re.compile(r"[1-9][0-9]{0,3}")
_NOTHING, _NUMBER = -9, -8  # in place of a written move
_MOST_WORDS = 1 << 17
_NAME_PART = re.compile(r"\w+")
_STANDARD = ("standard", "normal", "from", "position", "fromposition")


@dataclass(frozen=True)
class Dialect:
    move: re.Pattern[str]  # matches the start of anything that looks like a move
    result: re.Pattern[str]
    untagged: re.Pattern[str]  # finds a game's first moves, in a file that has no tags


class PgnGame:
    def __init__(self, text: GameText, dialect: Dialect) -> None:
        if text.problem:
            raise SelfplayError(text.problem)
        self._text, self._dialect = text, dialect
        self.ending = text.ending
        self.main_line = " ".join(text.parts[::2]).replace(" .", ".")

    def tag(self, name: str) -> str:
        """By its lower-case name; "" if it is absent."""
        return self._text.tags.get(name, "").strip()

    @property
    def seems_cut_off(self) -> bool:
        return self._text.abrupt and not self.ending

    def require_variant(self, game: str, *words: str) -> None:
        """The variant's name, if there is one, must be made of these words."""
        variant = self.tag("variant")
        if variant and not set(_NAME_PART.findall(variant.lower())) <= {*_STANDARD, *words}:
            raise SelfplayError(f"it is the variant {excerpt(variant)}, not {game}")

    def start(self, parse: Callable[[str], State]) -> State:
        """The position that is set up, or None."""
        return parse(fen) if (fen := self.tag("fen")) else None

    def words(self, is_move: Callable[[str], bool]) -> list[str]:
        """The main line's words, without the moves' numbers and the annotator's marks."""
        words = [move for word in self.main_line.split() for move in _moves_in(word)]
        if words and not self.ending and not is_move(words[-1]):
            self._split_off_result(words, is_move)
        return words

    def _split_off_result(self, words: list[str], is_move: Callable[[str], bool]) -> None:
        """Where the space before it was lost: Nf61-0."""
        for length in range(min(_LONGEST_RESULT, len(words[-1])), 0, -1):
            move, result = words[-1][:-length], words[-1][-length:]
            if self._dialect.result.fullmatch(result) and (not move or is_move(move)):
                words[-1:], self.ending = move.split(), result
                return

    def written_moves(self, move_cache: "MoveCache") -> Numbers:
        packed = b"".join(map(move_cache.__getitem__, self.main_line.split()))
        moves = np.frombuffer(packed, np.int64)
        if not packed or moves[moves.argmin()] >= 0:
            return moves
        words = self.words(lambda word: move_cache.written(word) != NO_SUCH_MOVE)  # the slow way
        moves = np.array([move_cache.written(word) for word in words], np.int64)
        plies = np.cumsum(moves >= 0)
        for place in np.flatnonzero(moves == NO_SUCH_MOVE)[:1].tolist():
            complaint = move_cache.complaint(words[place])
            raise SelfplayError(
                f"move {plies[place] + 1} ({excerpt(words[place], 20)}) {complaint}"
            )
        self._check_numbers(
            [(int(words[at]), plies[at]) for at in np.flatnonzero(moves == _NUMBER)]
        )
        return moves[moves >= 0]

    def _check_numbers(self, numbers: list[tuple[int, int]]) -> None:
        """A number with no dot must count the moves, or else it is a move that fell apart.

        Each comes with the number of plies before it.
        """
        # What may be added to a number of plies, so that half of it is the number of the move.
        offsets = None if self.tag("fen") else {2}
        for number, plies in numbers:
            fitting = {2 * number - plies, 2 * number + 1 - plies}
            if not (offsets := fitting & (offsets or fitting)):
                raise SelfplayError(f"move {plies + 1} ('{number}') is not a move or its number")

    def record(self, moves: Numbers, start: State) -> Record:
        """For games that may be resigned, and whose results are written as in chess."""
        tag = self.tag("result")
        stated, ending = _points(tag), _points(self.ending)
        if stated is not None and self.seems_cut_off:
            return Record(moves, start=start, doubt=CUT_OFF)
        if stated != ending and None not in (stated, ending):
            doubt = f"its Result tag is {tag}, but its moves end in {self.ending}"
            return Record(moves, start=start, doubt=doubt)
        if not earned_on_the_board(self._text.tags, self._closing_comments()):
            return Record(moves, start=start)
        return Record(moves, start=start, result=ending if stated is None else stated)

    def _closing_comments(self) -> list[str]:
        """All that is said after the last move."""
        parts, postscript = self._text.parts, self._text.postscript.strip()
        last = len(parts) - 1
        while last > 0 and not self._dialect.move.search(parts[last]):
            last -= 2
        return parts[last + 1 :: 2] + ([postscript] if postscript else [])


class MoveCache(dict[str, bytes]):
    """The written move of each word that has been met. A file uses a few thousand again and again.

    Moves are kept as bytes, which are quick to join, and a word that is no move has none.
    `complaint` says what is wrong with a word that `encode_move` does not know; "" if it is only
    a sign.
    """

    def __init__(self, encode_move: Callable[[str], int], complaint: Callable[[str], str]) -> None:
        self._encode_move, self.complaint = encode_move, complaint

    def written(self, word: str) -> int:
        packed = self[word]
        return int.from_bytes(packed, sys.byteorder, signed=True) if packed else _NOTHING

    def __missing__(self, word: str) -> bytes:
        moves = [move for move in map(self._encode, _moves_in(word)) if move != _NOTHING]
        packed = np.array([NO_SUCH_MOVE] if len(moves) > 1 else moves, np.int64).tobytes()
        if len(self) < _MOST_WORDS and len(word) < 32:
            self[word] = packed
        return packed

    def _encode(self, word: str) -> int:
        if _BARE_NUMBER.fullmatch(word):
            return _NUMBER
        written = self._encode_move(word)
        return _NOTHING if written == NO_SUCH_MOVE and not self.complaint(word) else written


def _points(result: str) -> int | None:
    return _POINTS.get(result.replace(" ", "").replace(":", "-"))


def _moves_in(word: str) -> list[str]:
    """Without the move's number and the annotator's marks."""
    return _NUMBER_OR_GLYPH.sub(" ", word).translate(_MARKS).split()


def pgn_format(name: str, dialect: Dialect, parse: Callable[[PgnGame], Record]) -> Format:
    splitter = Splitter(dialect.move.pattern, dialect.result.pattern)

    def recognises(source: Source) -> bool:
        return bool(_TAGGED.search(source.head_text) or dialect.untagged.search(source.head_text))

    def parse_text(text: GameText) -> Record:
        return parse(PgnGame(text, dialect))

    def read(source: Source) -> Iterator[Entry]:
        for text in splitter.split(source.text()):
            yield text.line, attempt(parse_text, text)

    return Format(name, recognises, read)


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
        result = "*" if game.result is None else ("0-1", "1/2-1/2", "1-0")[int(game.result) + 1]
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
