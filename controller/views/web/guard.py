"""Who may talk to the web server. A page on another site must not be able to drive a robot through a browser."""

import ipaddress
import secrets
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from planning.errors import InputError

LEAST_TOKEN_LENGTH = 16
TOKEN_VARIABLE = "WATTROVER_HTTP_TOKEN"
# The page itself holds no data, and has to load before it can ask for the token.
_PUBLIC = ("/static/", "/healthz")
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


@dataclass(frozen=True)
class Access:
    """`names` are the host names, beside its own address, under which the server may be reached."""

    host: str = "127.0.0.1"
    names: tuple[str, ...] = ()
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        # A name is only needed where requests come from elsewhere, as through a proxy.
        if (self.names or not is_loopback(self.host)) and not self.token:
            raise InputError(
                f"The dashboard would be open beyond this machine, so it needs a token. Set {TOKEN_VARIABLE},"
                " for instance to the output of: openssl rand -hex 16"
            )
        if self.token and len(self.token) < LEAST_TOKEN_LENGTH:
            raise InputError(
                f"{TOKEN_VARIABLE} is too short. Give it {LEAST_TOKEN_LENGTH} characters or more."
            )


class Guard:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope) if scope["type"] == "http" else None
        app = JSONResponse({"ok": False, "error": refusal[1]}, refusal[0]) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers, access, path = Headers(scope=scope), self._access, scope["path"]
        host = headers.get("host", "").lower()
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        own = (scope["server"][0], access.host.lower(), *(each.lower() for each in access.names))
        if not (is_loopback(name) or name in own):
            return 403, "This is not one of the server's names. Add yours with --http-name."
        origin = headers.get("origin")
        from_elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site") and path != "/"
        if from_elsewhere or (
            origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        ):
            return 403, "Requests from another origin are refused."
        if access.token and path != "/" and not path.startswith(_PUBLIC):
            given = headers.get("authorization", "").encode(errors="replace")
            if not secrets.compare_digest(given, f"Bearer {access.token}".encode()):
                return 401, "This needs the token, as the header Authorization: Bearer TOKEN."
        return None
