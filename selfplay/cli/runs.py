"""The verbs that start a run, look at it, and take its weights."""

import shlex
import signal
import sys
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from shutil import which
from typing import Annotated, Any

from typer import Argument, Exit, Option

import selfplay
from selfplay.cli.output import INTERRUPTED, AsJson, GameFile, print_result, to_stderr
from selfplay.service.monitoring.display import describe, describe_budget, describe_copy, heading
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import write_whole
from selfplay_common.files.paths import user_path
from selfplay_common.run.folder import RunFolder
from selfplay_common.run.outputs import check_writable


def train(
    preset: Annotated[
        str, Argument(metavar="PRESET|FILE.toml", help="Each game's name is a preset.")
    ],
    run: Annotated[Path | None, Option(metavar="DIR", help="The run folder [runs/PRESET].")] = None,
    minutes: Annotated[float | None, Option(help="The whole run's budget in time.")] = None,
    games: Annotated[int | None, Option(help="The whole run's budget in games.")] = None,
    seed: Annotated[int | None, Option(help="Of everything random.")] = None,
    actors: Annotated[int | None, Option(help="Self-play actors; 0 for records alone.")] = None,
    records: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Games to learn from.")
    ] = None,
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting.")
    ] = None,
    serial: Annotated[bool, Option("--serial", help="One process, without Ray or Redis.")] = False,
    port: Annotated[int | None, Option(help="Serve the web page here; 0 picks a port.")] = None,
    host: Annotated[str, Option(help="Where --port listens.")] = "127.0.0.1",
    ray: Annotated[str | None, Option(metavar="ADDRESS", help="An existing Ray cluster.")] = None,
    redis: Annotated[str | None, Option(metavar="URL", help="An existing Redis.")] = None,
    as_json: AsJson = False,
) -> None:
    """Start a run, or resume one."""
    from selfplay.service.setup.configure import parse_assignment
    from selfplay.service.signals import Interrupted

    try:
        ended = selfplay.train(
            preset,
            run=run,
            minutes=minutes,
            games=games,
            seed=seed,
            actors=actors,
            records=records or (),
            settings=dict(map(parse_assignment, assignments or ())),
            serial=serial,
            host=host,
            port=port,
            ray=ray,
            redis=redis,
        )
    except Interrupted as interrupted:
        print_result(as_json, interrupted.status, *_closing_lines(interrupted.status))
        raise Exit(INTERRUPTED) from None
    print_result(as_json, ended.status, *_closing_lines(ended.status))
    if ended.status["state"] == "finished":
        _compile_engine(RunFolder(ended.path))


def _compile_engine(folder: RunFolder) -> None:
    """A UCI client may give up on the compiler, so it does its work before any client asks."""
    from selfplay.matches.players.spec import parse_player
    from selfplay_common.games import load_game

    game = load_game(folder.read_settings()["config"]["game"])
    if game.protocol == "uci" and folder.latest.exists():
        from selfplay.frontends.protocols.searcher import Searcher

        searcher = Searcher(game, parse_player(game, str(folder.latest)))
        if not wait([searcher.compiled], 2).done:
            to_stderr("Compiling the search for `selfplay engine`. Ctrl-C leaves that for later.")
        with suppress(KeyboardInterrupt):
            searcher.compiled.result()


def _closing_lines(status: dict[str, Any]) -> list[str]:
    folder = RunFolder(_near(Path(status["run"])))
    lines = _summary(status)
    if folder.latest.exists():
        lines += ["", f"The weights are in {folder.latest}"]
    if status["state"] != "finished":
        return [*lines, "The same command resumes the run."]
    # `make train` runs a copy that is not on the PATH.
    on_path = which("selfplay") == sys.argv[0] or Path(sys.argv[0]).name != "selfplay"
    program = "selfplay" if on_path else shlex.quote(str(_near(Path(sys.argv[0]))))
    game, run = status["game"], shlex.quote(str(folder.path))
    given = shlex.quote(str(_near(Path(folder.read_settings()["config"]["game"]))))
    version = "best" if status.get("best") else "latest"
    baseline = shlex.quote(["random", *status["scores"]][-1])
    against = f" {baseline} --epsilon 0.1" if status.get("mean_score") is None else ""
    return [
        *lines,
        "Try next:",
        f"  {program} eval {given} {run}{against}",
        f"  {program} play {given} {run}",
        f"  {program} serve {run}",
        f"  {program} report {run}",
        f"  {program} pull --run {run} --version {version} -o {game}.safetensors",
    ]


