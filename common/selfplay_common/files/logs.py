"""Keeping a log from growing without end."""

from pathlib import Path

MAX_LOG_BYTES = 4_000_000


def shorten_log(path: Path) -> None:
    """Keep only the newest lines of a log that is over the limit, up to half of that limit.

    This works in place, so a program that has the file open for appending can go on writing.
    """
    if (size := path.stat().st_size) > MAX_LOG_BYTES:
        with path.open("r+b") as file:
            file.seek(size - MAX_LOG_BYTES // 2)
            newest = file.read().partition(b"\n")[2]
            file.seek(0)
            file.write(newest)
            file.truncate()
