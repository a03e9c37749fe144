"""The server's routes. Each one that carries anything of the workspace checks the visitor."""

import asyncio
import re
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory
from typing import IO, Any

from bokeh.util.token import check_token_signature, get_token_payload
from panel.io.server import DocHandler, WSHandler
from tornado.iostream import StreamClosedError
from tornado.web import HTTPError, RequestHandler, stream_request_body

from pbdw_dashboard.access import Visitor
from pbdw_dashboard.estimating import downloads
from pbdw_dashboard.pages.router import DEAD_LINK, NO_ENTRY, READ_ONLY
from pbdw_dashboard.pages.visit import Site, permits
from pbdw_dashboard.render.export import MEDIA_TYPES, export_bytes
from pbdw_dashboard.render.markup import render
from pbdw_dashboard.server.session import decoded
from pbdw_dist.charts.grammar.parameters import format_query, last, parse_query
from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.runtime.queue import catalog

LARGEST_UPLOAD = 20 * 2**30
COOKIE_SECONDS = 30 * 86_400
HEADERS = {
    "Cache-Control": "no-store",
    # Bokeh needs inline scripts and eval. What matters here is that no other host is allowed.
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:; "
    "frame-ancestors 'self'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Refusal(HTTPError):
    def __init__(self, status: int, text: str) -> None:
        super().__init__(status)
        self.text = text


class Guarded(RequestHandler):
    @property
    def site(self) -> Site:
        return self.settings["site"]

    @property
    def query(self) -> dict[str, list[str]]:
        return parse_query(self.request.query)

    def admit(self) -> Visitor:
        cookies = {name: morsel.value for name, morsel in self.request.cookies.items()}
        visitor = self.site.access.visitor(self.query, cookies)
        if visitor is None:
            raise Refusal(403, DEAD_LINK if "share" in self.query else NO_ENTRY)
        if not permits(visitor, self.query):
            raise Refusal(403, READ_ONLY)
        return visitor

    def set_default_headers(self) -> None:
        for name, value in HEADERS.items():
            self.set_header(name, value)

    def write_error(self, status_code: int, **details: Any) -> None:
        _, error, _ = details.get("exc_info", (None, None, None))
        heading = "No access" if status_code == 403 else "This cannot be shown"
        self.finish(render("refusal", heading=heading, text=getattr(error, "text", self._reason)))


class Page(Guarded, DocHandler):
    async def prepare(self) -> None:
        access, query = self.site.access, self.query
        if (
            any(name.startswith("bokeh-") for name in query)
            or "Bokeh-Session-Id" in self.request.headers
        ):
            raise Refusal(403, "A page cannot join another's session.")
        if "token" not in query:
            self.admit()
        elif access.is_token(last(query, "token")):
            # With no Path, the browser keeps the cookie to this page's folder, whatever a proxy
            # calls it. The redirect is relative for the same reason.
            secure = "; Secure" * (self.request.headers.get("X-Forwarded-Proto") == "https")
            flags = f"Max-Age={COOKIE_SECONDS}; HttpOnly; SameSite=Lax{secure}"
            self.set_header("Set-Cookie", f"{access.cookie_name}={access.cookie_value}; {flags}")
            self.redirect(f"./?{format_query(query | {'token': []})}".removesuffix("?"))
        else:
            raise Refusal(403, NO_ENTRY)


class Socket(WSHandler):
    """Opens only for the signed ticket in a served page, whose visitor must still have access."""

    def check_origin(self, origin: str) -> bool:
        """Another site cannot read a page, so it has no ticket; and a proxy may have any name."""
        return True

    async def prepare(self) -> None:
        ticket = self.request.headers.get("Sec-WebSocket-Protocol", "").rpartition(",")[2].strip()
        try:
            signed = check_token_signature(ticket, self.settings["secret"], signed=True)
        except (ValueError, KeyError, TypeError):
            signed = False
        if not signed:
            raise HTTPError(403)
        cookies = {name: morsel.value for name, morsel in self.request.cookies.items()}
        query = decoded(get_token_payload(ticket).get("arguments", {}))
        if self.settings["site"].access.visitor(query, cookies) is None:
            raise HTTPError(403)
        await super().prepare()


class Export(Guarded):
    async def get(self) -> None:
        self.admit()
        query, format = self.query, last(self.query, "format")
        try:
            name, content = await asyncio.to_thread(self._export, query, format)
        except PbdwError as error:
            raise Refusal(400 if isinstance(error, InputError) else 500, str(error)) from None
        name = re.sub(r"[^\w.-]+", "-", name, flags=re.ASCII)
        self.set_header("Content-Type", MEDIA_TYPES[format])
        self.set_header("Content-Disposition", f'attachment; filename="{name}.{format}"')
        self.finish(content)

    def _export(self, query: dict[str, list[str]], format: str) -> tuple[str, bytes]:
        library = self.site.library
        statuses = [catalog.status(library.workspace, id) for id in query.get("study", ())]
        studies = [library.open(status) for status in statuses]
        content = export_bytes(studies, query, format)
        chart = [last(query, "view"), last(query, "chart")] if "chart" in query else []
        return "-".join([studies[0].attrs["name"], *dict.fromkeys(chart)]), content


class Download(Guarded):
    """The Estimate view's files. Fields may be large, so they are sent from the disk."""

    async def get(self, name: str) -> None:
        if not self.admit().is_owner and name not in downloads.SHARED:
            raise Refusal(403, READ_ONLY)
        with TemporaryDirectory(prefix="pbdw-") as folder:
            try:
                file = await asyncio.to_thread(self._write, Path(folder), name)
            except PbdwError as error:
                raise Refusal(400 if isinstance(error, InputError) else 500, str(error)) from None
            kind = MEDIA_TYPES.get(file.suffix[1:], "application/octet-stream")
            self.set_header("Content-Type", kind)
            self.set_header("Content-Length", file.stat().st_size)
            self.set_header("Content-Disposition", f'attachment; filename="{file.name}"')
            with file.open("rb") as stream, suppress(StreamClosedError):
                while chunk := stream.read(2**20):
                    self.write(chunk)
                    await self.flush()

    def _write(self, folder: Path, name: str) -> Path:
        library, ids = self.site.library, self.query.get("study", ())
        if len(ids) != 1:
            raise InputError("Name one study.")
        stored = library.open(catalog.status(library.workspace, ids[0]))
        return downloads.write(folder, name, stored, self.query, library.workspace.data)


@stream_request_body
class Upload(Guarded):
    """PUT a file into the data folder. Being a PUT, it cannot be sent by another site's page."""

    SUPPORTED_METHODS = ("PUT",)
    part: IO[bytes] | None = None

    def prepare(self) -> None:
        if not self.admit().is_owner:
            raise Refusal(403, READ_ONLY)
        name, data = self.path_args[0], self.site.library.workspace.data
        if not re.fullmatch(r"\w[\w .,+=()-]*", name) or len(name.encode()) > 200:
            raise Refusal(400, "Name the file with letters, digits, spaces, dots and dashes.")
        self.target = data / name
        if self.request.headers.get("If-None-Match") == "*" and self.target.exists():
            raise Refusal(412, f"{name} is there already.")
        self.request.connection.set_max_body_size(LARGEST_UPLOAD)  # type: ignore[union-attr]
        data.mkdir(parents=True, exist_ok=True)
        self.part = NamedTemporaryFile(dir=data, prefix=".upload-", delete=False)  # noqa: SIM115

    def data_received(self, chunk: bytes) -> None:
        if self.part:
            self.part.write(chunk)

    def put(self, name: str) -> None:
        assert self.part
        self.part.close()
        Path(self.part.name).replace(self.target)
        self.set_status(201)

    def on_finish(self) -> None:
        if self.part:
            self.part.close()
            Path(self.part.name).unlink(missing_ok=True)

    def on_connection_close(self) -> None:
        self.on_finish()
        super().on_connection_close()


class Nowhere(Guarded):
    """Covers every route that Panel and Bokeh add and that the dashboard does not use."""

    def prepare(self) -> None:
        self.admit()
        raise Refusal(404, "There is no such page.")
