"""From an empty workspace to a stranger's browser, directly and through a proxy."""

import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
import tomlkit
from numpy.testing import assert_allclose
from pbdw_dashboard.access import Access
from playwright.sync_api import expect
from small_studies import square

from pbdw_dist.runtime.queue import catalog, manage
from pbdw_dist.runtime.queue.database import Queue
from pbdw_dist.store.header import update_header
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.load import parse_study

# Send any action down a page's own socket, as an edited page could.
FORGE = """([action, name, value]) => {
  const button = Object.assign(document.createElement("button"), {name, value});
  button.dataset.do = action;
  document.body.append(button);
  button.click();
}"""
NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{}}
http {{
  access_log off;
  client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .;
  uwsgi_temp_path .; scgi_temp_path .;
  server {{
    listen 127.0.0.1:{port};
    location /lab/pbdw/ {{
      proxy_pass {target};
      proxy_http_version 1.1;
      proxy_set_header Upgrade $http_upgrade;
      proxy_set_header Connection upgrade;
    }}
  }}
}}
"""


def test_launch_watch_share_and_revoke(serving, new_tab, tmp_path):
    workspace = Workspace.locate(tmp_path / "workspace")
    points = np.random.default_rng(0).random((150, 2))
    np.save(tmp_path / "points.npy", points)
    np.save(tmp_path / "u.npy", [np.sin(k * points.sum(axis=1)) for k in np.linspace(1, 4, 15)])
    with serving(workspace.root) as server:
        owner = new_tab().open(f"{server.address}?token={server.token}")
        owner.click("text=Run the demo").click("#nav >> text=Queue").click("text=Cancel")
        expect(owner.page.locator(".job .badge")).to_have_text("cancelled")
        owner.page.once("dialog", lambda question: question.accept())
        owner.click("#nav >> text=Studies").click("[data-do=remove]")
        assert owner.text("h1") == "No studies yet"

        owner.click("#nav >> text=Launch").page.click("#own summary")
        owner.page.set_input_files("#upload", [tmp_path / "points.npy", tmp_path / "u.npy"])
        owner.choose("#file-snapshots", "u.npy").choose("#file-mesh", "points.npy")
        owner.click("text=Write a study for these files").type("[id='sweep.M']", "10, 20")
        owner.type("[id='sweep.N']", "3").click("[data-do=launch]")
        expect(owner.page.locator("#progress")).to_contain_text("blocks")
        expect(owner.page.locator(".facts .badge")).to_have_text("done")
        (id,) = workspace.ids()
        owner.choose("#set-facet", "none").choose("#set-rule", "best")
        (seen,) = owner.plotted()
        errors = workspace.open(id).dataset.e_avg.sel(rule="best", norm="l2", layout="sgreedy")
        assert_allclose(seen["y"][:2], errors[0].mean("seed").squeeze())

        owner.page.click("text=Share")
        assert "Others cannot reach" in owner.text("#dialog")
        link = owner.click("text=Create link").page.input_value("#link")
        assert server.token not in link + owner.page.url
        stranger = new_tab()
        assert stranger.page.goto(owner.page.url).status == 403
        assert stranger.open(link).plotted()[0]["y"] == seen["y"]
        assert not {"Launch", "Share", "Queue"} & set(stranger.text().split())
        with stranger.page.expect_download() as download:
            stranger.page.click("text=CSV")
        assert repr(seen["y"][0]) in download.value.path().read_text()

        owner.click("#dialog >> text=Revoke")
        expect(stranger.page.locator("h1")).to_have_text("No access")
        expect(stranger.page.locator(".bk-Plot")).to_have_count(0)
        assert stranger.page.reload().status == 403


def test_a_reader_cannot_ask_for_more_over_the_websocket(server, stocked, new_tab):
    access = Access(stocked.workspace.root)
    tab = new_tab().open(f"{server.address}?view=studies&share={access.share([stocked.main])}")
    links = access.links([stocked.main])
    for action in ("remove", "cancel", "resume", "demo", "launch", "share", "revoke", "edit"):
        tab.page.evaluate("document.getElementById('toast').textContent = ''")
        tab.page.evaluate(FORGE, [action, "id", stocked.main])
        assert "read-only" in tab.settled().text("#toast")
    for query in (f"study={stocked.other}", "study=other", "view=queue", "view=launch"):
        tab.page.evaluate(FORGE, ["go", "query", query])
        assert tab.settled().text("h1") == "No access"
    assert [status.state for status in catalog.statuses(stocked.workspace)] == ["done", "done"]
    assert access.links([stocked.main]) == links


def test_a_chart_fills_in_and_keeps_the_readers_controls_and_zoom(
    server, stocked, new_tab, request
):
    """A cancelled study that holds half its results is resumed from the Queue page."""
    workspace = stocked.workspace
    text = tomlkit.dumps(square(name="growing", sweep={"snr": 0.05, "seeds": 2}))
    loaded = parse_study(text, folder=workspace.data, name="growing", trusted=False)
    id = manage.submit(workspace, loaded)
    request.addfinalizer(lambda: manage.remove(workspace, id))
    tab = new_tab().open(f"{server.address}?token={server.token}&study={id}&norm=h1&rule=best")
    expect(tab.page.locator(".facts .badge")).to_have_text("done")
    (whole,) = tab.settled().plotted()

    folder = workspace.root / "store/studies" / id
    shutil.rmtree(folder / "e_avg_stats/c/1")
    update_header(workspace.files, f"studies/{id}", state="cancelled")
    Queue(workspace).remove(id)
    expect(tab.page.locator(".facts .badge")).to_have_text("cancelled")
    assert len(tab.plotted()[0]["y"]) < len(whole["y"])
    box = tab.page.locator(".bk-Plot").bounding_box()
    tab.page.mouse.move(box["x"] + 300, box["y"] + 80)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 600, box["y"] + 200, steps=3)
    tab.page.mouse.up()
    zoomed = tab.plotted()[0]["range"]
    assert 6 < zoomed[0] < zoomed[1] < 20

    queue = new_tab().open(f"{server.address}?token={server.token}&view=queue")
    queue.click(f"#job-{id} >> text=Resume")
    expect(tab.page.locator(".facts .badge")).to_have_text("done")
    (after,) = tab.plotted()
    assert (after["y"], after["range"]) == (whole["y"], zoomed)
    assert tab.page.input_value("#set-norm") == "h1"


def test_stopping_the_server_in_mid_answer_prints_no_traceback(serving, stocked, new_tab, tmp_path):
    shutil.copytree(stocked.workspace.root / "store", tmp_path / "workspace/store")
    with serving(tmp_path / "workspace") as server:
        tab = new_tab().open(f"{server.address}?token={server.token}&study=main")
        tab.page.evaluate("for (const link of document.querySelectorAll('#tabs a')) link.click()")
        tab.page.wait_for_function("!location.search.includes('convergence')")
    assert len((tmp_path / "workspace.log").read_text().splitlines()) == 1


@contextmanager
def nginx(folder, target):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "nginx.conf").write_text(NGINX.format(port=port, target=target))
    with subprocess.Popen(["nginx", "-e", "stderr", "-p", folder, "-c", "nginx.conf"]) as process:
        try:
            while not (folder / "nginx.pid").exists():
                assert process.poll() is None
                time.sleep(0.05)
            yield f"http://127.0.0.1:{port}/lab/pbdw/"
        finally:
            process.terminate()


@pytest.mark.skipif(not shutil.which("nginx"), reason="No nginx on PATH")
@pytest.mark.parametrize("prefix", ["", "/lab/pbdw"], ids=["stripped", "kept"])
def test_behind_a_proxy_under_a_prefix(serving, stocked, new_tab, tmp_path, prefix):
    shutil.copytree(stocked.workspace.root / "store", tmp_path / "workspace/store")
    with (
        serving(tmp_path / "workspace", "--prefix", prefix) as server,
        nginx(tmp_path, server.address) as address,
    ):
        tab = new_tab().open(f"{address}?token={server.token}&study=other")
        assert len(tab.plotted()[0]["y"]) >= 3
        assert [cookie["path"] for cookie in tab.context.cookies()] == ["/lab/pbdw"]
        tab.page.click("text=Share")
        link = tab.click("text=Create link").page.input_value("#link")
        assert link.startswith(f"{address}?study={stocked.other}")
        assert tab.open(link).plotted()
        assert all(each.startswith((address, "data:", "blob:")) for each in tab.requests)
