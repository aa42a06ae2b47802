"""The board for the terminal. Its points are numbered for the side to move."""

from selfplay_common.games.backgammon.board import BAR, CHECKERS, ROLLS, Position, to_counts
from selfplay_common.games.tools.picture import PIECES

_HEIGHT = 5


def draw_board(state: Position) -> str:
    mover, waiting = to_counts(state)
    own, other = PIECES[state.side], PIECES[1 - state.side]

    def cell(point: int, height: int) -> str:
        count, piece = (
            (mover[point - 1], own) if mover[point - 1] else (waiting[BAR - point - 1], other)
        )
        if height == _HEIGHT - 1 and count > _HEIGHT:
            return f"{count:>3}"
        return f"  {piece if height < count else '[dim].[/]' if height == 0 else ' '}"

    def line(cells: list[str]) -> str:
        return f"{''.join(cells[:6])} |{''.join(cells[6:])}"

    def half(points: range) -> list[str]:
        rows = [line([cell(point, height) for point in points]) for height in range(_HEIGHT)]
        return [line([f"{point:>3}" for point in points]), *rows]

    lines = [*half(range(13, 25)), "", *reversed(half(range(12, 0, -1)))]
    for piece, counts in ((own, mover), (other, waiting)):
        pips = sum(place * count for place, count in enumerate(counts, start=1))
        lines.append(f"{piece}: {counts[-1]} on the bar, {CHECKERS - sum(counts)} off, {pips} pips")
    if state.dice >= 0:
        lines.append("{} rolls {} and {}".format(own, *ROLLS[state.dice]))
    return "\n".join(lines)
