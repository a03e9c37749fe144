"""One browser tab: who is looking, at what, and the screen that they are sent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pbdw_dashboard.access import Access, Visitor
from pbdw_dashboard.estimating.bench import Bench
from pbdw_dashboard.pages.draft import Draft
from pbdw_dashboard.pages.library import Library
from pbdw_dashboard.render.cards import Card
from pbdw_dashboard.render.markup import render
from pbdw_dist.charts.grammar.parameters import Query, format_query, last

OWNER_PAGES = ("launch", "queue")


@dataclass(frozen=True)
class Site:
    """What all tabs share. `host` is the address that the server listens on."""

    library: Library
    access: Access
    host: str


@dataclass(frozen=True)
class Screen:
    """`regions` is HTML by the id of its element; `query` is the view's shortest address.

    With `holoviews`, that draws the cards. An `eager` screen expects news at any moment.
    """

    title: str
    query: Query
    regions: Mapping[str, str]
    cards: Sequence[Card] = ()
    holoviews: bool = False
    eager: bool = False


@dataclass
class Visit:
    """`base` is the page's address in the browser, which a proxy may make unlike the server's."""

    site: Site
    visitor: Visitor
    query: Query
    base: str = ""
    draft: Draft | None = None
    new_link: str | None = None
    ticked: Sequence[str] = ()
    cards: dict[Any, Sequence[Card]] = field(default_factory=dict)
    bench: Bench = field(default_factory=Bench)

    def go(self, query: Query) -> None:
        self.query, self.new_link, self.ticked = query, None, ()

    def href(self, query: Query | None = None, /, **changes: str) -> str:
        """A link within the app, which keeps a reader's key."""
        share = {"share": [self.visitor.share] if self.visitor.share else []}
        changed = {name: [value] for name, value in changes.items()}
        return f"?{format_query({**(query or {}), **changed, **share})}"

    def render(self, template: str, **values: Any) -> str:
        return render(template, href=self.href, owner=self.visitor.is_owner, **values)


def permits(visitor: Visitor, query: Query) -> bool:
    """Whether a visitor may see a view. Every page, export and message passes through here."""
    private = last(query, "view") in OWNER_PAGES or bool(query.get("readings"))
    return (visitor.is_owner or not private) and visitor.may_read(query.get("study", ()))
