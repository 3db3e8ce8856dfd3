"""Serve the page on this computer alone."""

import logging
import secrets
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, request
from waitress import wasyncore
from waitress.server import create_server

from organtool.batch.parallel import Workers
from organtool.batch.plan import Source
from organtool.choices import Engine
from organtool.errors import UsageError
from organtool.output import abandon_writing
from organtool.page.routes import Desk, routes

LOOPBACK = "127.0.0.1"
_THREADS = 8  # a browser keeps six connections
_MOST_REQUEST_BYTES = 1 << 16
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True)
class Address:
    port: int
    secret: str = field(default_factory=lambda: secrets.token_urlsafe(16))

    def __str__(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/{self.secret}/"


def make_app(address: Address, desk: Desk) -> Flask:
    app = Flask(__name__, static_folder=None)
    hosts = {f"{name}:{address.port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    @app.before_request
    def guard() -> None:
        """Any web page can make a browser send requests here, and DNS rebinding lets it read the answers."""
        host, given = request.headers.get("Host"), request.path.lstrip("/").partition("/")[0]
        if host not in hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            abort(Response("This page answers only to its own address.", 403, mimetype="text/plain"))
        if not secrets.compare_digest(given.encode(errors="replace"), address.secret.encode()):
            abort(Response("Use the whole address that 'organtool play' printed.", 403, mimetype="text/plain"))

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    app.register_blueprint(routes(desk), url_prefix=f"/{address.secret}")
    return app


@contextmanager
def serving(
    source: Source | None, engine: Engine | None, port: int, memory_mb: int, workers: Workers
) -> Iterator[Address]:
    if workers.executor:
        workers.executor.submit(int).result()  # forks the workers while there is no thread and no socket
    logging.getLogger("waitress").setLevel(logging.ERROR)  # it warns of every request that has to wait
    with _listening(port) as listener, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        address, desk = Address(listener.getsockname()[1]), Desk(workers, engine, memory_mb, Path(scratch))
        if source:
            desk.open(source)
        channels: dict[int, Any] = {}
        app, stopping = make_app(address, desk), threading.Event()
        create_server(app, channels, sockets=[listener], threads=_THREADS, max_request_body_size=_MOST_REQUEST_BYTES)

        def run() -> None:
            while not stopping.is_set():  # the server's own loop can be stopped only from its own thread
                wasyncore.loop(0.2, map=channels, count=1)

        loop = threading.Thread(target=run, daemon=True)
        loop.start()
        try:
            yield address
        finally:
            stopping.set()
            desk.close()
            loop.join()
            abandon_writing()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError:
        raise UsageError(f"port {port} is taken or not allowed", "Choose another, or leave out --port") from None
