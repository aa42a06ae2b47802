"""Playing the parts of a tournament on this machine's cores, or on a Ray cluster."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from selfplay.matches.match import MatchSetup
from selfplay.matches.players.spec import PlayerSpec
from selfplay.matches.statistics.ratings import PlayedMatch
from selfplay.matches.statistics.scores import Scores
from selfplay.matches.tournament import MatchPart, round_robin
from selfplay.service.runtime import cluster
from selfplay.service.runtime.driver import on_ray
from selfplay_common.errors import SelfplayError
from selfplay_common.games import GameSource


def play_tournament(
    game: GameSource,
    player_specs: Sequence[PlayerSpec],
    setup: MatchSetup,
    threads: int,
    ray_address: str | None,
    advance: Callable[[int], None],
    same_openings: bool = True,
) -> Iterator[PlayedMatch]:
    """Each match as it ends. `advance` is told of games as they are played."""
    matches = partial(round_robin, game, player_specs, setup, same_openings=same_openings)
    if ray_address is None:
        yield from matches(lambda parts: (one.play(threads, advance) for one in parts))
        return
    cluster.check_address(ray_address)
    for played in on_ray(ray_address, 0, partial(_play_on_ray, matches)):
        advance(played[2].games)
        yield played


def _play_on_ray(matches: Callable[..., Iterator[PlayedMatch]]) -> Iterator[PlayedMatch]:
    import ray  # only now is it safe

    def play_parts(parts: list[MatchPart]) -> Iterator[Scores]:
        remote = ray.remote(num_cpus=1)(_play)
        for call in [remote.remote(part) for part in parts]:
            try:
                outcome = ray.get(call)
            except ray.exceptions.RayError as error:
                raise SelfplayError(
                    f"a match failed on the cluster: {cluster.last_line(error)}"
                ) from error
            if isinstance(outcome, str):
                raise SelfplayError(outcome)
            yield outcome

    if not (cpus := int(ray.cluster_resources().get("CPU", 0))):
        raise SelfplayError("the Ray cluster has no CPUs to play on")
    yield from matches(play_parts, cpus)


def _play(part: MatchPart) -> Scores | str:
    try:
        return part.play()
    except SelfplayError as error:
        return str(error)
