"""Remake the dashboard's pictures in docs/images, from the quickstart. Needs Chromium on PATH."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

IMAGES = Path(__file__).parent / "images"
PBDW = [sys.executable, "-m", "pbdw_dist"]
# Name: the view's query, the colour scheme, and the window's height, or 0 for the first chart.
PICTURES = {
    "dashboard": ("study=quickstart", "light", 850),
    "dashboard-fields": ("study=quickstart&view=fields&M=40", "dark", 1090),
    "dashboard-estimate": (
        "study=quickstart&view=estimate&M=20&readings=:sample&row=7",
        "light",
        0,
    ),
    "dashboard-launch": ("view=launch", "light", 900),
}
DRAWN = """[...Bokeh.index.all_views()]
  .every((view) => !["Plot", "Figure"].includes(view.model.type) || view.has_finished())"""


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        where = ["--workspace", os.environ.get("PBDW_WORKSPACE", folder)]
        command = [*PBDW, "demo", "--no-browser", "--port", "0", *where]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                address = next(line for line in server.stdout if "token=" in line).strip()
                photograph(address.partition("?")[0] + "?token=" + address.rpartition("=")[2])
            finally:
                server.terminate()


def photograph(address: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, (query, scheme, height) in PICTURES.items():
            page = browser.new_page(
                viewport={"width": 1366, "height": height or 1200}, color_scheme=scheme
            )
            page.goto(f"{address}&{query}")
            page.wait_for_selector("html[data-busy=false]", state="attached", timeout=120_000)
            page.wait_for_function(DRAWN)
            (page if height else page.locator(".chart").first).screenshot(
                path=IMAGES / f"{name}.png"
            )
            page.close()
            print(IMAGES / f"{name}.png")


if __name__ == "__main__":
    main()