def _near(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def _summary(status: dict[str, Any]) -> list[str]:
    return [f"{heading(status)}, version {status['version']:,}", *describe(status)]


def status(
    run: Annotated[Path, Option(metavar="DIR", help="The run folder.")], as_json: AsJson = False
) -> None:
    """Show how a run is going, or how it ended."""
    facts = RunFolder(run).read_status()
    try:
        lines = _summary(facts) + describe_budget(facts)
        lines += [facts[key] for key in ("error", "url") if facts[key]]
        lines += [
            f"  {one['role']:<9} {one['node']} pid {one['pid']}" for one in facts["processes"]
        ]
    except (KeyError, TypeError, ValueError) as error:
        raise SelfplayError(f"{RunFolder(run).status} is damaged") from error
    print_result(as_json, facts, *lines)


def pull(
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The file to write.")],
    run: Annotated[Path | None, Option(metavar="DIR", help="A run folder.")] = None,
    url: Annotated[str | None, Option("--from", metavar="URL", help="A run's --port.")] = None,
    version: Annotated[str, Option(metavar="latest|best|N")] = "latest",
    as_json: AsJson = False,
) -> None:
    """Copy a run's weights to one self-describing file, also while it trains."""
    from selfplay.service.http.download import download, pull_weights
    from selfplay.service.monitoring.results import labelled_weights

    output = user_path(output)
    if run and not url:
        weights = pull_weights(partial(labelled_weights, RunFolder(run), version, _warn), output)
    elif url and not run:
        weights = pull_weights(partial(download, url, version, _warn), output)
    else:
        raise SelfplayError("give either --run DIR or --from URL")
    facts = {"file": str(output)} | weights.about.model_dump(include={"game", "version", "games"})
    facts |= {"evaluation": weights.evaluation, "origin": weights.origin}
    print_result(as_json, facts, *describe_copy(facts))


def _warn(line: str) -> None:
    to_stderr(f"warning: {line}")


def serve(
    paths: Annotated[
        list[Path], Argument(metavar="RUN|WEIGHTS...", help="Run folders or weights files.")
    ],
    port: Annotated[int, Option(help="0 picks a port.")] = 8000,
    host: Annotated[str, Option(help="Where to listen.")] = "127.0.0.1",
    game: GameFile = None,
    as_json: AsJson = False,
) -> None:
    """Serve a web page on which to see the curves and play the weights."""
    from selfplay.frontends.web.serve import serve

    def announce(url: str) -> None:
        print_result(as_json, {"url": url}, f"The page is at {url}/ (Ctrl-C stops it)")

    given = str(game) if game else None
    if serve(list(map(user_path, paths)), given, host, port, announce) == signal.SIGINT:
        raise Exit(INTERRUPTED)


def report(
    runs: Annotated[list[Path], Argument(metavar="RUN...", help="Run folders.")],
    output: Annotated[Path, Option("-o", "--output", metavar="FILE")] = Path("report.html"),
    as_json: AsJson = False,
) -> None:
    """Write one HTML page of curves and settings, with several runs overlaid."""
    from selfplay.frontends.reports.page import render

    output = user_path(output)
    check_writable(output)
    write_whole(output, render(runs).encode())
    print_result(as_json, {"file": str(output)}, str(output))


def presets(
    name: Annotated[
        str | None, Argument(metavar="[PRESET]", help="Print this one, to start from.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the presets, or print one."""
    from selfplay.service.setup.presets import preset_file, preset_names, preset_text

    if name is not None:
        text = preset_file(name)
        print_result(as_json, {"preset": name, "text": text}, *text.splitlines())
        return
    titles = {one: preset_text(one).partition("\n")[0].removeprefix("# ") for one in preset_names()}
    width = max(map(len, titles))
    lines = (f"{one:<{width}}  {title}" for one, title in titles.items())
    print_result(as_json, {"presets": titles}, *lines)
