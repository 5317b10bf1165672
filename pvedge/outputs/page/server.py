"""The status page's routes and password."""

import base64
import hmac
from collections.abc import Callable
from dataclasses import replace
from importlib.resources import files

import msgspec

from pvedge.core.errors import PvedgeError
from pvedge.outputs.contract import Context, Snapshot
from pvedge.outputs.http import HttpServer, Request, Response, refusal
from pvedge.outputs.page.past import Past
from pvedge.outputs.page.present import Present
from pvedge.outputs.passwords import read_password
from pvedge.site.load import SiteFile
from pvedge.site.page import Page

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
# Should a name ever get through as markup, the browser still runs and loads only our own files.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; object-src 'none'",
    "Referrer-Policy": "no-referrer",
}


class StatusPage:
    def __init__(self, context: Context, settings: Page) -> None:
        self._password = _password(context.file, settings)
        self._arrays = context.file.site.arrays
        self._present, self._past = Present(context), Past(context.file)
        self._files = _static_files()
        self._routes: dict[str, Callable[[str | None], object]] = {
            "/api/site": self._present.site,
            "/api/devices": self._present.devices,
            "/api/history": lambda array: self._past.history(self._present.time, array),
            "/api/events": lambda _: self._past.events(),
        }
        self._server = HttpServer(settings.bind, settings.port, self._handle)

    def start(self) -> None:
        self._server.start()

    def notify(self, snapshot: Snapshot) -> None:
        self._present.update(snapshot)

    def stop(self) -> None:
        self._server.stop()

    @property
    def alive(self) -> bool:
        return self._server.alive

    def _handle(self, request: Request) -> Response:
        if not self._admits(request):
            return refusal(401, {"WWW-Authenticate": 'Basic realm="pvedge", charset="UTF-8"'})
        if request.path not in self._routes:
            return self._files.get(request.path) or refusal(404)
        array = request.query.get("array")
        if array is not None and array not in self._arrays:
            return replace(_json({"error": "there is no array of that name"}), status=404)
        try:
            return _json(self._routes[request.path](array))
        except PvedgeError:  # the daemon reports why, under a system alarm
            return replace(_json({"error": "the store cannot be read"}), status=503)

    def _admits(self, request: Request) -> bool:
        """HTTP Basic, with any user name."""
        if self._password is None:
            return True
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        try:
            given = base64.b64decode(token).partition(b":")[2]
        except ValueError:
            return False
        return scheme.lower() == "basic" and hmac.compare_digest(given, self._password)


def make_output(context: Context) -> StatusPage:
    return StatusPage(context, context.file.site.page or Page())


def _password(file: SiteFile, settings: Page) -> bytes | None:
    password = read_password(file, "page", settings.password_file, settings.password_env)
    if password is not None and not (password.strip() and password.isprintable()):
        key = "password_env" if settings.password_file is None else "password_file"
        raise file.mistake(("page", key), "the password must be one line of text, and not empty")
    return None if password is None else password.encode()


def _static_files() -> dict[str, Response]:
    served = {
        f"/{file.name}": Response(file.read_bytes(), f"{kind}; charset=utf-8", headers=_HEADERS)
        for file in (files("pvedge.outputs.page") / "static").iterdir()
        if (kind := _TYPES.get(file.name.rpartition(".")[2]))
    }
    return served | {"/": served["/index.html"]}


def _json(content: object) -> Response:
    return Response(msgspec.json.encode(content), "application/json")
