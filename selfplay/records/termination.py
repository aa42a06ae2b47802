"""Whether a game's stated result was earned on the board.

A loss on time, by a lost connection or by forfeit says nothing about the position. Files tell of
it in words, in a tag or in the comment after the last move, and in many languages.
"""

import re
from collections.abc import Mapping
from functools import lru_cache


def _any_of(*phrases: str) -> str:
    return rf"\b(?:{'|'.join(phrases)})"


# These are matched against lower-case words with single spaces between. Most are word beginnings.
# A closing comment may be an annotator's prose, so "time" alone is not enough.
_OFF_THE_BOARD = _any_of(
    r"(?<!just )(?<!right )on time\b(?! (?:trouble|pressure))|(?:by|out of) time\b|time ?out\b",
    r"timed out|outoftime|time (?:loss|expired|is up|ran out|exceeded)|exceed\w* (?:\w+ )?time",
    r"overstep\w* (?:\w+ )?time|flag(?:ged|s? fell|s? falls?| ?fall)|lost on the clock",
    r"^(?:\w+ )?(?:time|zeit|tiempo|temps|tijd|flag|default)$|^(?:game )?abandoned",
    r"forfeit\w*+(?! (?:a|an|his|her|the(?! game))\b)|by default|walkover|no show|cheat detected",
    r"disconnect|connection (?:stall|lost)|lost (?:\w+ )?connection|stalled connection|crashe[sd]$",
    r"game (?:was )?abandoned|abandonment|(?:left|abandoned|abandons) the game|didn t move",
    r"illegal (?:\w+ )?move|invalid move|infraction|false (?:\w+ )+?claim|disqualifi",
    r"(?:por|no|sin|sem) (?:falta de )?t(?:ie|e)mpo|(?:per|a) (?:il )?tempo|tempo (?:scad|esgot)",
    r"tiempo agotado|(?:au|par le|de) temps$|au temps|temps écoulé|forfait",
    r"parti(?:da|e|ta) abb?andon|des?conex|déconnex|disconness",
    r"(?:auf|durch|nach) zeit\b|zeit(?:ü|ue)berschreit|zeitablauf|kampflos|partie verlassen",
    r"op tijd|tijdsoverschr|på tid|na czas|na čas|по времени|просроч|за часом",
    r"překroč\w* čas|przekrocz\w* czas|время (?:истек|вышло|кончил)|(?:истек|кончил)\w* время",
    r"(?:упал|уронил|падение)\w* фла[гж]|(?:флаг|флажок) упал|^(?:\w+ )?(?:время|флаг)$",
)
# Only resignation is listed in many languages: mate and stalemate are found from the moves.
_RESIGNATION = _any_of(
    r"resign|(?:par|por|per) abb?andono?\b|rendici|rindi|desist|aufgabe|aufgegeben|g[ai]bt? auf",
    r"opgave|gaf op|rezygnac|podda|vzda|сдал|сдач|здав|здач|uppg[iå]|gav? o?u?pp?\b|terk ile",
)
_ASIAN_RESIGNATION = "认输|認輸|投了|リザイン|기권"
_ASIAN_TIMEOUT = "[超逾][时時]|時間切れ|시간"
_OTHER_ENDS_IN_PLAY = _any_of(
    r"normal|adjudic|(?:check|stale)?mat(?:e|ed|es|to|t)?\b|draw|agree|repetition|insufficient",
    r"50|75|fifty|threefold|tablebase|tb\b|syzygy|\w+ rule\b|no (?:\w+ )?(?:moves|pieces)",
    r"tablas|empat|nulle|remis|patta|pareggio|ничья|нічия|berabere|oavgjort",
)
_NO_CAUSE = r"(?:(?:white|black|red|won|wins?|lost|loses|the|game|over|gameover|ended|\d+)\b ?)*+"
_CLOCK = _any_of(r"time|tiempo|temps|tempo|zeit|tijd|tid\b|czas|čas|врем|час|süre|zaman|abandoned")

_CAUSE = re.compile(
    f"(?P<off>{_OFF_THE_BOARD}|{_ASIAN_TIMEOUT})|{_RESIGNATION}|{_ASIAN_RESIGNATION}"
)
_IN_PLAY = re.compile(f"{_RESIGNATION}|{_ASIAN_RESIGNATION}|{_OTHER_ENDS_IN_PLAY}|^{_NO_CAUSE}$")
_NOT_IN_PLAY = re.compile(f"{_OFF_THE_BOARD}|{_ASIAN_TIMEOUT}|{_CLOCK}")
_DESCRIPTIONS = frozenset(("terminationdetails", "resultdescription", "iccresult", "reason"))
_TAGS = {"termination", *_DESCRIPTIONS}
_COMMAND = re.compile(r"\[%[^\[\]]*+\]")  # such as [%clk 0:01:00]
_WORD = re.compile(r"\w+")
_MOST_READ = 1000  # characters


def earned_on_the_board(tags: Mapping[str, str], closing_comments: list[str]) -> bool:
    """False too if the Termination tag gives a cause that is not known here."""
    if not closing_comments and tags.keys().isdisjoint(_TAGS):
        return True
    names = tags.get("white", ""), tags.get("black", "")  # a player may be called "Timeout"
    if (text := tags.get("termination")) and not _is_in_play(_without_name(_words(text), names)):
        return False
    for comment in [*closing_comments, *(tags[name] for name in tags.keys() & _DESCRIPTIONS)]:
        words = _words(_COMMAND.sub("", comment))
        if words and _tells_of_forfeit(_without_name(words, names, leading=True)):
            return False
    return True


def _without_name(words: str, names: tuple[str, str], *, leading: bool = False) -> str:
    padded = f" {words} "
    for name in sorted(filter(None, map(_words, names)), key=len, reverse=True):
        if (at := padded.find(f" {name} ")) == 0 or (at > 0 and not leading):
            return padded.replace(f" {name} ", " ", 1).strip()
    return words


def _words(text: str) -> str:
    return " ".join(_WORD.findall(text[-_MOST_READ:].lower()))


@lru_cache(maxsize=256)
def _is_in_play(termination: str) -> bool:
    return bool(_IN_PLAY.search(termination)) and not _NOT_IN_PLAY.search(termination)


@lru_cache(maxsize=256)
def _tells_of_forfeit(comment: str) -> bool:
    """The last cause counts: "low on time, Black resigned"."""
    causes = [cause["off"] for cause in _CAUSE.finditer(comment)]
    return bool(causes and causes[-1])
