"""One HTML page about one or more runs. It has no scripts, and needs no other file."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from html import escape
from itertools import cycle
from pathlib import Path
from typing import Any

from selfplay.frontends.reports.charts import COLOURS, Curve, chart, data_url
from selfplay.service.monitoring.display import clock
from selfplay.service.monitoring.history import curve_rows, read_history, strength_titles
from selfplay.service.sweep.summary import Sweep, label, rating_words, verdicts
from selfplay_common.errors import points_text, printable
from selfplay_common.files.paths import distinct_names
from selfplay_common.run.folder import RunFolder

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2328; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h1, figcaption, .name, .legend { overflow-wrap: anywhere }
h1 { font-size: clamp(1.3rem, 4vw, 2rem) }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #d1d9e0 }
p, figcaption small { color: #59636e }
.charts { display: grid; gap: 1rem 2rem;
          grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
figure { margin: 0 } figcaption { font-weight: 600 } figcaption small { font-weight: 400 }
img { width: 100%; max-width: 30rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td, th { text-align: left; vertical-align: top; min-width: 5rem;
         padding: .25rem 1.25rem .25rem 0; border-bottom: 1px solid #eef1f4 }
.swatch { flex: none; width: .8em; height: .8em; border-radius: 50%; margin-right: .4em }
.legend { display: flex; flex-wrap: wrap; gap: 0 1rem; margin: 0; font-size: .9em }
.figure { white-space: nowrap }
.name { display: inline-flex; align-items: baseline; min-width: 6rem }
@media (max-width: 45rem) {
  .cards, .cards tbody, .cards tr { display: block } .cards tr:first-child { display: none }
  .cards tr { margin-bottom: 1.5rem } .cards td { display: grid; grid-template-columns: 6.5rem 1fr }
  .cards td::before { content: attr(data-head); font-weight: 600 } td, th { padding-right: .5rem }
}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_AXES = {"games": "games learned", "minutes": "minutes"}
_TRAINING = {
    "td_error": ("TD error", "root mean square"),
    "games_per_second": ("Throughput", "games learned a second"),
    "lag": ("Lag", "games learned between a game's weights and its update"),
    "step_size": ("Step size", ""),
}


@dataclass(frozen=True)
class _Run:
    name: str
    colour: str
    status: dict[str, Any]
    settings: dict[str, str]
    columns: dict[str, list[Any]]
    group: str = ""  # what the runs of its colour are called, if there are several

    @property
    def label(self) -> str:
        return _label(self.colour, self.name)


def render(paths: Sequence[Path]) -> str:
    paths = list(dict.fromkeys(Path(os.path.realpath(path)) for path in paths))
    runs = list(map(_read, paths, distinct_names(paths), cycle(COLOURS)))
    keys, differing = _setting_names(runs)
    parts = [_summaries(runs)]
    if len(runs) > 1:
        parts += [
            "<h2>Where the settings differ</h2>",
            _settings(runs, differing) if differing else "<p>Nowhere.</p>",
        ]
    parts += [*_curves(runs), "<h2>Settings</h2>", _settings(runs, keys)]
    return _page(", ".join(run.name for run in runs), parts)


def render_sweep(sweep: Sweep) -> str:
    """The runs of a combination share a colour. When those run out, the rest are grey."""
    runs, rows = list[_Run](), []
    for place, one in enumerate(sweep.settings):
        colour = COLOURS[min(place, len(COLOURS) - 1)]
        group = label(one.set) if colour != COLOURS[-1] else f"place {len(COLOURS)} and below"
        figures = map(_unbroken, rating_words(one))
        rows.append([str(place + 1), _label(colour, label(one.set)), *figures])
        for path in (path for path in one.runs if RunFolder(path).settings.exists()):
            name = str(path.relative_to(sweep.path))
            runs.append(replace(_read(path, name, colour), group=group))
    keys, differing = _setting_names(runs)
    shared = [[_text(key), _text(runs[0].settings[key])] for key in keys if key not in differing]
    parts = [
        _table(["Place", "Settings", sweep.measure, "95% interval"], rows, "cards"),
        f"<p>{'<br>'.join(map(_text, verdicts(sweep.settings)))}</p>",
        "<p>These figures are from new games by the runs' last weights. Ratings have their mean "
        "at 0. The intervals count the luck of both the seeds and the games.</p>",
        *_curves(runs),
        "<h2>Runs</h2>",
        _summaries(runs),
        "<h2>Shared settings</h2>",
        _table(["Setting", "Value"], shared),
    ]
    return _page(sweep.path.name, parts)


def _page(title: str, parts: Iterable[str]) -> str:
    head = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{_text(title)} · selfplay</title><style>{_STYLE}</style><h1>{_text(title)}</h1>",
    ]
    return "\n".join([*head, *parts, "</html>"])


def _setting_names(runs: Sequence[_Run]) -> tuple[list[str], list[str]]:
    """All of them, and those in which the runs differ."""
    keys = list(dict.fromkeys(key for run in runs for key in run.settings))
    return keys, [key for key in keys if len({run.settings.get(key) for run in runs}) > 1]


def _summaries(runs: Sequence[_Run]) -> str:
    heads = ["Run", "Game", "State", "Games", "Time", "Games/s", "Elo", "Last scores"]
    return _table(heads, map(_summary, runs), "cards")


def _curves(runs: Sequence[_Run]) -> list[str]:
    return [
        "<h2>Strength</h2>",
        "<p>Bands are 95% intervals. A run's ratings are fitted to all its matches, "
        "with its last baseline at 0.</p>",
        _figures(_strength(runs), "No weights have been evaluated yet."),
        "<h2>Training</h2>",
        _figures(
            (_figure(runs, key, "games", *words) for key, words in _TRAINING.items()),
            "Nothing has been recorded yet.",
        ),
    ]


def _label(colour: str, name: str) -> str:
    swatch = f'<span class="swatch" style="background:{colour}"></span>'
    return f'<span class="name">{swatch}{_text(name)}</span>'


def _unbroken(figure: str) -> str:
    return f'<span class="figure">{figure}</span>'


def _read(path: Path, name: str, colour: str) -> _Run:
    folder = RunFolder(path)
    columns = read_history(folder).to_pydict()
    columns["minutes"] = [seconds and seconds / 60 for seconds in columns["seconds"]]
    settings = dict(_flat(folder.read_settings().get("config")))
    return _Run(name, colour, folder.last_status(), settings, columns)


def _flat(table: Any, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items() if isinstance(table, dict) else ():
        if isinstance(value, dict) and not prefix:
            yield from _flat(value, f"{key}.")
        else:
            yield prefix + key, json.dumps(value, ensure_ascii=False)


def _text(text: object) -> str:
    return escape(printable(str(text)))


def _table(heads: Sequence[str], rows: Iterable[Iterable[str]], look: str = "") -> str:
    """Of cells that are HTML already. On a phone, `cards` stacks the cells of each row."""
    cells = [f'<td data-head="{head}">' if look else "<td>" for head in heads]
    lines = ["".join(f"<th>{cell}</th>" for cell in heads)]
    lines += ["".join(map("{}<div>{}</div></td>".format, cells, row)) for row in rows]
    table = f'<table class="{look}"><tr>{"</tr><tr>".join(lines)}</tr></table>'
    return f'<div class="scroll">{table}</div>'


def _settings(runs: Sequence[_Run], keys: Iterable[str]) -> str:
    rows = ([_text(key), *(_text(run.settings.get(key, "")) for run in runs)] for key in keys)
    return _table(["Setting", *(run.label for run in runs)], rows)


def _summary(run: _Run) -> list[str]:
    def last(column: str) -> Any:
        return next((one for one in reversed(run.columns[column]) if one is not None), 0)

    def with_interval(column: str, show: Callable[[float], str]) -> str:
        kind, space, name = column.partition(" ")
        middle, low, high = (show(last(kind + end + space + name)) for end in ("", "_low", "_high"))
        return f"{middle} ({low} to {high})"

    games, seconds = last("games"), last("seconds")
    scores = [
        f"{with_interval(f'score {name}', '{:.3f}'.format)} against {_text(name)}"
        for name in _opponents([run])
    ]
    elo = with_interval("elo", "{:+.0f}".format) if scores else ""
    means = (name for name in run.columns if name.startswith("mean "))
    scores += [
        f"{with_interval(name, points_text)} by {_text(name.removeprefix('mean '))}"
        for name in means
    ]
    game, state = (_text(run.status.get(key, "")) for key in ("game", "state"))
    if cause := run.status.get("error") or run.status.get("trouble"):
        state += f': <span class="name">{_text(cause)}</span>'
    rate = f"{games / seconds:,.0f}" if seconds else ""
    figures = map(_unbroken, (f"{games:,}", clock(seconds), rate, elo))
    return [run.label, game, state, *figures, "<br>".join(scores)]


def _opponents(runs: Sequence[_Run]) -> list[str]:
    names = (name for run in runs for name in run.columns if name.startswith("score "))
    return list(dict.fromkeys(name.removeprefix("score ") for name in names))


def _strength(runs: Sequence[_Run]) -> Iterator[str]:
    for column, title in strength_titles(name for run in runs for name in run.columns).items():
        for axis, words in _AXES.items():
            yield _figure(runs, column, axis, title, f"by {words}")


def _figure(runs: Sequence[_Run], column: str, axis: str, title: str, note: str) -> str:
    curves = [Curve(run.colour, curve_rows(run.columns, column, axis)) for run in runs]
    if not any(one.points for one in curves):
        return ""
    image = chart(curves, _AXES[axis], from_zero=column in _TRAINING)
    caption = f"<figcaption>{_text(title)} <small>{note}</small></figcaption>"
    drawn = (run for run, curve in zip(runs, curves, strict=True) if curve.points)
    legend = "".join(dict.fromkeys(_label(run.colour, run.group or run.name) for run in drawn))
    picture = f'<img alt="{_text(title)}, {note}" src="{data_url(image)}">'
    return f'<figure>{caption}{picture}<p class="legend">{legend}</p></figure>'


def _figures(figures: Iterable[str], otherwise: str) -> str:
    drawn = "".join(figures)
    return f'<div class="charts">{drawn}</div>' if drawn else f"<p>{otherwise}</p>"
