"""Fetching weights from a running service."""

import hashlib
import os
import urllib.error
import urllib.request
from http import HTTPStatus
from http.client import HTTPException
from urllib.parse import quote, urlsplit

from selfplay.service.network import is_loopback
from selfplay_common.errors import SelfplayError, printable
from selfplay_common.values.weights import MAX_BYTES, Weights, decode_weights

TOKEN_VARIABLE = "SELFPLAY_TOKEN"
CHECKSUM_HEADER = "X-Checksum-Sha256"
_TIMEOUT_SECONDS = 30


def download(url: str, version: str) -> Weights:
    """`url` is the service's address, or that of one of its weights."""
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        valid = parts.scheme in ("http", "https") and parts.hostname and "@" not in parts.netloc
    except ValueError:
        valid = False
    if not valid:
        raise SelfplayError(f"--from takes http://HOST:PORT, with any token in {TOKEN_VARIABLE}")
    base, _, named = parts.path.rstrip("/").partition("/weights")
    path = f"{base}/weights/{quote(named.strip('/') or version, safe='')}"
    service = f"{parts.scheme}://{parts.netloc}"
    try:
        body, checksum = _get(service + path, direct=is_loopback(parts.hostname or ""))
        if checksum and checksum != hashlib.sha256(body).hexdigest():
            raise SelfplayError("the download does not match its checksum")
        return decode_weights(body)
    except SelfplayError as error:
        raise SelfplayError(f"{service}: {error}") from None


def _get(url: str, *, direct: bool) -> tuple[bytes, str | None]:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if direct else None))
    request = urllib.request.Request(url)
    if token := os.environ.get(TOKEN_VARIABLE, "").strip():
        if not (token.isascii() and token.isprintable()):
            raise SelfplayError(f"{TOKEN_VARIABLE} may hold only printable ASCII")
        request.add_unredirected_header("Authorization", f"Bearer {token}")
    try:
        with opener.open(request, timeout=_TIMEOUT_SECONDS) as response:
            if (response.length or 0) > MAX_BYTES:
                raise SelfplayError(f"the download is over the limit of {MAX_BYTES // 10**6:,} MB")
            return response.read(MAX_BYTES), response.headers.get(CHECKSUM_HEADER)
    except urllib.error.HTTPError as error:
        if error.code == HTTPStatus.UNAUTHORIZED:
            raise SelfplayError(f"it wants its token: set {TOKEN_VARIABLE}") from None
        plain = error.headers.get_content_type() == "text/plain"
        reason = error.read(300).decode(errors="replace").strip() if plain else error.reason
        raise SelfplayError(printable(f"{reason} (HTTP {error.code})")) from None
    except (OSError, HTTPException, ValueError) as error:
        raise SelfplayError(f"it cannot be reached: {getattr(error, 'reason', error)}") from None
