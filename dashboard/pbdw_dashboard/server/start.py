"""Start the dashboard: a Panel server with the routes of `handlers` in front of its own."""

import asyncio
import errno
import gc
import logging
import re
import secrets
import signal
import socket
from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.application.handlers import FunctionHandler
from bokeh.server.views.static_handler import StaticHandler
from panel.io.application import Application
from panel.io.resources import DIST_DIR
from panel.io.server import Server
from tornado.web import RedirectHandler, StaticFileHandler

from pbdw_dashboard import addresses
from pbdw_dashboard.access import Access
from pbdw_dashboard.pages.library import Library
from pbdw_dashboard.pages.visit import Site
from pbdw_dashboard.render.markup import ASSETS
from pbdw_dashboard.server import handlers
from pbdw_dashboard.server.session import open_session
from pbdw_dist.errors import InputError
from pbdw_dist.runtime.interrupts import STOPS
from pbdw_dist.store.workspace import Workspace


def serve(
    workspace: Workspace,
    on_ready: Callable[[str, str], None],
    host: str = "127.0.0.1",
    port: int | None = None,
    prefix: str = "",
) -> None:
    """Serve until interrupted. `on_ready` gets the address and the owner's token.

    With no `port`, the first free one of the usual ports is taken.
    """
    if not re.fullmatch(r"[\w/-]*", prefix, re.ASCII):
        raise InputError(f"The prefix {prefix!r} must be a plain path, such as /pbdw.")
    # Tornado's access log would print the keys in refused addresses.
    logging.getLogger("tornado.access").disabled = True
    site = Site(Library(workspace), Access(workspace.root), host)
    asyncio.run(_serve(site, port, f"/{prefix.strip('/')}".rstrip("/"), on_ready))


async def _serve(
    site: Site, port: int | None, prefix: str, on_ready: Callable[[str, str], None]
) -> None:
    server = _listen(site, port, prefix)
    _add_routes(server, site, prefix)
    stop = asyncio.Event()
    _on_interrupt(stop.set)
    gc.freeze()  # or every full collection walks all the libraries, and stalls a page
    server.start()
    host = "127.0.0.1" if site.host in addresses.EVERY_INTERFACE else site.host
    address = f"http://{f'[{host}]' if ':' in host else host}:{server.port}{prefix}/"
    site.access.remember_address(addresses.for_others(address, site.host))
    on_ready(address, site.access.token)
    await stop.wait()
    # Open pages are now cut off in mid-answer, and each would log a traceback of that.
    logging.disable()
    server.stop()


def _on_interrupt(stop: Callable[[], None]) -> None:
    loop = asyncio.get_running_loop()
    for number in STOPS:
        try:
            loop.add_signal_handler(number, stop)
        except NotImplementedError:  # Windows
            signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop))


def _listen(site: Site, port: int | None, prefix: str) -> Server:
    for candidate in addresses.USUAL_PORTS if port is None else [port]:
        try:
            return Server(
                {"/": Application(FunctionHandler(partial(open_session, site)))},
                address=site.host,
                port=candidate,
                prefix=prefix,
                sign_sessions=True,
                secret_key=secrets.token_bytes(32),
                include_headers=[],
                include_cookies=[site.access.cookie_name],
            )
        except OSError as error:
            if isinstance(error, socket.gaierror) or error.errno != errno.EADDRINUSE:
                raise InputError(f"Cannot listen on {site.host}: {error.strerror}.") from None
    raise InputError(f"Port {candidate} is in use. Choose another with --port.")


def _add_routes(server: Server, site: Site, prefix: str) -> None:
    """These come before the server's own, and the last one hides all of those."""
    application = server._tornado
    application.settings.update(site=site, secret=application.secret_key)
    context = {"application_context": application.applications["/"], "bokeh_websocket_path": "/ws"}
    routes: list[Any] = [
        (f"{prefix}/", handlers.Page, context),
        (f"{prefix}/ws", handlers.Socket, context),
        (f"{prefix}/export", handlers.Export),
        (f"{prefix}/estimate/([^/]+)", handlers.Download),
        (f"{prefix}/upload/([^/]+)", handlers.Upload),
        # The dashboard's own code and that of its libraries are no secret.
        (f"{prefix}/assets/(.*)", StaticFileHandler, {"path": ASSETS}),
        (f"{prefix}/static/extensions/panel/(.*)", StaticFileHandler, {"path": DIST_DIR}),
        (f"{prefix}/static/(.*)", StaticHandler),
        (prefix, RedirectHandler, {"url": f"{prefix}/"}),
        (".*", handlers.Nowhere),
    ]
    application.add_handlers(".*", routes)
