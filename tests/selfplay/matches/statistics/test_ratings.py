"""Ratings and the SPRT, by seeded simulation against players whose true strength is known."""

import math
from itertools import combinations

import numpy as np
import pytest

from selfplay.matches.statistics import evaluations
from selfplay.matches.statistics.evaluations import Evaluation, RatingHistory
from selfplay.matches.statistics.groups import GroupRatings
from selfplay.matches.statistics.ratings import fit_ratings
from selfplay.matches.statistics.scores import Scores, student_t, summarise
from selfplay.matches.statistics.sprt import Sprt


def expected(elo):
    return 1 / (1 + 10 ** (-elo / 400))


def simulate(rng, elo, pairs, draws=0.0, bias=0.0):
    """Points by [pair, game]. An opening favours one seat, and the mean score stays as it was."""
    mean = expected(elo)
    tilt = bias * min(mean, 1 - mean) * rng.uniform(-1, 1, (pairs, 1)) * [1, -1]
    score = mean + tilt
    drawn = 2 * draws * np.minimum(score, 1 - score)
    draws = rng.random((pairs, 2))
    return np.where(draws < drawn, 0.0, np.where(draws < score + drawn / 2, 1.0, -1.0))


def result(points):
    return summarise(Scores(points.ravel(), list(range(points.size))), paired=True)


def test_two_players_differ_by_the_log_odds_of_their_score():
    points = np.repeat([1.0, 1.0, 1.0, -1.0], 1000)
    ratings = fit_ratings([("a", "b", result(points))], {"b": 100})
    assert ratings["b"].elo == pytest.approx(100)
    assert ratings["a"].elo == pytest.approx(100 + 400 * math.log10(3), abs=0.1)


def test_a_clean_sweep_has_a_finite_rating_and_a_wide_interval():
    rating = fit_ratings([("a", "b", result(np.ones(200)))], {"b": 0})["a"]
    assert 600 < rating.elo < 1500
    assert rating.high - rating.low > 1000


def test_repeated_games_do_not_narrow_an_interval():
    points = np.tile([1.0, 1.0, -1.0, 1.0], 500)
    repeated = summarise(Scores(points, [0, 1, 2, 3] * 500), paired=True)
    rating = fit_ratings([("a", "b", repeated)], {"b": 0})["a"]
    assert rating.low < 0 < rating.elo


@pytest.mark.slow
@pytest.mark.parametrize(("pairs", "draws", "bias"), [(15, 0, 0), (100, 0.7, 0), (50, 0.3, 0.9)])
def test_rating_intervals_cover_the_truth_95_times_in_100(pairs, draws, bias):
    rng, truth, covered = np.random.default_rng(0), {"a": 0, "b": 60, "c": 250, "d": 500}, []
    for _ in range(300):
        played_matches = [
            (one, other, result(simulate(rng, truth[one] - truth[other], pairs, draws, bias)))
            for one in truth
            for other in truth
            if one < other
        ]
        ratings = fit_ratings(played_matches, {"a": 0})
        covered += [ratings[name].low <= truth[name] <= ratings[name].high for name in "bcd"]
    assert 0.93 <= np.mean(covered) <= 0.98


def error_rates(elo1, draws, bias, trials):
    """How often the SPRT errs when the truth is elo0, and when it is elo1."""
    rng, errors = np.random.default_rng(0), []
    for truth, wrong in ((0, "H1"), (elo1, "H0")):
        verdicts = []
        for _ in range(trials):
            test = Sprt(0, elo1)
            while not any(map(test.add, (simulate(rng, truth, 100, draws, bias).mean(1) + 1) / 2)):
                pass
            verdicts.append(test.result.verdict)
        errors.append(verdicts.count(wrong) / trials)
    return errors


@pytest.mark.slow
@pytest.mark.parametrize(("elo1", "draws", "bias"), [(60, 0, 0), (20, 0.97, 0), (50, 0.3, 0.9)])
def test_the_sprt_errs_at_most_five_times_in_100(elo1, draws, bias):
    trials = 400
    assert max(error_rates(elo1, draws, bias, trials)) <= 0.05 + 2 * math.sqrt(0.05 * 0.95 / trials)


def test_pairs_that_are_all_alike_decide_neither_at_once_nor_never():
    for score, verdict in ((1.0, "H1"), (0.5, "H0"), (0.0, "H0")):
        test = Sprt(0, 20)
        pairs = next(count for count in range(1, 1000) if test.add(score))
        assert 20 < pairs < 100
        assert test.result.verdict == verdict


def test_a_runs_rating_keeps_rising_once_the_baseline_is_swept(monkeypatch):
    monkeypatch.setattr(evaluations, "FITTED_TOGETHER", 8)
    rng, steps = np.random.default_rng(0), RatingHistory()
    for version in range(20):
        rivals = {
            version - back: result(simulate(rng, 100 * back, 500))
            for back in (1, 2)
            if version >= back
        }
        matches = {"baseline": result(simulate(rng, 100 * version, 500))}
        steps.add(Evaluation(version=version, games=version, matches=matches, rivals=rivals))
    assert matches["baseline"].score == 1
    assert [steps.rating(version).elo for version in range(20)] == pytest.approx(
        100 * np.arange(20), abs=50
    )


def rated_groups(rng, means, seeds, spread, pairs):
    """Players whose strengths scatter about their groups' means."""
    groups = [[f"{group} {seed}" for seed in range(seeds)] for group in range(len(means))]
    elos = {
        name: rng.normal(mean, spread)
        for mean, group in zip(means, groups, strict=True)
        for name in group
    }
    played = [
        (one, other, result(simulate(rng, elos[one] - elos[other], pairs, bias=0.5)))
        for one, other in combinations(elos, 2)
    ]
    return GroupRatings.of_matches(played, groups)


def test_students_t_is_that_of_the_tables():
    assert [student_t(2), student_t(9), student_t(4, 0.01), student_t(math.inf)] == pytest.approx(
        [4.303, 2.262, 4.604, 1.960], abs=0.001
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("groups", "seeds", "spread", "least"),
    [(2, 3, 60, 0.02), (2, 3, 10, 0.02), (2, 3, 0, 0), (3, 3, 60, 0.01), (3, 1, 60, 0)],
)
def test_equal_groups_are_told_apart_at_most_one_time_in_twenty(groups, seeds, spread, least):
    rng = np.random.default_rng(0)
    sweeps = [rated_groups(rng, [0] * groups, seeds, spread, 100) for _ in range(400)]
    assert least <= np.mean([bool(one.differing()) for one in sweeps]) <= 0.07


def test_a_large_lead_is_found_and_lies_within_the_intervals():
    rated = rated_groups(np.random.default_rng(0), [-300, 0, 300], 5, 30, 100)
    assert rated.differing() == {(2, 1), (2, 0), (1, 0)}
    for group, mean in enumerate([-300, 0, 300]):
        assert mean - 90 < rated.rating(group).low < mean < rated.rating(group).high < mean + 90
