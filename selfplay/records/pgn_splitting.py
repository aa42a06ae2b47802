"""Where each game of a PGN file begins and ends, and which of its text is the main line.

A game begins at its tags or, if it has none, at move 1. It ends at its result, or else where the
next one begins. Line ends mean little, since files are joined and reflowed.
"""

import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from string import digits

from selfplay.records.interface import CUT_OFF
from selfplay_common.files.limits import DamageError
from selfplay_common.files.text import check_length

_TAG = r'\[\s*+(\w++)\s*+"([^"\n]*+(?:"(?!\s*+\])[^"\n]*+){0,40}+)"\s*+\]'
# Only a few names begin a game without quotation marks: [White resigns] does not.
FIRST_TAG = rf"{_TAG}|\[(?:Event|Site|Date|Variant|FEN)[ \t][^\[\]\n]{{0,200}}+\]"
_AT_FIRST_TAG = re.compile(FIRST_TAG)
_USUAL_TAGS = re.compile(r'(?:\[\w++ "[^"\n]*+"\]\s*+)++')
_GOOD_TAG = re.compile(rf"{_TAG}\s*+")
_LOOSE_TAG = re.compile(r"""\[[ \t]*+(\w++)[ \t"']*+([^\]\n]*?)["']?(?:\]|$)\s*+""", re.MULTILINE)
_AMONG_TAGS = re.compile(r'(?:\{[^{}"]*+\}\s*+|[;%].*+\s*+)++(?=\[)')
_ONCE_A_GAME = ("event", "white", "fen")
# Tags end even an open comment, so that one cut-off game does not swallow the rest.
_COMMENT_END = re.compile(rf"\}}|\n[ \t]*+{_TAG}|{_TAG}\s*+{_TAG}")
_BRACKETS = re.compile(r"\[[^\[\]\n]*+\]?")
_REST_OF_LINE = re.compile(r".*+")
_WORD = re.compile(r"[^\s{;()\[]++")
_BRACES = re.compile(r"(\{[^}]*+\})")
_MOVE_ONE = r"1[ \t]*+\.(?!\s*+[.…])"  # and not "1. ... e5"
_LOOKAHEAD = 1 << 13  # characters after a game, to be sure that it has ended


@dataclass(slots=True)
class GameText:
    line: int = 0
    tags: dict[str, str] = field(default_factory=dict)  # by lower-case name
    # By turns, text of the main line and an aside: a comment or a variation.
    parts: list[str] = field(default_factory=list)
    ending: str = ""  # the result that ends the moves
    postscript: str = ""  # what follows the result in its paragraph
    abrupt: bool = False  # the text stops, or another game begins, as no whole game's would
    problem: str = ""


