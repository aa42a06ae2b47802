"""Rating the finished runs of a sweep together, by a round robin."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from selfplay.matches.match import MatchSetup, play_alone
from selfplay.matches.players.spec import PlayerSpec, load_weights
from selfplay.matches.statistics.groups import GroupRatings
from selfplay.matches.statistics.means import MeanScore
from selfplay.matches.statistics.ratings import PlayedMatch
from selfplay.matches.statistics.scores import MatchResult, describe_cut_off
from selfplay.service.runtime.parallel_matches import play_tournament
from selfplay.service.sweep.grid import Combination
from selfplay.service.sweep.summary import RatedSettings, label
from selfplay.service.sweep.trials import Trial, Workers
from selfplay_common.errors import SelfplayError

MATCHES_A_RUN = 5  # each run plays this many times `evaluation.games`
LEAST_RANDOM_PLIES = 2  # in a game without chance, which would otherwise repeat itself


def rate(
    grid: Sequence[Combination],
    failures: Mapping[Path, str],
    where: Workers,
    say: Callable[[str], None],
) -> list[RatedSettings]:
    """A combination with a failed run is not rated: its other runs are only the lucky ones."""

    def unrated(one: Combination) -> RatedSettings:
        runs = [trial.path for trial in one.trials]
        errors = [failures[path] for path in runs if path in failures]
        return RatedSettings(one.settings, None, None, runs, [], errors)

    every = [unrated(one) for one in grid]
    sound, failed = [one for one in every if not one.errors], [one for one in every if one.errors]
    if not sound:
        raise SelfplayError(
            f"every combination failed; {label(failed[0].set)}: {failed[0].errors[0]}"
        )
    trials = {trial.path: trial for one in grid for trial in one.trials}
    players = [trials[path] for one in sound for path in one.runs]
    names = [list(map(str, one.runs)) for one in sound]
    alone = _play_alone(players, where) if players[0].game.load().players == 1 else {}

    def measured(figure: float, low: float, high: float) -> dict[str, Any]:
        name = "mean_score" if alone else "elo"
        return {name: figure, f"{name}_interval": (low, high)}

    if len(players) == 1:
        only = [(one.score, *one.score_interval) for one in alone.values()] or [(0.0, 0.0, 0.0)]
        return [replace(sound[0], **measured(*only[0])), *failed]
    played = [] if alone else _play(players, where)
    results: list[MeanScore | MatchResult] = [*alone.values(), *(one[2] for one in played)]
    if cut_off := sum(one.cut_off for one in results):
        say(describe_cut_off(players[0].game.load(), cut_off, sum(one.games for one in results)))
    groups = (
        GroupRatings.of_means(alone, names) if alone else GroupRatings.of_matches(played, names)
    )
    ratings, differing = [groups.rating(one) for one in range(len(sound))], groups.differing()
    order = sorted(range(len(sound)), key=lambda one: -ratings[one].elo)
    return [
        replace(
            sound[one],
            **measured(*astuple(ratings[one])),
            better_than=[place for place, other in enumerate(order) if (one, other) in differing],
        )
        for one in order
    ] + failed


def _player(trial: Trial) -> PlayerSpec:
    depth = trial.config.evaluation.depth
    return PlayerSpec(str(trial.path), depth, weights=load_weights(trial.path))


def _play_alone(trials: Sequence[Trial], where: Workers) -> dict[str, MeanScore]:
    game, seed = trials[0].game.load(), trials[0].config.seed
    games = MATCHES_A_RUN * max(one.config.evaluation.games for one in trials)
    return {
        str(one.path): play_alone(game, _player(one), MatchSetup(games, own), where.on_this_machine)
        for own, one in enumerate(trials, seed)
    }


def _play(trials: Sequence[Trial], where: Workers) -> list[PlayedMatch]:
    source, asked = trials[0].game, [one.config.evaluation for one in trials]
    plies = [0 if source.load().defines("outcomes") else LEAST_RANDOM_PLIES]
    plies += [one.random_plies for one in asked]
    pairs = math.ceil(MATCHES_A_RUN * max(one.games for one in asked) / (len(trials) - 1) / 2)
    setup = MatchSetup(2 * pairs, trials[0].config.seed, random_plies=max(plies))
    played = play_tournament(
        source,
        list(map(_player, trials)),
        setup,
        where.on_this_machine,
        where.ray,
        lambda _: None,
        same_openings=False,
    )
    return list(played)
