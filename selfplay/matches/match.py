"""A match: pairs of games with the same opening and dice, and the seats swapped."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from selfplay.common.episodes import Episodes
from selfplay.common.games.interface import Game
from selfplay.common.games.referee import Referee
from selfplay.common.play import Sheets, blank_sheets, play_games
from selfplay.common.search.player import Player
from selfplay.matches.engine import Engine, finish_game
from selfplay.matches.players import Contestant
from selfplay.matches.statistics import MatchResult, summarise

_SHEETS = 2048  # games laid out at a time
_SLICE_SECONDS = 0.2  # in the kernel at a time, so that Ctrl-C is heard


@dataclass(frozen=True)
class Terms:
    games: int
    seed: int = 0
    openings: Episodes | None = None
    random_plies: int = 0
    epsilon: float = 0.0  # each side's chance of a random move
    seat: int | None = None  # the side that the first player always takes; then there are no pairs


def play_match(
    game: Game,
    contestants: tuple[Contestant, Contestant],
    terms: Terms,
    on_progress: Callable[[int], None] = lambda _: None,
) -> MatchResult:
    first, second = (replace(one, epsilon=max(one.epsilon, terms.epsilon)) for one in contestants)
    with first.engine(game) as first_engine, second.engine(game) as second_engine:
        players = first.player(game), second.player(game)
        return play_out(game, players, terms, (first_engine, second_engine), on_progress)


def play_out(
    game: Game,
    players: tuple[Player, Player],
    terms: Terms,
    engines: Sequence[Engine | None] = (None, None),
    on_progress: Callable[[int], None] = lambda _: None,
) -> MatchResult:
    """Play a match between players that are ready. An OUTSIDE player moves by its engine."""
    points, fingerprints = [], list[int]()
    width = 1
    for sheets in _lay_out(game, terms):
        begin, games = 0, len(sheets.results)
        while begin < games:
            started, end = time.monotonic(), min(begin + width, games)
            play_games(game.rules, *players, sheets, begin, end)
            for g in range(begin, end) if any(engines) else ():
                finish_game(game, players, engines, sheets, g)
            width *= 2 if time.monotonic() - started < _SLICE_SECONDS and width < games else 1
            begin = end
            on_progress(len(fingerprints) + end)
        points.append(np.nan_to_num(sheets.results) * (1 - 2.0 * sheets.seats))
        fingerprints += [_fingerprint(sheets, g) for g in range(games)]
    return summarise(np.concatenate(points), fingerprints, paired=terms.seat is None)


def _lay_out(game: Game, terms: Terms) -> Iterator[Sheets]:
    rng = np.random.default_rng(terms.seed)
    start, openings = Referee(game).initial(), terms.openings
    order = rng.permutation(openings.games if openings else 0)
    for first in range(0, terms.games, _SHEETS):
        numbers = np.arange(first, min(first + _SHEETS, terms.games))
        sheets = blank_sheets(game, start, len(numbers), rng)
        sheets.random_plies[:] = terms.random_plies
        if terms.seat is None:
            sheets.seats[:] = numbers % 2
            sheets.luck[1::2] = sheets.luck[:-1:2]
            numbers //= 2
        else:
            sheets.seats[:] = terms.seat
        if openings:
            for g, opening in enumerate(order[numbers % len(order)]):
                sheets.write_opening(g, openings.between(opening, opening + 1))
        yield sheets


def _fingerprint(sheets: Sheets, g: int) -> int:
    plies = slice(sheets.lengths[g])
    parts = sheets.starts[g], sheets.moves[g, plies], sheets.rolls[g, plies]
    return hash(b"".join(part.tobytes() for part in parts))
