"""`selfplay pull`: a run's weights, copied to a file that may hold an earlier copy."""

from collections.abc import Callable
from pathlib import Path

from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import write_whole
from selfplay_common.run.outputs import check_writable
from selfplay_common.values.weights import Weights, read_weights


def pull_weights(fetch: Callable[[str], Weights], version: str, output: Path) -> Weights:
    """`fetch` gives the run's weights by version."""
    check_writable(output, over_weights=True)
    weights = fetch(version)
    if output.is_file() and _is_from_another_run(output, weights, fetch):
        raise SelfplayError(
            f"{output} holds another run's weights: choose another output, or remove it first"
        )
    write_whole(output, weights.encode())
    return weights


def _is_from_another_run(file: Path, weights: Weights, fetch: Callable[[str], Weights]) -> bool:
    """Weights do not name their run, so this goes by what the run could have produced."""
    try:
        old, new = read_weights(file).about, weights.about
    except SelfplayError:
        return False
    if (old.game, old.value) != (new.game, new.value):
        return True
    return old.games > new.games and old.games > fetch("latest").about.games
