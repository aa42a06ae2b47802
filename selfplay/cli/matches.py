"""The verbs that measure players against each other."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from selfplay.cli.output import AsJson, GameName, PlayerName, WithCube, print_result, to_stderr
from selfplay.service.signals import cleaning_up_on_signals
from selfplay_common.errors import SelfplayError
from selfplay_common.files.paths import user_path

if TYPE_CHECKING:
    from selfplay.matches.run_match import MatchOptions
    from selfplay.matches.statistics.ratings import PlayedMatch
    from selfplay.matches.statistics.scores import MatchResult

Openings = Annotated[
    Path | None, Option(metavar="FILE", help="Unfinished games, or positions, to play on from.")
]
Epsilon = Annotated[float, Option(min=0, max=1, help="Each side's chance of a random move.")]
RandomPlies = Annotated[int, Option(min=0, max=1000, help="That open each pair of games.")]
Seed = Annotated[int, Option(min=0)]
Threads = Annotated[int | None, Option(min=1, max=1024, help="Games at a time [one for each CPU].")]
_REPEATS = "most games were repeats: vary them with --openings, --random-plies or --epsilon"


@contextmanager
def _progress(total: int) -> Iterator[Callable[[int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("playing", total=total)
        yield lambda games: progress.advance(bar, games)


def _describe(first: str, second: str, result: "MatchResult") -> str:
    from selfplay.matches.statistics.scores import describe_score

    return f"{first} {describe_score(result)} against {second}"


def evaluate(
    name: GameName,
    first: PlayerName,
    second: Annotated[
        str | None, Argument(metavar="[PLAYER]", help="The opponent, in a game for two.")
    ] = None,
    games: Annotated[
        int | None, Option(min=1, max=100_000_000, help="[1,000; with --sprt, at most 100,000]")
    ] = None,
    openings: Openings = None,
    epsilon: Epsilon = 0,
    random_plies: RandomPlies = 0,
    seat: Annotated[
        int | None, Option(min=1, max=2, help="Keep the first player moving 1st or 2nd.")
    ] = None,
    seed: Seed = 0,
    sprt: Annotated[
        bool, Option("--sprt", help="Stop as soon as it is clear whether the first is better.")
    ] = False,
    elo0: Annotated[float, Option(help="For --sprt: the lead that counts as none.")] = 0,
    elo1: Annotated[float, Option(help="For --sprt: the lead that counts as better.")] = 20,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Write the games in the game's usual format.")
    ] = None,
    threads: Threads = None,
    cube: WithCube = False,
    judge: Annotated[
        Path | None,
        Option(metavar="WEIGHTS|RUN", help="Also give the points less the luck that it sees."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Play a match, each opening from both sides, and give the first player's score."""
    from selfplay.matches.run_match import MatchOptions, run_match
    from selfplay.matches.statistics.scores import MatchResult, describe_games, describe_points
    from selfplay_common.games import load_game

    options = MatchOptions.parse(
        {
            "games": games or (100_000 if sprt else 1000),
            "openings": openings,
            "epsilon": epsilon,
            "random_plies": random_plies,
            "seat": seat,
            "seed": seed,
            "sprt": (elo0, elo1) if sprt else None,
            "save": save and user_path(save),
            "cube": cube,
            "judge": judge,
            "threads": threads,
        }
    )
    if load_game(name).players == 1:
        _print_mean_scores(name, [first, *filter(None, [second])], options, as_json)
        return
    with cleaning_up_on_signals(), _progress(options.games) as advance:
        game, result = run_match(name, first, second, options, to_stderr, advance)
    assert second is not None
    assert isinstance(result, MatchResult)

    facts = result.model_dump()
    lines = [_describe(first, second, result), describe_games(result)]
    if game.max_score > 1 or result.has_margins:
        lines.append(describe_points(result))
    if result.luck_free:
        lines.append(result.luck_free.describe())
    for points, win in enumerate(() if cube else game.big_wins, start=2):
        won, lost = result.rate(points), result.rate(-points)
        facts |= {f"{win}_rate": won, f"{win}_loss_rate": lost}
        lines.append(f"{win}s or more: {won:.1%} won, {lost:.1%} lost")
    if result.sprt:
        lines.append(result.sprt.describe())
    print_result(as_json, facts, *lines)
    if result.distinct_games < result.games / 2:
        to_stderr(_REPEATS)


