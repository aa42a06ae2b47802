"""Deleting the cached kernels of older releases and of edited games."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

MOST_FOLDERS = 64  # beyond which the least recently used go after a day, not after a month
_DAY = 24 * 3600
_SUFFIXES = {".kernel", ".lock", ".nbc", ".nbi"}


def prune(root: Path) -> None:
    """A process that loses its folder only has to compile again."""
    ages = {}
    for folder in root.glob(f"*-{'[0-9a-f]' * 16}"):
        with suppress(OSError):
            ages[folder] = time.time() - folder.stat().st_mtime
    for rank, folder in enumerate(sorted(ages, key=ages.__getitem__)):
        if ages[folder] > (30 if rank < MOST_FOLDERS else 1) * _DAY:
            with suppress(OSError):
                # The user names the root, and may keep other things in it.
                if all(path.is_dir() or path.suffix in _SUFFIXES for path in folder.rglob("*")):
                    shutil.rmtree(folder)
