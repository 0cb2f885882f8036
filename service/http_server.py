"""Runs the app under uvicorn."""

import asyncio
import gc
import socket
import struct
import sys
from contextlib import suppress
from ipaddress import ip_address
from typing import Any

import uvicorn
from starlette.types import ASGIApp, Message, Receive, Scope

from service.app import create_app
from worker.settings import Settings

# Held requests and event streams would otherwise keep a stopping server up for minutes.
_GRACE_SECONDS = 2
# A request takes the GIL some twenty times, and waits this long at each while an export holds it.
_SWITCH_SECONDS = 0.0005


def listen(settings: Settings) -> socket.socket:
    """Take the port before anything else starts, so that a busy one is a plain error."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        raise OSError(
            f"Cannot listen on {settings.host} port {settings.port}: {error.strerror}. "
            "Choose another with --port or --host."
        ) from error
    # The bound address is judged, not its name. Nothing is accepted until uvicorn starts.
    is_guarded = settings.api_keys or settings.allow_unauthenticated
    if not is_guarded and not ip_address(listener.getsockname()[0]).is_loopback:
        listener.close()
        raise OSError(
            f"With no API key, anyone who can reach {settings.host} could read and delete jobs. "
            "Set BISBM_API_KEYS, or pass --allow-unauthenticated if something else guards it."
        )
    # asyncio does not set this on a socket that it is given, which costs 40 ms a request.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def base_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _resetting_when_cut(app: ASGIApp) -> ASGIApp:
    """In HTTP/1.0, which nginx speaks by default, an orderly close says that a file is whole.

    So until an answer is whole, any close is a reset: also that of a process that is killed.
    """

    async def guarded(scope: Scope, receive: Receive, send: Any) -> None:
        async def sending(message: Message) -> None:
            # ASGI does not offer the socket, but uvicorn's `send` is a method of what holds it.
            transport = send.__self__.transport
            goes_on = message.get("more_body", message["type"] != "http.response.body")
            while not goes_on and transport.get_write_buffer_size():
                await asyncio.sleep(0.05)
            with suppress(OSError):  # The caller has gone.
                linger = socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", goes_on, 0)
                transport.get_extra_info("socket").setsockopt(*linger)
            await send(message)

        await app(scope, receive, sending if scope.get("http_version") == "1.0" else send)

    return guarded


def run_api(settings: Settings, listener: socket.socket, greeting: str) -> None:
    """Serve until a signal comes, printing `greeting` once requests are answered."""

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                gc.freeze()  # Or each full collection walks every library, while requests wait.
                print(greeting, flush=True)

    sys.setswitchinterval(_SWITCH_SECONDS)
    config = uvicorn.Config(
        _resetting_when_cut(create_app(settings)),
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    server = Server(config)
    server.run([listener])
    if not server.started:
        raise SystemExit(1)
