"""`selfplay export`: a value function in a format that other programs run."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from selfplay.frontends.export.bullet import bullet_file
from selfplay.matches.players.spec import open_weights
from selfplay_common.errors import SelfplayError
from selfplay_common.files.atomic import write_whole
from selfplay_common.run.outputs import check_writable


def export_weights(
    path: Path, output: Path, kind: str | None, game: Path | None
) -> tuple[dict[str, Any], list[str]]:
    """Returns facts about the file, and the same in words."""
    if kind is None and output.suffix.lower() != ".onnx":
        raise SelfplayError(f"{output} does not end in .onnx: give --format onnx or bullet")
    if kind != "bullet" and not find_spec("onnx"):
        raise SelfplayError("ONNX needs its package: pip install 'td-selfplay[onnx]'")
    check_writable(output, [path, game])
    weights = open_weights(path, str(game) if game else None)
    try:
        if kind == "bullet":
            data, facts, lines = bullet_file(weights)
        else:
            from selfplay.frontends.export.onnx_model import onnx_file

            data, facts, lines = onnx_file(weights)
    except SelfplayError as error:
        raise SelfplayError(f"{path}: {error}") from None
    write_whole(output, data)
    about = weights.about
    facts |= {"file": str(output), "format": kind or "onnx"}
    facts |= about.model_dump(include={"game", "version", "games"})
    return facts, [f"Wrote {output}: {about.game}, learned from {about.games:,} games.", *lines]
