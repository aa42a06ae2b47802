"""The `selfplay` command. Each verb imports what it needs when it runs, so that help is quick."""

import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from selfplay.cli import agents, games, matches, runs, sweeps
from selfplay_common import __version__
from selfplay_common.compiler.pipeline.background import is_compiling
from selfplay_common.errors import SelfplayError, one_line, printable

VERBS: dict[str, dict[str, Callable[..., None]]] = {
    "Train": {
        "train": runs.train,
        "sweep": sweeps.sweep,
        "presets": runs.presets,
        "import": games.import_,
    },
    "Watch a run and take its weights": {
        "status": runs.status,
        "serve": runs.serve,
        "report": runs.report,
        "pull": runs.pull,
        "weights": agents.weights,
        "export": agents.export,
    },
    "Measure strength": {
        "eval": matches.evaluate,
        "tournament": matches.tournament,
    },
    "Play and analyse": {
        "play": agents.play,
        "analyze": agents.analyze,
        "cube": agents.cube,
        "engine": agents.engine,
    },
    "Write a game of your own": {
        "new-game": games.new_game,
        "check-game": games.check_game,
        "perft": games.perft,
    },
}


class _GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for purpose, verbs in VERBS.items():
            with formatter.section(purpose):
                rows = [(verb.ljust(width), self.commands[verb].help) for verb in verbs]
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_GroupedHelp,
    help="Teach programs to play board games by temporal-difference learning.",
    epilog="Start with `selfplay train tictactoe`. `selfplay COMMAND --help` lists its options.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _verbs in VERBS.values():
    for _verb, _function in _verbs.items():
        app.command(_verb)(_function)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"selfplay {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the release.")
    ] = False,
) -> None:
    pass


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {printable(str(message))}\n"
    try:
        code = app(sys.argv[1:] or ["--help"], prog_name="selfplay", standalone_mode=False)
    except typer.TyperException as error:
        print(f"selfplay: {printable(error.format_message())}", file=sys.stderr)
        code = 2
    except (SelfplayError, OSError) as error:
        print(f"selfplay: {one_line(error)}", file=sys.stderr)
        code = 1
    except MemoryError:
        print("selfplay: out of memory", file=sys.stderr)
        code = 1
    if is_compiling():  # for a command that was ended early
        sys.stdout.flush()
        os._exit(code or 0)
    gc.freeze()  # at exit, collecting numba's objects would take a third of a second
    sys.exit(code)
