"""The Panel session behind one browser tab.

The page sends what the reader did, and gets back the regions of HTML that have changed, while
the charts are updated through Panel. Reading the store happens in threads, so that one reader's
slow view holds up nobody else.
"""

import asyncio
import logging
import time
from collections.abc import Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any

import panel as pn
from bokeh.document import Document
from markupsafe import Markup
from panel.custom import JSComponent
from panel.io.state import set_curdoc
from pydantic import BaseModel, ValidationError

from pbdw_dashboard.pages import router
from pbdw_dashboard.pages.visit import Screen, Site, Visit
from pbdw_dashboard.render import plots
from pbdw_dashboard.render.markup import TEMPLATES
from pbdw_dist.charts.grammar.parameters import Query
from pbdw_dist.charts.views.catalog import VIEWS
from pbdw_dist.errors import PbdwError

SLOTS = max(len(view.topics) for view in VIEWS.values())
REGIONS = ("nav", "head", "side", "body", "dialog", *(f"card-{i}" for i in range(SLOTS)))
TICK, PAUSE = 0.1, 1.0  # seconds between looks at the workspace: for a live log, and otherwise
UNEXPECTED = "Something went wrong here. The server's terminal has the details."

log = logging.getLogger(__name__)


class Message(BaseModel):
    """`number` comes back in the reply. `base` is the page's address as the browser has it."""

    number: int
    action: str
    fields: dict[str, list[str]]
    base: str


class Wire(JSComponent):
    """Carries messages between assets/page.js and the session."""

    _esm = "export function render({model}) { window.pbdw.connect(model) }"

    def __init__(self, session: "Session") -> None:
        super().__init__(width=0, height=0, margin=0)
        self._session = session

    def _handle_msg(self, data: Any) -> None:
        self._session.receive(data)


class Session:
    def __init__(self, visit: Visit, cookies: Mapping[str, str], document: Document) -> None:
        self.visit, self.document = visit, document
        self._credentials = ({"share": [visit.visitor.share]}, dict(cookies))
        self._wire = Wire(self)
        self._panes = [pn.pane.Bokeh(sizing_mode="stretch_width", margin=0) for _ in range(SLOTS)]
        self._plots: dict[int, Any] = {}
        self._shown = router.screen(visit, charts=False)
        self._next_look = float("inf")  # until the page has connected

    def template(self) -> pn.Template:
        template = pn.Template((TEMPLATES / "panel.html").read_text(encoding="utf-8"))
        regions = {name: Markup(self._shown.regions.get(name, "")) for name in REGIONS}
        template.add_variable("regions", regions)
        template.add_variable("slots", SLOTS)
        template.add_panel("wire", self._wire)
        for index, pane in enumerate(self._panes):
            template.add_panel(f"plot{index}", pane)
        return template

    def start(self) -> None:
        self.document.config.update(reconnect_session=False, notify_connection_status=False)
        self.template().server_doc(self.document, title=self._shown.title, location=False)
        bench = self.visit.bench
        self.document.on_session_destroyed(lambda _: bench.clear())
        self.document.add_periodic_callback(self._tick, round(1000 * TICK))  # type: ignore[arg-type]

    def receive(self, data: Any) -> None:
        try:
            message = Message.model_validate(data)
        except ValidationError:
            return
        # Bokeh runs a document's callbacks one at a time, so replies keep their order.
        self.document.add_next_tick_callback(partial(self._refresh, message))  # type: ignore[arg-type]

    async def _tick(self) -> None:
        if time.monotonic() >= self._next_look:
            await self._refresh(None)

    async def _refresh(self, message: Message | None) -> None:
        started = time.monotonic()
        screen, said = await asyncio.to_thread(self._respond, message)
        with pn.io.hold(self.document), self.document.models.freeze():
            self._draw(screen)
            self._send(screen, said, message)
        self._shown = screen
        # An open page takes a fifth of the server's time at most, however slow its view, and two
        # thirds while readings come in.
        spent = time.monotonic() - started
        pause = 1.5 * spent if screen.eager else max(5 * spent, PAUSE)
        self._next_look = started + min(pause, 10)

    def _respond(self, message: Message | None) -> tuple[Screen, dict[str, str]]:
        """Access is checked every time, so that revoking a link closes the pages open on it."""
        if self.visit.site.access.visitor(*self._credentials) is None:
            return router.refusal(router.DEAD_LINK), {}
        try:
            said = _act(self.visit, message) if message else {}
            screen = router.screen(self.visit)
            _plotting(screen)  # so that an import holds up no other page
            return screen, said
        except Exception:
            if message is None:  # it was reported when the reader asked for this view
                return self._shown, {}
            log.exception("Could not answer %s at %s", message.action, _public(self.visit.query))
            return self._shown, {"error": UNEXPECTED}

    def _draw(self, screen: Screen) -> None:
        if screen.cards is self._shown.cards:
            return
        charts = {index: card.chart for index, card in enumerate(screen.cards) if card.chart}
        same_view = all(screen.query.get(k) == self._shown.query.get(k) for k in ("study", "view"))
        new_plot, shape = _plotting(screen)
        for index, pane in enumerate(self._panes):
            chart, plot = charts.get(index), self._plots.get(index)
            if chart and plot and same_view and plot.shape == shape(chart):
                plot.show(chart)
            elif chart:
                self._plots[index] = new_plot(chart)
                pane.object = self._plots[index].layout
            elif self._plots.pop(index, None):
                pane.object = None

    def _send(self, screen: Screen, said: dict[str, str], message: Message | None) -> None:
        now, before = screen.regions, self._shown.regions
        changed = {name: now.get(name, "") for name in REGIONS if now.get(name) != before.get(name)}
        if changed or message:
            reply: dict[str, Any] = {"regions": changed, "title": screen.title, **said}
            if message:
                reply |= {"number": message.number, "address": self.visit.href(screen.query)}
            self._wire._send_msg(reply)


def _plotting(screen: Screen) -> tuple[Any, Any]:
    """A class of plots, and the function that tells which charts one of them can show."""
    if not screen.holoviews:
        return plots.Plot, plots.shape
    module = import_module("pbdw_dashboard.render.holo_plots")  # which takes a second
    return module.HoloPlot, module.shape


def _act(visit: Visit, message: Message) -> dict[str, str]:
    visit.base = message.base
    try:
        note = router.act(visit, message.action, message.fields)
    except PbdwError as error:
        return {"error": str(error)}
    return {"note": note} if note else {}


def _public(query: Query) -> Query:
    return {name: values for name, values in query.items() if name not in ("share", "token")}


def open_session(site: Site, document: Document) -> None:
    """Panel calls this for each new tab, after the page's handler has let the visitor in."""
    with set_curdoc(document):
        query, cookies = decoded(pn.state.session_args), pn.state.cookies
        if visitor := site.access.visitor(query, cookies):
            Session(Visit(site, visitor, query), cookies, document).start()


def decoded(arguments: Mapping[str, Sequence[bytes]]) -> Query:
    """A query from the form that Tornado and Bokeh keep it in."""
    return {name: [v.decode(errors="replace") for v in arguments[name] if v] for name in arguments}
