"""Who may ask: the bearer token, and the checks that keep other sites in a browser out."""

import hmac
import re

from flask import current_app, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from selfplay.service.network import TOKEN_VARIABLE, is_loopback


def has_token() -> bool:
    """Also true if the server has none."""
    token = current_app.config[TOKEN_VARIABLE]
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    matches = hmac.compare_digest(given.strip().encode("latin-1"), token.encode())
    return not token or (scheme.lower() == "bearer" and matches)


def require_token(message: str) -> None:
    if not has_token():
        raise Unauthorized(message, www_authenticate=WWWAuthenticate("Bearer"))


def is_from_browser() -> bool:
    """A site's script may change the User-Agent, but cannot remove Accept-Language."""
    return "Accept-Language" in request.headers or request.user_agent.string.startswith("Mozilla")


def require_own_host() -> None:
    """A site may point its own name at this machine, and so pass for the page. It has no token."""
    host = re.sub(r":\d+$", "", request.headers.get("Host", "localhost"))
    if not (current_app.config[TOKEN_VARIABLE] or is_loopback(host)):
        raise Forbidden(f"ask for localhost, or start the server with {TOKEN_VARIABLE} set")


def require_own_origin() -> None:
    """Browsers send Sec-Fetch-Site only over HTTPS or loopback, and Origin with every POST."""
    if site := request.headers.get("Sec-Fetch-Site"):
        foreign = site not in ("same-origin", "none")
    else:
        origin = request.headers.get("Origin")
        foreign = origin is not None and origin.partition("://")[2] != request.headers.get("Host")
    if foreign:
        raise Forbidden("another site may not use this page")
