"""Paths as users write them."""

import os
from collections.abc import Sequence
from pathlib import Path

from selfplay_common.errors import SelfplayError, excerpt


def user_path(given: str | os.PathLike[str]) -> Path:
    """With `~` expanded. As in a shell, `~name` stays as it is if there is no such user."""
    text = os.fspath(given)
    try:
        if b"\0" not in os.fsencode(text):
            return Path(os.path.expanduser(text))  # noqa: PTH111
    except UnicodeError:
        pass
    raise SelfplayError(f"{excerpt(text, 200)} has a character that no file's name can hold")


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """For each, as many of its last parts as tell it from the others."""
    every = [Path(os.path.realpath(path)).parts for path in paths]

    def name(parts: tuple[str, ...]) -> str:
        ends = (parts[-count:] for count in range(1, len(parts)))
        unique = (end for end in ends if sum(one[-len(end) :] == end for one in every) == 1)
        return str(Path(*next(unique, parts)))

    return list(map(name, every))
