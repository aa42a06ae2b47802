"""From the settings to vary, to the runs of a sweep."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from selfplay.service.setup.configure import parse_assignment
from selfplay.service.sweep.summary import label
from selfplay.service.sweep.trials import Trial
from selfplay_common.errors import SelfplayError, excerpt

MOST_RUNS = 200  # each plays every other
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Combination:
    settings: dict[str, Any]
    trials: list[Trial]


def parse_variations(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Each is KEY=[A, B]. As in `--set`, a word needs no quotes."""
    vary = {}
    for text in texts:
        if not (found := re.fullmatch(r"([^=]*[^=\s])\s*=\s*\[(.*)\]\s*", text, re.DOTALL)):
            raise SelfplayError(f"--vary takes KEY=[A, B], not {excerpt(text)}")
        key, values = parse_assignment(text)
        if not isinstance(values, list):
            if re.search(r"[\[\]{}]", found[2]):
                raise SelfplayError(f"--vary {excerpt(text)}: the list is not TOML")
            values = [parse_assignment(f"{key}={word}")[1] for word in found[2].split(",")]
        if key in vary:
            raise SelfplayError(f"{excerpt(key)} is varied twice")
        vary[key] = values
    return vary


def combinations(
    source: str,
    vary: Mapping[str, Iterable[Any]],
    shared: Mapping[str, Any],
    seeds: int,
    folder: Path,
    say: Callable[[str], None],
) -> list[Combination]:
    """Each is checked, so that no mistake waits for its turn to train."""
    lists = {key: _values(key, values, shared) for key, values in vary.items()}
    if not lists:
        raise SelfplayError("a sweep needs a setting to vary, as in --vary 'learner.lambda=[0, 1]'")
    if type(seeds) is not int or seeds < 1:
        raise SelfplayError("the number of seeds must be a whole number, and at least 1")
    if not 2 <= (runs := seeds * math.prod(map(len, lists.values()))) <= MOST_RUNS:
        raise SelfplayError(f"a sweep has from 2 to {MOST_RUNS} runs, and this one has {runs:,}")
    grid = (dict(zip(lists, one, strict=True)) for one in itertools.product(*lists.values()))
    return [_combination(source, settings, shared, seeds, folder, say) for settings in grid]


def _values(key: str, given: Iterable[Any], shared: Mapping[str, Any]) -> list[Any]:
    if key in ("seed", "game"):
        raise SelfplayError(f"a sweep cannot vary the {key}" + ": use --seeds" * (key == "seed"))
    if key in shared:
        raise SelfplayError(f"{excerpt(key)} is both set and varied")
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise SelfplayError(f"the values of {excerpt(key)} must be a list")
    values: list[Any] = json.loads(json.dumps(list(given), default=_plain))
    if twice := [one for one in values if values.count(one) > 1]:
        raise SelfplayError(f"{excerpt(label({key: twice[0]}), 200)} is listed twice")
    return values


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, and paths."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _combination(
    source: str,
    settings: dict[str, Any],
    shared: Mapping[str, Any],
    seeds: int,
    folder: Path,
    say: Callable[[str], None],
) -> Combination:
    name = re.sub(r"[^\w.=,+-]", "_", label(dict(sorted(settings.items()))).replace(" ", ""))
    place = folder / name.encode()[:_LONGEST_NAME].decode(errors="ignore")
    which = f"with {excerpt(label(settings), 200)}"
    try:
        first = Trial.planned(source, shared, settings, place, lambda note: say(f"{which}: {note}"))
    except SelfplayError as error:
        raise SelfplayError(f"{which}: {error}") from None
    if first.config.endless:
        raise SelfplayError("the runs of a sweep must end: set endless = false")
    own_seeds = (_seed(first.config.seed, settings, number) for number in range(seeds))
    return Combination(settings, [first.on_seed(one, place / f"seed-{one}") for one in own_seeds])


def _seed(base: int, settings: dict[str, Any], number: int) -> int:
    """No two runs share one, so they are independent. A sweep that grows keeps its old ones."""
    digest = hashlib.sha256(json.dumps([base, settings, number], sort_keys=True).encode())
    return int(digest.hexdigest(), 16) % 10**9
