"""The first chart in a fresh browser, beside optuna-dashboard's."""

import importlib.util
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from benchmarks.dashboard import chromium, first_chart, serving, ten_million
from benchmarks.timing import faster

OPTUNA = """
import sys, optuna, optuna_dashboard
optuna.logging.disable_default_handler()
study = optuna.create_study(storage="sqlite:///trials.db", sampler=optuna.samplers.RandomSampler(0))
study.optimize(lambda trial: sum(trial.suggest_float(x, -1, 1) ** 2 for x in "xyz"), n_trials=500)
optuna_dashboard.run_server("sqlite:///trials.db", host="127.0.0.1", port=int(sys.argv[1]))
"""


@contextmanager
def optuna_dashboard(folder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-c", OPTUNA, str(port)]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as server:
        try:
            while not _listens(port):
                assert server.poll() is None, "optuna-dashboard did not start"
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/dashboard/studies/1"
        finally:
            server.terminate()


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def theirs(browser, address):
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    page.route(lambda url: not url.startswith("http://127.0.0.1"), lambda route: route.abort())
    start = time.perf_counter()
    page.goto(address, wait_until="commit")
    page.wait_for_selector(".js-plotly-plot .point", state="attached", timeout=300_000)
    return time.perf_counter() - start, page


def measure(folder):
    if not importlib.util.find_spec("optuna_dashboard"):
        yield "Skipped: optuna-dashboard is not installed."
        return
    ten_million(folder)
    with serving(folder) as (_, ours), optuna_dashboard(folder) as peer, chromium() as browser:
        times = {first_chart: [], theirs: []}
        for visit, address in [(first_chart, ours), (theirs, peer)] * 3:
            seconds, page = visit(browser, address)
            times[visit].append(seconds)
            page.context.close()
    work = "First chart of ten million estimates"
    yield faster(work, *map(min, times.values()), "optuna-dashboard with 500 trials", 1)
