"""Boards for the terminal, in rich's markup.

The styles are `first` and `second` for the sides' pieces, `legal` for where a piece may go, and
`light` and `dark` for squares. Every board also reads well without them.
"""

from collections.abc import Collection, Sequence
from string import ascii_lowercase

PIECES = ("[first]X[/]", "[second]O[/]")


def grid(
    rows: Sequence[Sequence[str]], columns: Sequence[str] = (), names: Sequence[object] = ()
) -> str:
    """Cells that are three characters wide, with the columns' and the rows' names."""
    names = names or [""] * len(rows)
    lines = [f"{name!s:>2} {''.join(row)}" for name, row in zip(names, rows, strict=True)]
    return "\n".join([*lines, "   " + "".join(f"{name:^3}" for name in columns)]).rstrip()


def marks(
    first: int, second: int, width: int, height: int, legal: Collection[int]
) -> list[list[str]]:
    """Two bitboards as rows of X and O, from bit 0."""

    def mark(cell: int) -> str:
        if (first | second) >> cell & 1:
            return PIECES[second >> cell & 1]
        return "[legal]*[/]" if cell in legal else "[dim].[/]"

    return [[f" {mark(row * width + column)} " for column in range(width)] for row in range(height)]


def square_grid(first: int, second: int, size: int, legal: Collection[int]) -> str:
    return grid(marks(first, second, size, size, legal), ascii_lowercase[:size], range(1, size + 1))
