"""The `selfplay` command. Each verb imports what it needs when it runs, so that help is quick."""

import sys

import typer

from selfplay.cli import agents, games, matches, runs
from selfplay_common.errors import SelfplayError, one_line, printable

app = typer.Typer(
    help="Teach programs to play board games by temporal-difference learning.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("train")(runs.train)
app.command("status")(runs.status)
app.command("pull")(runs.pull)
app.command("report")(runs.report_)
app.command("presets")(runs.presets)
app.command("eval")(matches.evaluate)
app.command("tournament")(matches.tournament)
app.command("play")(agents.play)
app.command("import")(games.import_)
app.command("analyze")(agents.analyze)
app.command("engine")(agents.engine)
app.command("weights")(agents.weights)
app.command("perft")(games.perft)
app.command("check-game")(games.check_game)


def main() -> None:
    try:
        code = app(sys.argv[1:] or ["--help"], prog_name="selfplay", standalone_mode=False)
    except typer.TyperException as error:
        print(f"selfplay: {printable(error.format_message())}", file=sys.stderr)
        code = 2
    except (SelfplayError, OSError) as error:
        print(f"selfplay: {one_line(error)}", file=sys.stderr)
        code = 1
    sys.exit(code)
