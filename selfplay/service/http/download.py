"""`selfplay pull`: fetching weights from a service, and copying them over an earlier copy."""

import hashlib
import io
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from email.message import Message
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import numpy as np

from selfplay.service.network import TOKEN_VARIABLE, given_token, is_loopback
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.files.atomic import write_whole
from selfplay_common.run.outputs import check_writable
from selfplay_common.values.weights import MAX_BYTES, Weights, decode_weights, read_weights

CHECKSUM_HEADER = "X-Checksum-Sha256"
WARNING_HEADER = "X-Selfplay-Warning"  # percent-encoded
_TIMEOUT_SECONDS = 30  # of silence
_BLOCK = 1 << 20


def pull_weights(fetch: Callable[[], Weights], output: Path) -> Weights:
    check_writable(output, over_weights=True)
    weights = fetch()
    if output.is_file() and (owner := _other_owner(output, weights)):
        raise SelfplayError(f"{output} holds {owner}: choose another output, or remove it first")
    write_whole(output, weights.encode())
    return weights


def _other_owner(file: Path, weights: Weights) -> str | None:
    try:
        old = read_weights(file)
    except SelfplayError:
        return None
    if old.origin and weights.origin:
        return (
            None if old.origin.get("run") == weights.origin.get("run") else "another run's weights"
        )
    is_same = old.about == weights.about and np.array_equal(old.vector, weights.vector)
    return None if is_same else "what may be another run's weights"


def download(url: str, version: str, warn: Callable[[str], None] = lambda _: None) -> Weights:
    """`url` is the service's address, or that of one of its weights."""
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        valid = parts.scheme in ("http", "https") and parts.hostname and "@" not in parts.netloc
        valid = valid and parts.port != 0  # and it raises for one above 65535
    except ValueError:
        valid = False
    if not valid:
        raise SelfplayError(
            f"--from takes http://HOST:PORT, PORT up to 65535, with any token in {TOKEN_VARIABLE}"
        )
    base, _, named = parts.path.rstrip("/").partition("/weights")
    named = named.strip("/") or version
    if version not in ("latest", named):
        raise SelfplayError("--from names a version already: leave out --version")
    path = f"{base}/weights/{quote(named, safe='')}"
    service = f"{parts.scheme}://{parts.netloc}"
    try:
        body, headers = _get(service + path, direct=is_loopback(parts.hostname or ""))
        checksum = headers.get(CHECKSUM_HEADER)
        if checksum and checksum != hashlib.sha256(body).hexdigest():
            raise SelfplayError("the download does not match its checksum")
        if warning := headers.get(WARNING_HEADER):
            warn(f"{service}: {unquote(warning)[:500]}")
        return decode_weights(body)
    except SelfplayError as error:
        raise SelfplayError(f"{service}: {error}") from None


def _get(url: str, *, direct: bool) -> tuple[bytes, Message]:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if direct else None))
    request = urllib.request.Request(url)
    if token := given_token():
        if not (token.isascii() and token.isprintable()):
            raise SelfplayError(f"{TOKEN_VARIABLE} may hold only printable ASCII")
        request.add_unredirected_header("Authorization", f"Bearer {token}")
    try:
        with opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
            return _body(response), response.headers
    except urllib.error.HTTPError as error:
        if error.code == HTTPStatus.UNAUTHORIZED:
            raise SelfplayError(f"it wants its token: set {TOKEN_VARIABLE}") from None
        raise SelfplayError(printable(f"{_reason(error)} (HTTP {error.code})")) from None
    except (OSError, HTTPException, ValueError) as error:
        raise SelfplayError(
            printable(f"it cannot be reached: {getattr(error, 'reason', error)}")
        ) from None


def _body(response: HTTPResponse) -> bytes:
    """A block at a time, since one large read would set aside all the memory that it may need."""
    promised, body = response.length, io.BytesIO()
    try:
        while max(promised or 0, body.tell()) <= MAX_BYTES and (block := response.read1(_BLOCK)):
            body.write(block)
            if body.tell() > 8 and body.getbuffer()[8] != ord("{"):
                raise SelfplayError("it is damaged, or is not a weights file")
        whole = body.tell() >= (promised or 0)
    except (OSError, HTTPException, ValueError):
        whole = False
    if max(promised or 0, body.tell()) > MAX_BYTES:
        raise SelfplayError(f"the download is over the limit of {MAX_BYTES // 10**6:,} MB")
    if not whole:
        of = f" of {promised:,}" if promised else ""
        raise SelfplayError(f"the download was cut off after {body.tell():,}{of} bytes: try again")
    return body.getvalue()


def _reason(error: urllib.error.HTTPError) -> str:
    text = ""
    if error.headers.get_content_type() == "text/plain":
        with suppress(OSError, HTTPException, ValueError):
            text = error.read1(300).decode(errors="replace").strip()
    return text or error.reason.partition("\n")[0]
