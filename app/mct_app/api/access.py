"""Who may ask: a holder of a key or, without keys, anything but a page of another site."""

import hashlib
import hmac
import socket

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from mct_app.api.hosts import as_address, host_name, is_loopback
from mct_app.api.problems import refuse
from mct_app.errors import Forbidden, Refusal, Unauthorized
from mct_app.settings import Settings
from mct_engine.read.errors import quote

_PUBLIC = {"/", "/docs", "/openapi.json", "/favicon.ico", "/healthz", "/readyz", "/metrics"}


def is_public(path: str) -> bool:
    """Whether a path touches no data. Any path not known to be public needs a key."""
    return path in _PUBLIC or path.startswith("/static/")


def _digest(key: bytes) -> bytes:
    # Digests have one length, so comparing them does not give away a key's.
    return hashlib.sha256(key).digest()


class Access:
    """Middleware, so that a request is refused before any of its body is read."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._keys = [_digest(key.get_secret_value().encode()) for key in settings.api_keys]
        self._beyond_loopback = not is_loopback(settings.host)
        own = [settings.host, socket.gethostname()] if self._beyond_loopback else []
        self._hosts = {host_name(host) for host in (*settings.allowed_hosts, *own)} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                check = self._check_key if self._keys else self._check_site
                check(scope["path"].removeprefix(scope.get("root_path", "")), Headers(scope=scope))
            except Refusal as refusal:
                return await refuse(refusal)(scope, receive, send)
        await self._app(scope, receive, send)

    def _check_key(self, path: str, headers: Headers) -> None:
        if is_public(path):
            return
        scheme, _, key = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise Unauthorized("This server needs an API key. Send `Authorization: Bearer KEY`.")
        given = _digest(key.strip().encode("latin-1"))
        # A sum looks at every key, whichever matches.
        if not sum(hmac.compare_digest(given, known) for known in self._keys):
            raise Unauthorized("The API key is not valid. Send one of the server's MCT_API_KEYS.")

    def _check_site(self, path: str, headers: Headers) -> None:
        host = headers.get("host", "localhost")
        if not self._is_ours(host_name(host)):
            raise Forbidden(
                f"The Host {quote(host)} is not this server's. Without API keys it answers only "
                "to its own address: use that, add the name to MCT_ALLOWED_HOSTS, "
                "or set MCT_API_KEYS."
            )
        origin = headers.get("origin")
        if origin is not None:
            foreign = origin.partition("://")[2].lower() != host.lower()
        else:
            # An image or a script tag sends no Origin. Links to the page itself are welcome.
            site = headers.get("sec-fetch-site")
            foreign = site in ("cross-site", "same-site") and not is_public(path)
        if foreign:
            raise Forbidden(
                f"The request comes from another Origin ({quote(origin or 'not given')}). "
                "Use this server's own page, or a client that is not a browser."
            )

    def _is_ours(self, name: str) -> bool:
        # Another site can point a name of its own at us (DNS rebinding), but not an address.
        by_address = self._beyond_loopback and as_address(name) is not None
        return is_loopback(name) or name in self._hosts or by_address or name == "0.0.0.0"
