"""Serves the live page on loopback. Each request opens the database read-only and holds no lock between reads."""

import json
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit

from mosprobe.core.errors import InputError, MosprobeError
from mosprobe.core.metadata import PLACE_KEYS
from mosprobe.core.result import Result
from mosprobe.core.where import Where
from mosprobe.db.store import Store
from mosprobe.report.contents import Contents
from mosprobe.report.live import live_panels
from mosprobe.report.page import render_page
from mosprobe.report.parts import OF_ONE_DIE, render_part
from mosprobe.report.templating import render

_HOST = "127.0.0.1"
_HTML = "text/html; charset=utf-8"


class WatchServer(ThreadingHTTPServer):
    allow_reuse_address = sys.platform != "win32"  # there it would let two servers share the port

    def __init__(self, db: Path, port: int = 0) -> None:
        Store.open(db).close()
        self.db = db
        self.seen: dict[int, Result] = {}  # a stored result never changes, so the live page reads each once
        try:
            super().__init__((_HOST, port), _Handler)
        except OSError as error:
            raise InputError(f"Port {port} cannot be used ({error.strerror}). Choose another with --port.") from None

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own asks the name service, which can hang on a lab network

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a closed tab is no error
            super().handle_error(request, client_address)

    @property
    def url(self) -> str:
        return f"http://{_HOST}:{self.server_address[1]}/"


class _Handler(BaseHTTPRequestHandler):
    server: WatchServer
    timeout = 30

    def do_GET(self) -> None:
        # A page elsewhere that points its own name at loopback must not be able to read the wafer.
        if self.headers.get("Host", "").partition(":")[0] not in (_HOST, "localhost"):
            self._send(HTTPStatus.FORBIDDEN, "Open this page as 127.0.0.1 or localhost.")
            return
        address = urlsplit(self.path)
        try:
            run = next((int(value) for value in parse_qs(address.query).get("run", ())), None)
            with Store.open(self.server.db) as store:
                answer = _answer(store, address.path, run, self.server.seen)
        except (KeyError, ValueError, OverflowError):
            self._send(HTTPStatus.NOT_FOUND, "There is no such page.")
        except MosprobeError as error:
            self._send(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        else:
            self._send(HTTPStatus.OK, *answer)

    def _send(self, status: HTTPStatus, text: str, kind: str = "text/plain; charset=utf-8") -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """A line for every poll would bury the address that the user needs."""


def _answer(store: Store, route: str, run: int | None, seen: dict[int, Result]) -> tuple[str, str]:
    of_run = Where.parse({} if run is None else {"run": run})
    if route == "/":
        return render("watch.html", name=store.path.name, served=True), _HTML
    if route == "/live":
        return json.dumps(live_panels(store, run, seen)), "application/json"
    if route == "/report":
        return render_page(Contents(store, of_run), served=True), _HTML
    if route.startswith("/part/"):
        key = route.removeprefix("/part/")
        return render_part(Contents(store, of_run & _die_of_part(store, key)), key), _HTML
    raise KeyError(route)


def _die_of_part(store: Store, key: str) -> Where:
    """A result or a device needs only its own die to be read, however large the database."""
    kind, _, number = key.partition("-")
    if kind not in OF_ONE_DIE:
        return Where()
    try:
        ids = [int(number)]
        place = store.sweeps.load(ids)[0].meta if kind == "device" else next(store.results.load(ids)).conditions
    except InputError:
        raise KeyError(key) from None
    return Where.exactly({name: place.get(name) for name in PLACE_KEYS})
