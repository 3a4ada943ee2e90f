"""Prefect's server, closed to other web sites. Run as a module, with the port as its argument.

Prefect's own setting for origins only stops a page from reading the answer. The page could still send a
request that starts a run, so such requests are refused here.
"""

import sys
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import urlsplit

LOOPBACK = "127.0.0.1"
OWN_NAMES = (LOOPBACK, "localhost")
Application = Callable[[Any, Any, Any], Awaitable[None]]  # ASGI


def own_origins(port: int) -> list[str]:
    return [f"http://{name}:{port}" for name in OWN_NAMES]


def is_foreign(host: str, origin: str | None, port: int) -> bool:
    """A foreign host is another site's name that has been pointed at this machine."""
    if urlsplit(f"//{host}").hostname not in OWN_NAMES:
        return True
    return origin not in (None, f"http://{host}", *own_origins(port))


def guarded(application: Application, port: int) -> Application:
    async def guard(scope: Any, receive: Any, send: Any) -> None:
        headers = {name: value.decode("latin-1") for name, value in scope.get("headers", ())}
        if scope["type"] == "lifespan" or not is_foreign(
            headers.get(b"host", ""), headers.get(b"origin"), port
        ):
            await application(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": []})
            await send({"type": "http.response.body", "body": b"This server answers only its own pages."})

    return guard


if __name__ == "__main__":
    import uvicorn
    from prefect.server.api.server import create_app

    chosen = int(sys.argv[1])
    uvicorn.run(guarded(create_app(final=True), chosen), host=LOOPBACK, port=chosen, log_level="warning")
