"""Fitting a run's four choices together: its inputs, function, rule and optimiser."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from selfplay_common.config.sections import Config
from selfplay_common.errors import SelfplayError
from selfplay_common.games import load_game
from selfplay_common.needs import Choice, Need, conflicts, game_choice, quoted, value_of
from selfplay_learner.optimisers import optimisers
from selfplay_learner.rules import rules

# Unsetting one of these would make another run of it, so the user must decide.
_NEVER_UNSET = {"learner.rule", "records.rule", "value.kind", "value.output", "value.reward"}


def reconcile(config: Config, ranks: dict[str, int], warn: Callable[[str], None]) -> Config:
    """Unset each setting whose need a later one denies. Raise SelfplayError at any other conflict.

    `ranks` tells how late each setting was given. Those of a preset or a saved run are not in it.
    One that is unset takes the rank of its cause.
    """
    while found := list(conflicts(list(_choices(config)))):
        earlier = (one for one in found if ranks.get(one.setting, 0) < ranks.get(one.other, 0))
        if not (conflict := next((x for x in earlier if x.setting not in _NEVER_UNSET), None)):
            raise SelfplayError(found[0].words(_settings(config)))
        warn(f"{conflict.words(_settings(config))}, so it is left out")
        section, name = conflict.setting.split(".")
        default = type(getattr(config, section)).model_fields[name].default
        config = config.changed(conflict.setting, default)
        ranks[conflict.setting] = ranks[conflict.other]
    config.value.check(load_game(config.game))
    return config


def require_effect(
    config: Config, ranks: Mapping[str, int], saved: Config | None, warn: Callable[[str], None]
) -> None:
    """Refuse a setting that the user gave in vain, or only say so if a later one is the cause.

    Turning something off is never in vain, and nor is repeating what a saved run has.
    """
    settings, before = _settings(config), _settings(saved) if saved else {}
    for choice in _choices(config):
        for setting in filter(ranks.__contains__, choice.ignores):
            if value_of(settings, setting) in (None, 0, [0, 0], value_of(before, setting)):
                continue
            text = f"{setting} has no effect with {quoted(settings, choice.setting)}"
            if ranks[setting] >= ranks.get(choice.setting, 0):
                raise SelfplayError(f"{text}: leave it out")
            warn(text)


def _settings(config: Config) -> dict[str, Any]:
    return config.model_dump(mode="json") | {"game": load_game(config.game).name}


def _choices(config: Config) -> Iterator[Choice]:
    game = load_game(config.game)
    yield game_choice(game)
    yield from config.value.choices(game)
    yield from _rule_choices(config)
    yield from _optimiser_choices(config)
    yield from config.choices()


def _rule_choices(config: Config) -> Iterator[Choice]:
    learner, rule = config.learner, rules()[config.learner.rule]
    unread = {name for one in rules().values() for name in one.settings} - {*rule.settings}
    if config.records.rule:
        own = rules()[config.records.rule]
        unread -= {*own.settings}
        yield Choice("records.rule", own.needs, {*own.lacks} - {Need.TRACES})
    ignores = [f"learner.{name}" for name in sorted(unread)]
    lacks = rule.lacks if rule.wants_luck else (*rule.lacks, Need.LUCK)
    yield Choice("learner.rule", rule.needs, lacks, ignores)
    if learner.discount < 1:
        yield Choice("learner.discount", [Need.DISCOUNTING])
    if learner.exploratory == "skip":
        yield Choice("learner.exploratory", [Need.TRACES])
    if learner.online:
        yield Choice("learner.online", [Need.TRACES], [Need.LATE_CHANGES])
    if learner.summed:
        yield Choice("learner.summed", [Need.LATE_CHANGES], [Need.STATE_STEPS, Need.ERROR_STEPS])


def _optimiser_choices(config: Config) -> Iterator[Choice]:
    for one in optimisers():
        switch, *others = (f"learner.{name}" for name in one.settings)
        if one.is_on(config):
            sole = Need.SOLE_STEP_SIZES
            yield Choice(switch, [sole, *one.needs], [sole], one.ignores)
        else:
            yield Choice(switch, lacks=one.gives, ignores=others)
