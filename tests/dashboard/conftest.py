"""Real stores, a real server process and a real browser, shared by the dashboard's tests."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright
from small_studies import PBDW, square

from pbdw_dist.store.workspace import Workspace

HOSTILE = '=1+1 <img src=x onerror="window.ran=1"></title></script><b>$$x^$$ {{ 7*7 }}'
PATIENCE = 120_000  # ms, for a busy machine

# What each figure on the page shows: its title, dots, image and x range.
PLOTTED = """(card) => [...Bokeh.index.all_views()]
  .filter((view) => view.model.type == "Plot")
  .filter((view) => {
    let element = view.el;
    while (element.getRootNode().host) element = element.getRootNode().host;
    return card.contains(element);
  })
  .map(({model}) => {
    const sources = model.renderers.map((renderer) => renderer.data_source);
    const data = (name) => sources.find((source) => source.name == name)?.data;
    const {x, y} = data("dots");
    const image = data("image")?.values[0];
    return {title: model.title.text.text, x: [...x], y: [...y], image: image && [...image],
            range: [model.x_range.start, model.x_range.end]};
  })"""


@pytest.fixture(scope="session")
def stocked(run, tmp_path_factory):
    """A workspace with `main`, on which every view has something to show, and `other`."""
    root = tmp_path_factory.mktemp("stocked")
    main = square(
        name="main",
        title=HOSTILE,
        sensors={"layout": ["sgreedy", "random"], "trials": 3, "tol": 0.5},
        sweep={"rules": ["holdout", "loo", "best"], "bounds": True},
    )
    other = square(name="other", title="Kept secret", sweep={"update": "imq", "N": 2, "snr": 0.05})
    ids = [run(study, workspace=root).attrs["id"] for study in (main, other)]
    workspace = Workspace.locate(root)
    return SimpleNamespace(workspace=workspace, main=ids[0], other=ids[1], title=HOSTILE)


@dataclass
class Server:
    address: str
    token: str

    @property
    def port(self):
        return int(self.address.split(":")[2].partition("/")[0])


@pytest.fixture(scope="session")
def serving():
    @contextmanager
    def serve(workspace, *options):
        command = [*PBDW, "serve", "--no-browser", "--workers", "1", "--port", "0", *options]
        log = workspace.parent / f"{workspace.name}.log"
        with log.open("w") as errors:
            process = subprocess.Popen(
                [*command, "--workspace", workspace],
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
            )
        with process:
            try:
                address, _, token = process.stdout.readline().strip().partition("?token=")
                assert token, log.read_text()
                yield Server(address, token)
            finally:
                process.terminate()
        assert "Traceback" not in log.read_text(), log.read_text()

    return serve


@pytest.fixture(scope="session")
def server(serving, stocked):
    with serving(stocked.workspace.root) as running:
        yield running


class Tab:
    """A page in a browser profile of its own. It notes script errors and every request."""

    def __init__(self, browser):
        self.context = browser.new_context(viewport={"width": 1280, "height": 900})
        self.page = self.context.new_page()
        self.page.set_default_timeout(PATIENCE)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))

    def open(self, address):
        self.page.goto(address)
        return self.settled()

    def settled(self):
        self.page.wait_for_selector("html[data-busy=false]", state="attached")
        return self

    def click(self, selector):
        self.page.click(selector)
        return self.settled()

    def choose(self, selector, value):
        self.page.select_option(selector, value)
        return self.settled()

    def type(self, selector, text):
        self.page.fill(selector, text)
        self.page.locator(selector).blur()
        return self.settled()

    def text(self, selector="body"):
        return self.page.inner_text(selector)

    def plotted(self, chart=0, panels=1):
        """The figures of one chart, once there are this many."""
        card = self.page.locator(".chart:visible").nth(chart)
        expect(card.locator(".bk-Plot")).to_have_count(panels, timeout=PATIENCE)
        return card.evaluate(PLOTTED)


@pytest.fixture(scope="module")
def browser():
    """Per module, because Playwright keeps an event loop running that other tests must not see."""
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium on PATH")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture
def new_tab(browser):
    tabs = []

    def make():
        tabs.append(Tab(browser))
        return tabs[-1]

    yield make
    for tab in tabs:
        tab.context.close()
    assert [error for tab in tabs for error in tab.errors] == []