class Splitter:
    """`move` and `result` are patterns for one of each, in any of their spellings."""

    def __init__(self, move: str, result: str) -> None:
        ending = rf"(?:{result})(?:(?![\w/:-])|(?=1\.))"
        move = rf"(?!{ending})(?:{move})"
        one = rf"{_MOVE_ONE}|1[ \t]++{move}"
        self._ending, self._move = re.compile(ending), re.compile(rf"(?<![\w-]){move}")
        self._move_one = re.compile(one)
        # One match passes over the text up to a bracket or a word that may be a result or move 1.
        firsts = "*½%" + "".join(n for n in digits if re.match(result, f"{n}-0 ") or n in "01")
        run = rf"[^{{;()\[{firsts}]*+"
        word = rf"(?:(?<=[^\s}})\]])|(?!{ending}|1[.\s]|%))[{firsts}]"
        self._ordinary = re.compile(rf'(?:{run}(?:\{{[^}}"]*+\}}|{word}))*+{run}')
        self._quoteless = re.compile(rf"(?:{run}(?:\{{[^}}]*+\}}|{word}))*+")  # far quicker
        self._start = re.compile(
            rf"(?P<comment>\{{[^{{}}]*+\}}|^[ \t]*+[;%].*+)|{FIRST_TAG}|^[ \t]*+(?:{one})", re.M
        )
        self._next_on_line = re.compile(rf"(?:[ \t]|\{{[^{{}}]*+\}})*+(?={one})")
        self._unnumbered = re.compile(rf"[ \t]*+\n\s*+(?={move}\S*+[ \t]++{move})")
        self._more_moves = re.compile(rf"[ \t]*+\n?[ \t]*+(?:\d++[.…\s]++)?{move}")

    def split(self, pieces: Iterable[str]) -> Iterator[GameText]:
        text, line, begun = "", 1, False
        pieces = iter(pieces)
        while True:
            text, more, damage = _extend(text, pieces)
            at = 0 if begun else self._find_start(text, 0)
            sure = len(text) - _LOOKAHEAD if more else len(text)
            if begun := begun or at <= sure:
                line += text.count("\n", 0, at)
            while begun and at < len(text):
                game = GameText(line)
                end = self._read_game(text, at, game)
                check_length(end - at, line)
                if end > sure or (damage and end == len(text) and not game.ending):
                    break
                yield game
                line, at = line + text.count("\n", at, end), end
            if damage:
                raise damage
            if not more:
                return
            text = text[at:] if begun else text
            check_length(len(text) - _LOOKAHEAD, line)

    def _find_start(self, text: str, at: int) -> int:
        while found := self._start.search(text, at):
            if not found["comment"]:
                return found.start()
            at = found.end()
        return len(text)

    def _read_game(self, text: str, at: int, game: GameText) -> int:
        """Fill in `game`, and return where the next one begins."""
        begin = _read_tags(text, at, game.tags)
        end, numbered = self._read_moves(text, begin, game)
        if not game.ending:
            # Where a blank line follows the tags, one should follow the moves too.
            gap = text[begin + len(text[begin:end].rstrip()) : end]
            spaced = text.endswith("\n\n", at, begin)
            game.abrupt |= end == len(text) or not gap or (spaced and gap.count("\n") < 2)
            return end
        if following := self._next_on_line.match(text, end) or (
            not numbered and self._unnumbered.match(text, end)
        ):
            start = following.end()
        else:
            start = self._find_start(text, end)
        if self._more_moves.match(text, end, start):
            game.problem = f"its moves go on after the result {game.ending}"
        game.postscript = text[end:start].partition("\n\n")[0]
        return start

    def _read_moves(self, text: str, at: int, game: GameText) -> tuple[int, bool]:
        """Where the moves end, and whether they are numbered."""
        begin, variation, depth, ones = at, at, 0, 0
        if self._move_one.match(text, at):
            at, ones = at + 1, 1
        if (quote := text.find('"', at, at + _LOOKAHEAD)) > 0:
            at = _end(self._quoteless, text, at, quote)
        while (at := _end(self._ordinary, text, at)) < len(text):
            mark, start = text[at], at
            if mark == "{":
                if not (close := _COMMENT_END.search(text, at)) or close[0] != "}":
                    game.problem = f"{CUT_OFF} inside a comment"
                    return text.index("[", close.start()) if close else len(text), True
                at = close.end()
                continue
            if mark in "()":
                variation = variation if depth else at
                at, depth = at + 1, max(depth + (1 if mark == "(" else -1), 0)
                start = variation
            elif mark == "[":
                if _AT_FIRST_TAG.match(text, at):
                    break
                at = _end(_BRACKETS, text, at)
            elif mark == ";" or (mark == "%" and _begins_line(text, at)):
                at = _end(_REST_OF_LINE, text, at)
            elif ending := self._ending.match(text, at):
                at = ending.end()
                if not depth and not (ones and self._is_star_among_moves(text, ending)):
                    game.parts += _BRACES.split(text[begin:start])
                    game.ending = ending[0]
                    return at, ones > 0
                if depth and text.startswith("\n", at) and self._is_restart(text, at):
                    return self._cut_off_in_variation(game, self._find_start(text, at))
            else:
                if not depth and self._is_move_one(text, at):
                    ones += 1
                    if ones > 1 and not (ones == 2 and self._awaits_reply(game, text[begin:at])):
                        game.abrupt = True
                        break
                at = _end(_WORD, text, at)
                continue
            if not depth:
                game.parts += [*_BRACES.split(text[begin:start]), text[start:at]]
                begin = at
        if depth:
            return self._cut_off_in_variation(game, at)
        game.parts += _BRACES.split(text[begin:at])
        return at, ones > 0

    def _is_move_one(self, text: str, at: int) -> bool:
        """Without its dot, a 1 within a line may be a square: 5 - 1 22 - 18."""
        one = self._move_one.match(text, at)
        return bool(one and (one[0].endswith(".") or _begins_line(text, at)))

    def _awaits_reply(self, game: GameText, text: str) -> bool:
        """Some annotators number the second side's move with one dot too."""
        main_line = " ".join([*game.parts[::2], _BRACES.sub(" ", text)])
        return bool(game.tags) and len(self._move.findall(main_line)) < 2

    def _is_star_among_moves(self, text: str, ending: re.Match[str]) -> bool:
        """Books on checkers mark an only move with a star."""
        following = ending[0] == "*" and self._more_moves.match(text, ending.end())
        return bool(following) and not self._is_restart(text, ending.end())

    def _is_restart(self, text: str, at: int) -> bool:
        return bool(self._move_one.match(text[at : at + 100].lstrip()))

    @staticmethod
    def _cut_off_in_variation(game: GameText, end: int) -> tuple[int, bool]:
        game.problem = f"{CUT_OFF} inside a variation"
        return end, True


def _read_tags(text: str, at: int, tags: dict[str, str]) -> int:
    if run := _USUAL_TAGS.match(text, at):  # all at once, unless a name is repeated
        pieces = run[0].split('"')
        found = dict(zip(map(_name_before_value, pieces[:-1:2]), pieces[1::2], strict=True))
        if len(found) == len(pieces) // 2:
            tags |= found
            at = run.end()
    while True:
        if not text.startswith(("[", "{", ";", "%"), at):
            return at
        if not (tag := _GOOD_TAG.match(text, at)):
            comments = _AMONG_TAGS.match(text, at) if tags else None
            tag = _GOOD_TAG.match(text, comments.end()) if comments else _LOOSE_TAG.match(text, at)
        if not tag or ((name := tag[1].lower()) in tags and name in _ONCE_A_GAME):
            return at
        tags[name], at = tag[2], tag.end()


@lru_cache(maxsize=256)
def _name_before_value(text: str) -> str:
    return text.partition("[")[2].strip().lower()


def _extend(text: str, pieces: Iterator[str]) -> tuple[str, bool, DamageError | None]:
    """At least double the text, so that a long game is scanned only a few times.

    Also tell whether there may be more, and the damage that ended it.
    """
    parts, added = [text], 0
    try:
        for piece in pieces:
            parts.append(piece)
            if (added := added + len(piece)) > len(text):
                return "".join(parts), True, None
    except DamageError as damage:
        return "".join(parts), False, damage
    return "".join(parts), False, None


def _end(pattern: re.Pattern[str], text: str, at: int, limit: int = sys.maxsize) -> int:
    match = pattern.match(text, at, limit)
    assert match
    return match.end()


def _begins_line(text: str, at: int) -> bool:
    before = text[max(at - 20, 0) : at].rstrip(" \t")
    return not before or before.endswith("\n")
