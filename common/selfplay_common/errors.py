"""The one exception that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class SelfplayError(Exception):
    """A mistake or a failure that the user can act on. The message is one line."""


class LaterReleaseError(SelfplayError):
    """A file has a newer format than this release reads. It is not damaged, and must be kept."""


def check_format(found: object, known: int, subject: str = "it") -> None:
    message = f"{subject} has format {found!r:.40}; this release reads {known}"
    if isinstance(found, int) and found > known:
        raise LaterReleaseError(f"{message}: upgrade selfplay")
    if found not in range(1, known + 1):
        raise SelfplayError(message)


class GameError(SelfplayError):
    """A mistake in the code of a user's game, as opposed to one in what the game was given."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """End an error message with the nearest known word, or else with all of them."""
    choices = sorted(known)
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices)}"


def excerpt(text: str, most: int = 40) -> str:
    """Quote a user's text so that it is short, on one line, and free of control characters."""
    return repr(text if len(text) <= most else text[:most] + "…")


def one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        text = str(error)
    return printable(text)


def points_text(points: float) -> str:
    return f"{points:,.0f}" if abs(points) >= 100 else f"{points:.3g}"


def printable(text: str) -> str:
    """Spell out line breaks and terminal codes, which a file's name may hold."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
