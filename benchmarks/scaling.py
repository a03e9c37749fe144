"""Ten times the seeds, the layouts or the nodes, each from an empty cache."""

from benchmarks.dashboard import chromium, serving
from benchmarks.timing import noisy_square, run, verdict


def layouts(trials):
    study = noisy_square(M={"range": [6, 80, 1]}, snr=0, seeds=1, xi=0)
    return study | {"sensors": {"layout": "random", "trials": trials}}


def nodes(cells):
    return noisy_square() | {"problem": {"kind": "helmholtz2d", "cells": cells}}


PAIRS = {
    "seeds, 2,000 to 20,000": (noisy_square(seeds=2000), noisy_square(seeds=20_000)),
    "layouts, 20 to 200 (15,000 blocks)": (layouts(20), layouts(200)),
    "nodes, 9,409 to 94,249": (nodes(32), nodes(102)),
}


def dashboard_memory(folder):
    """Gigabytes, after a reader has seen each view."""
    with serving(folder) as (server, address), chromium() as browser:
        for view in ("convergence", "validation", "stability", "map", "fields"):
            page = browser.new_page()
            page.goto(f"{address}&view={view}")
            page.wait_for_selector("html[data-busy=false]", state="attached", timeout=300_000)
        return server.memory_info().rss / 1e9


def measure(folder):
    for number, (what, studies) in enumerate(PAIRS.items()):
        for size in range(2):
            (folder / f"{number}.{size}").mkdir()
        small, large = (
            run(study, folder / f"{number}.{size}") for size, study in enumerate(studies)
        )
        served = [dashboard_memory(folder / f"{number}.{size}") for size in range(2)]
        yield (
            f"Ten times the {what}: {small.seconds:.1f} s to {large.seconds:.1f} s "
            f"(at most 10×: {verdict(large.seconds <= 10 * small.seconds)}); "
            f"the runner's memory {small.runner:.2f} GB to {large.runner:.2f} GB, "
            f"and the dashboard's {served[0]:.2f} GB to {served[1]:.2f} GB"
        )
