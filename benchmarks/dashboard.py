"""The dashboard on a study of ten million estimates, in a real browser."""

import shutil
import statistics
import subprocess
import time
from contextlib import contextmanager

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.timing import PBDW, noisy_square, run, under

VIEWS = {
    "Validation": ("#set-M", ["20", "40", "60"]),
    "Stability": ("#set-M", ["20", "40", "60"]),
    "Error map": ("#set-norm", ["h1", "l2", "h1"]),
    "Fields": ("#set-seed", ["1", "2", "3"]),
    "Convergence": ("#set-rule", ["best", "holdout", "best"]),
}
# The server's time runs from the page's message to the first part of the answer, which is sent
# once all of it is ready.
STOPWATCH = """
const send = WebSocket.prototype.send;
WebSocket.prototype.send = function (data) {
  if (String(data).includes('"action"')) {
    window.asked = performance.now();
    window.answered = null;
  }
  this.watched ??= this.addEventListener("message", (event) => {
    if (String(event.data).includes("PATCH-DOC")) window.answered ??= event.timeStamp;
  }) ?? true;
  send.call(this, data);
};"""
DRAWN = """() => document.documentElement.dataset.busy == "false" && [...Bokeh.index.all_views()]
  .some((view) => view.model.type == "Plot" && view.has_finished())"""


def ten_million(folder):
    axes = {"update": ["variational", "imq", "csrbf"], "M": {"range": [10, 100, 10]}, "seeds": 75}
    sensors = {"layout": ["sgreedy", "random"], "trials": 5}
    run(noisy_square(**axes) | {"sensors": sensors, "background": {"train": 40}}, folder)


@contextmanager
def serving(folder):
    """The server's process, and the owner's address of the study."""
    command = [*PBDW, "serve", "--no-browser", "--port", "0"]
    with psutil.Popen(
        command, cwd=folder, stdout=-1, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            yield server, f"{server.stdout.readline().strip()}&study=study"
        finally:
            server.terminate()


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def first_chart(browser, address):
    """Seconds until a chart is drawn in a fresh profile, and the page."""
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    page.set_default_timeout(300_000)
    page.add_init_script(STOPWATCH)
    start = time.perf_counter()
    page.goto(address, wait_until="commit")
    page.wait_for_function(DRAWN)
    return time.perf_counter() - start, page


def timed(server, page, act, *arguments):
    """The server's time by the clock and on the processor, and the time until it is drawn."""
    cpu, start = sum(server.cpu_times()[:2]), time.perf_counter()
    act(*arguments)
    page.wait_for_function(DRAWN)
    spent, drawn = sum(server.cpu_times()[:2]) - cpu, time.perf_counter() - start
    return answer_time(page), spent, drawn


def answer_time(page):
    seconds = page.evaluate("(answered - asked) / 1000")
    assert seconds > 0, "the stopwatch missed the answer"
    return seconds


def line(work, samples, limit):
    clock, cpu, drawn = map(statistics.median, zip(*samples, strict=True))
    return f"{under(work, clock, limit)}; {cpu:.2f} s of processor; drawn after {drawn:.2f} s"


def ten_readers(server, browser, address):
    counts = range(10, 101, 10)
    pages = [first_chart(browser, f"{address}&view=validation")[1] for _ in counts]
    for page, M in zip(pages, counts, strict=True):
        page.select_option("#set-M", str(M))
    for page in pages:
        page.wait_for_function(DRAWN)
    curve = "Bokeh.documents[0].all_models.values().find((m) => m.name == 'dots').data.y[0]"
    assert len({page.evaluate(curve) for page in pages}) == len(pages)
    slowest = max(map(answer_time, pages))
    memory = server.memory_info().rss / 1e9
    return f"Ten readers, each with its own curve: slowest answer {slowest:.2f} s, {memory:.2f} GB"


def measure(folder):
    ten_million(folder)
    with serving(folder) as (server, address), chromium() as browser:
        for which in ("after the server starts", "later"):
            cpu = sum(server.cpu_times()[:2])
            seconds, page = first_chart(browser, address)
            spent = f"{sum(server.cpu_times()[:2]) - cpu:.2f} s of processor"
            yield f"First chart in a fresh browser, {which}: {seconds:.2f} s; {spent}"
        assert "10,125,000 estimates" in page.inner_text(".facts")
        views = {name: [] for name in VIEWS}
        for name in list(VIEWS) * 3:
            views[name].append(timed(server, page, page.click, f"#tabs >> text={name}"))
        for name, (control, values) in VIEWS.items():
            yield line(f"{name}, built", views[name], 0.5)
            timed(server, page, page.click, f"#tabs >> text={name}")
            changes = [timed(server, page, page.select_option, control, each) for each in values]
            yield line(f"{name}, a control", changes, 0.3)
        yield ten_readers(server, browser, address)
