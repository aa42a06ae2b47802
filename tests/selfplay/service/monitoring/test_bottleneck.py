from collections import Counter

import pytest

from selfplay.service.monitoring.bottleneck import limiting_part

ROLES = ["learner", "actor", "actor", "aggregator"]


@pytest.mark.parametrize(
    ("busy", "waiting", "redis", "played", "part"),
    [
        ({"actor": 19, "learner": 9}, {}, 1, 100, "actors"),
        ({"actor": 8, "learner": 9.5}, {"learner": 1}, 1, 0, "learner"),
        ({"actor": 19, "learner": 9}, {"actor": 16, "learner": 8}, 9, 0, "redis"),
        ({"actor": 19, "learner": 2}, {"actor": 16}, 1, 0, "network"),
        ({"actor": 20, "learner": 1}, {"aggregator": 8}, 1, 500, "network"),
    ],
)
def test_the_limit_is_the_actors_unless_something_holds_them_up(busy, waiting, redis, played, part):
    counts = Counter({("games_in_rounds", "planned"): 100, ("games_in_rounds", "played"): played})
    counts.update({("busy_seconds", role): seconds for role, seconds in busy.items()})
    counts.update({("redis_wait_seconds", role): seconds for role, seconds in waiting.items()})
    assert limiting_part(counts, ROLES, 10, redis) == part
