"""How much a file may ask of its reader, and the two ways in which reading one can stop."""

from selfplay_common.errors import SelfplayError

MIB = 1 << 20
MAX_BYTES = 16 << 30  # of one file on disk, with all that is unpacked from it
MAX_EXPANSION = 200  # real records unpack to about ten times their size
FREE_BYTES = 32 * MIB  # up to here a file may expand by any factor
MAX_NESTING = 3  # archives within archives
MAX_MEMBERS = 100_000  # in all the archives of one file
MAX_TEXT = 4 * MIB  # characters in one line, or in one game
MAX_FALSE_STARTS = 10_000  # bad games before the first good one
MAX_GROUP_GAMES = 1 << 20  # in one Parquet row group
MAX_GROUP_PLIES = 1 << 25
MAX_GROUP_NODES = 1 << 29  # of search traces: 2,048 games of 1,024 plies, with 256 for each


class RefusedFileError(SelfplayError):
    """The file is refused as a whole: it is past a limit, or can be read in two ways."""


class LimitError(RefusedFileError):
    """The file asks too much of its reader."""


class DamageError(SelfplayError):
    """Nothing more can be read from the file. The games before this point are good."""
