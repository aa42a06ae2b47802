"""The run's Prometheus metrics. Counters start from zero each time that the trainer does."""

from prometheus_client import CollectorRegistry, Counter, Gauge

from selfplay.service.monitoring.bottleneck import PARTS
from selfplay.service.runtime.interface import ROLES
from selfplay_common.episodes.batches import RECORDS, SELFPLAY
from selfplay_common.run.roles import RoleReport
from selfplay_learner.batch_filter import REASONS

# Name, help, and the label with the values that it has from the start.
_SOURCES = ("source", (SELFPLAY, RECORDS))
_ROLES = ("role", ROLES)
_OPPONENTS = ("opponent", ())
COUNTERS = [
    ("games", "Games learned.", _SOURCES),
    ("positions", "Positions in the games learned.", _SOURCES),
    ("cut_off_games", "Self-play games that had not ended at the limit of plies.", None),
    ("dropped_batches", "Batches that were not learned.", ("reason", REASONS)),
    (
        "restarts",
        "Processes that died and were replaced.",
        ("role", (*ROLES, "ray", "redis", "engine")),
    ),
    ("busy_seconds", "Time that roles spent working, not waiting.", _ROLES),
    ("publish_seconds", "Time that the learner spent publishing weights.", None),
    ("redis_wait_seconds", "Time that roles spent waiting for Redis to answer.", _ROLES),
    ("redis_bytes", "Bytes that a node's roles sent to Redis and received.", ("node", ())),
    ("changes", "Changes from nodes that were merged.", ("age", ("fresh", "damped"))),
    ("write_failures", "Files that could not be written.", None),
]
GAUGES = [
    ("td_error", "Root mean square of the latest errors toward the λ-return.", None),
    ("step_size", "The step size now.", None),
    ("backlog_batches", "Batches waiting for the learner.", None),
    ("lag_games", "Mean lag of the latest self-play games.", None),
    ("lag_budget_games", "The lag allowed now.", None),
    ("copies", "Local copies in the latest merge.", None),
    ("round_games", "Games in the latest merge.", None),
    (
        "limited_by",
        "1 for the part that limits the run's speed, or else 0.",
        ("part", PARTS),
    ),
    ("weights_version", "The version of the learner's weights.", None),
    ("weights_games", "Games learned by those weights, over the whole run.", None),
    ("weights_age_seconds", "Time since the weights last changed.", None),
    ("checkpoint_timestamp_seconds", "When the last checkpoint was saved.", None),
    ("progress_ratio", "The part of the budget that is spent.", None),
    ("processes", "Processes at work.", _ROLES),
    ("wanted_actors", "Self-play actors that there should be.", None),
    ("paused", "1 while the run has been told to have no actors, or else 0.", None),
    ("score_ratio", "Score in the latest match: 1 for a win, ½ for a draw.", _OPPONENTS),
    ("score_low_ratio", "The low end of that score's 95% interval.", _OPPONENTS),
    ("score_high_ratio", "The high end of that score's 95% interval.", _OPPONENTS),
    ("points_per_game", "Mean points in the latest match.", _OPPONENTS),
    ("mean_score", "In a game for one: of the `agent` and the baselines.", ("player", ())),
    ("mean_score_low", "The low end of that mean's 95% interval.", ("player", ())),
    ("mean_score_high", "The high end of that mean's 95% interval.", ("player", ())),
    ("rating_elo", "The latest weights' rating, with the last baseline at 0.", None),
    ("rating_low_elo", "The low end of that rating's 95% interval.", None),
    ("rating_high_elo", "The high end of that rating's 95% interval.", None),
    ("best_score_ratio", "Mean score of the best weights.", None),
]


class Metrics:
    def __init__(self, game: str, run: str) -> None:
        self.registry = CollectorRegistry()
        self._metrics: dict[str, Counter | Gauge] = {}
        for kind, table in ((Counter, COUNTERS), (Gauge, GAUGES)):
            for name, text, label in table:
                names, values = ([label[0]], label[1]) if label else ([], ())
                metric = kind(name, text, names, namespace="selfplay", registry=self.registry)
                self._metrics[name] = metric
                for value in values:
                    metric.labels(value)
        info = Gauge("selfplay_run_info", "Always 1.", ["game", "run"], registry=self.registry)
        info.labels(game, run).set(1)

    def add_report(self, report: RoleReport) -> None:
        for (name, label), amount in report.counts.items():
            if metric := self._metrics.get(name):
                (metric.labels(label) if label else metric).inc(amount)
        for name, level in report.levels.items():
            self.set(name, level)

    def set(self, name: str, level: float, label: str | None = None) -> None:
        gauge = self._metrics[name]
        assert isinstance(gauge, Gauge)
        (gauge if label is None else gauge.labels(label)).set(level)