def _print_mean_scores(
    name: str, players: list[str], options: "MatchOptions", as_json: bool
) -> None:
    """Each plays alone, with the same seed. Only the first one's games are saved."""
    from selfplay.matches.run_match import run_match
    from selfplay.matches.statistics.means import MeanScore, describe_mean, describe_spread

    facts, lines = [], []
    with cleaning_up_on_signals(), _progress(options.games * len(players)) as advance:
        for player in players:
            _, result = run_match(name, player, None, options, to_stderr, advance)
            assert isinstance(result, MeanScore)
            facts.append(result.model_dump())
            lines += [f"{player} {describe_mean(result)}", describe_spread(result)]
            lines += [result.luck_free.describe()] if result.luck_free else []
            options = options.model_copy(update={"save": None})
    print_result(as_json, facts[0] | ({"second": facts[1]} if facts[1:] else {}), *lines)


def tournament(
    name: GameName,
    players: Annotated[list[str], Argument(metavar="PLAYER...", help="The first is rated 0.")],
    games: Annotated[int, Option(min=1, max=100_000_000, help="For each two players.")] = 200,
    openings: Openings = None,
    epsilon: Epsilon = 0,
    random_plies: Annotated[
        int | None,
        Option(
            min=0,
            max=1000,
            help="That open each pair of games [the preset's, if nothing else varies them].",
        ),
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="Play on a Ray cluster.")] = None,
    as_json: AsJson = False,
) -> None:
    """Play a round robin, and fit Elo ratings to all of it."""
    from selfplay.matches.players.spec import parse_player
    from selfplay.matches.run_match import MatchOptions
    from selfplay.matches.statistics.scores import describe_cut_off
    from selfplay.service.runtime.parallel_matches import play_tournament
    from selfplay.service.setup.configure import preset_config
    from selfplay_common.games import find_game

    if len(players) < 2:
        raise SelfplayError("a tournament needs at least two players")
    source = find_game(name)
    game = source.load()
    if game.players == 1:
        raise SelfplayError(f"{game.name} has one player: compare mean scores with selfplay eval")
    if random_plies is None:
        random_plies = 0 if openings or epsilon else preset_config(name).evaluation.random_plies
    given = {
        "games": games,
        "openings": openings,
        "epsilon": epsilon,
        "seed": seed,
        "threads": threads,
    }
    options = MatchOptions.parse(given | {"random_plies": random_plies})
    player_specs = [parse_player(game, one) for one in players]
    setup = options.setup(game, to_stderr)
    played: list[PlayedMatch] = []
    matches = len(players) * (len(players) - 1) // 2
    with cleaning_up_on_signals():
        try:
            with _progress(games * matches) as advance:
                threads = options.thread_count
                for match in play_tournament(source, player_specs, setup, threads, ray, advance):
                    played.append(match)
        finally:  # an engine's failure, or a signal, loses no match that was finished
            if played:
                _print_standings(played, matches - len(played), as_json)
            if cut_off := sum(result.cut_off for *_, result in played):
                to_stderr(describe_cut_off(game, cut_off, games * len(played)))


def _print_standings(played: "list[PlayedMatch]", unfinished: int, as_json: bool) -> None:
    from selfplay.matches.tournament import Standings

    standings, anchor = Standings.of(played), played[0][0]
    rows, lines = [], [f"{'Elo':>6}  {'95% interval':>16}  {'score':>5}  {'games':>7}  player"]
    for player, rating in standings.ratings.items():
        count, score = standings.totals(player)
        interval = [rating.low, rating.high]
        rows.append(
            {
                "player": player,
                "elo": rating.elo,
                "elo_interval": interval,
                "score": score,
                "games": count,
            }
        )
        span = "anchor" if player == anchor else f"{rating.low:+.0f} to {rating.high:+.0f}"
        lines.append(f"{rating.elo:>+6.0f}  {span:>16}  {score:.3f}  {count:>7,}  {player}")
    matches = [
        {"first": one, "second": other, **result.model_dump()} for one, other, result in played
    ]
    if unfinished:
        lines += ["", f"Only {len(played)} of {len(played) + unfinished} matches were finished:"]
        lines += [_describe(*match) for match in played]
    facts = {"anchor": anchor, "ratings": rows, "matches": matches, "unfinished": unfinished}
    print_result(as_json, facts, *lines)
    if not unfinished and any(result.distinct_games < result.games / 2 for *_, result in played):
        to_stderr(f"in some matches {_REPEATS}")
