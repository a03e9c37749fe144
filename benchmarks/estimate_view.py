"""The Estimate view on 100,000 nodes, in a real browser: the slider, and a log that grows."""

import statistics
import time

import numpy as np

from benchmarks.dashboard import chromium, serving
from benchmarks.timing import run, under

SIDE, SENSORS, ROWS = 317, 20, 40
# The frame after the page has the row, which comes in one message with its picture.
SHOWN = """async (text) => {
  while (!document.getElementById("shown-row")?.textContent.includes(text))
    await new Promise((resolve) => setTimeout(resolve, 5));
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
}"""


def waves(folder):
    x, y = np.meshgrid(*2 * [np.linspace(0, 1, SIDE)])
    points = np.column_stack([x.ravel(), y.ravel()])
    rng = np.random.default_rng(0)
    np.save(folder / "points.npy", points)
    np.save(folder / "u.npy", np.sin(rng.uniform(1, 4, (40, 2)) @ points.T).astype("f4"))
    sweep = {"update": "matern(norm=native)", "N": 8, "M": SENSORS, "snr": 0.01, "seeds": 1}
    problem = {"kind": "data", "points": "points.npy", "snapshots": "u.npy"}
    run({"problem": problem, "sensors": {"layout": "qr"}, "sweep": sweep}, folder, workers=1)


def measure(folder):
    waves(folder)
    (data := folder / "pbdw-workspace" / "data").mkdir(exist_ok=True)
    values = np.random.default_rng(1).normal(0.5, 0.1, (2 * ROWS, SENSORS))
    lines = [",".join(map(str, [k, *row])) + "\n" for k, row in enumerate(values)]
    with serving(folder) as (server, address), chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 1200})
        page.set_default_timeout(300_000)
        page.goto(f"{address}&view=estimate&readings=log.csv&follow=1")
        with page.expect_download() as sheet:
            page.click("#get-sheet")
        (data / "log.csv").write_text("".join([sheet.value.path().read_text(), *lines[:ROWS]]))
        page.evaluate(SHOWN, f"Row {ROWS} of {ROWS}")

        def timed(act, text):
            time.sleep(0.5)
            cpu, start = sum(server.cpu_times()[:2]), time.perf_counter()
            act()
            page.evaluate(SHOWN, text)
            return time.perf_counter() - start, sum(server.cpu_times()[:2]) - cpu

        def append():
            with (data / "log.csv").open("a") as log:
                log.write(lines.pop(ROWS))

        last = ROWS + 9
        rows = [timed(append, f"Row {k} of {k}") for k in range(ROWS + 1, last + 1)]
        yield line("A row added to the log shows", rows, 1)
        page.focus("#set-row")
        back = range(last - 1, last - 10, -1)
        steps = [timed(lambda: page.keyboard.press("ArrowLeft"), f"Row {k} of") for k in back]
        yield line(f"A step of the slider on {SIDE**2:,} nodes", steps, 0.3)


def line(work, samples, limit):
    clock, cpu = map(statistics.median, zip(*samples, strict=True))
    return f"{under(work, clock, limit)}; {cpu:.2f} s of the server's processor"
