"""The code that a run folder names, and whether it may run. Folders are passed from hand to hand.

It may if the user names it too, or has trained that very run with it on this machine.
"""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from selfplay_common.compiler.pipeline.cache import cache_environment
from selfplay_common.games import is_file
from selfplay_common.run.folder import RunFolder

PROGRAMS = ("gtp", "uci")  # the players that run a command


def named_code(settings: dict[str, Any]) -> dict[str, str]:
    """A game's file and opponents' commands, each with the setting that names it."""
    code = {game: "game"} if is_file(game := str(settings.get("game"))) else {}
    for section in "play", "evaluation":
        table = settings.get(section)
        opponents = table.get("opponents") if isinstance(table, dict) else None
        for name in map(str, opponents if isinstance(opponents, dict | list) else ()):
            if name.partition(":")[0] in PROGRAMS:
                code[name] = f"{section}.opponents"
    return code


def trust(folder: RunFolder, code: Iterable[str]) -> None:
    for one in code:
        with suppress(OSError):  # then the user is asked to name it
            (mark := _mark(folder, one)).parent.mkdir(exist_ok=True)
            mark.touch()


def is_trusted(folder: RunFolder, code: str) -> bool:
    return _mark(folder, code).exists()


def _mark(folder: RunFolder, code: str) -> Path:
    """It is kept with the compiled code, which whoever trains here must trust already."""
    name = hashlib.sha256(json.dumps([folder.identity(), code]).encode()).hexdigest()
    return Path(cache_environment()["SELFPLAY_CACHE"], "trusted", name)
