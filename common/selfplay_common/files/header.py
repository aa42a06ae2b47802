"""What a weights file says of itself, without reading its tensors or checking it."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

_MAX_BYTES = 100_000_000  # safetensors' own limit


def weights_header(path: Path) -> dict[str, Any] | None:
    """Empty for a safetensors file that is not selfplay's, and None for any other file."""
    with path.open("rb") as file:
        length = int.from_bytes(file.read(8), "little")
        text = file.read(length) if length <= _MAX_BYTES else b""
    if not text.startswith(b"{"):
        return None
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        return dict(json.loads(json.loads(text)["__metadata__"]["selfplay"]))
    return {}
