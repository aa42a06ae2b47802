"""What the verbs share: the `--json` flag, and where lines go."""

import json
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from selfplay.common.errors import printable

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def report(as_json: bool, facts: Mapping[str, Any], *lines: str) -> None:
    print(json.dumps(facts) if as_json else "\n".join(map(printable, lines)), flush=True)


def note(line: str) -> None:
    print(printable(line), file=sys.stderr)
