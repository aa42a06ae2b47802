"""Paths as users write them."""

import os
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
