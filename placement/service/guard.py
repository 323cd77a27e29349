"""What every request must pass before it is routed."""

import hmac

from starlette.datastructures import Headers, QueryParams
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from placement.service.settings import Settings

_OPEN = ("/", "/healthz", "/docs", "/openapi.json")
"""These, and the page's scripts, hold no data."""
_NO_TOKEN = 401, "Open the link that the service printed, or send its token in the header 'Authorization: Bearer ...'."


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        limit, body, message = self.settings.max_upload_bytes, b"", {"more_body": True}
        too_large = 413, f"A request may have at most {limit:,} bytes. Data belongs in the service's data folder."
        headers = Headers(scope=scope)
        refusal = None if self._may_pass(scope) else _NO_TOKEN
        refusal = refusal or (too_large if int(headers.get("content-length", 0)) > limit else None)
        while not refusal and message.get("more_body"):
            body += (message := await receive()).get("body", b"")  # type: ignore[assignment]
            refusal = too_large if len(body) > limit else None
        if refusal:
            challenge = {"WWW-Authenticate": "Bearer"} if refusal[0] == 401 else {}
            return await JSONResponse({"detail": refusal[1]}, refusal[0], challenge)(scope, receive, send)
        if message.get("type") != "http.request":  # the caller went away, perhaps half way through an upload
            return None
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        return await self.app(scope, replay, send)

    def _may_pass(self, scope: Scope) -> bool:
        """The token may be in the header or, for a link in a browser, in the query.

        It is never a cookie, which a browser would also send to other users' servers on this host.
        """
        if scope["path"] in _OPEN or scope["path"].startswith("/page/"):
            return True
        in_header = Headers(scope=scope).get("authorization", "").removeprefix("Bearer ")
        in_query = QueryParams(scope["query_string"]).get("token", "")
        return any(hmac.compare_digest(given.encode(), self.settings.token.encode()) for given in (in_header, in_query))
