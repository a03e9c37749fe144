"""The Estimate view: its fields are the command's, and a read-only link gets only the sensors."""

import io
import shlex
import shutil
import zipfile
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from pbdw_dashboard.access import Access, Visitor
from pbdw_dashboard.estimating import downloads
from pbdw_dashboard.pages import router
from pbdw_dashboard.pages.library import Library
from pbdw_dashboard.pages.visit import Site, Visit
from pbdw_dashboard.render.holo_plots import HoloPlot, shape
from playwright.sync_api import expect
from small_studies import pbdw, square

from pbdw_dist.errors import InputError
from pbdw_dist.results import playback
from pbdw_dist.results.fields import fields_at
from pbdw_dist.store.workspace import Workspace

IMAGE = """() => [...Bokeh.index.all_views()].find((view) => view.model.type == "Figure")
  .model.renderers[0].data_source.data.image[0].reduce((a, b) => Math.max(a, b), -Infinity)"""


def grid(*sizes):
    ticks = np.meshgrid(*(np.linspace(0, 1, size) for size in sizes), indexing="ij")
    return np.stack(ticks, axis=-1).reshape(-1, len(sizes))


def waves(points, count=30):
    return np.sin(np.linspace(1, 3, count)[:, None] * (1 + points.sum(axis=1)))


def visit_to(workspace, id, **query):
    site = Site(Library(workspace), Access(workspace.root), "")
    asked = {"study": id, "view": "estimate", **query}
    return Visit(site, Visitor(), {name: [value] for name, value in asked.items()})


def download(visit, name, folder):
    query, workspace = router.screen(visit).query, visit.site.library.workspace
    folder.mkdir()
    return downloads.write(folder, name, workspace.open(query["study"][0]), query, workspace.data)


@pytest.fixture
def copy(stocked, tmp_path):
    shutil.copytree(stocked.workspace.root / "store", tmp_path / "workspace" / "store")
    workspace = Workspace.locate(tmp_path / "workspace")
    workspace.data.mkdir(exist_ok=True)
    return workspace


def test_from_uploaded_snapshots_to_the_commands_field(serving, new_tab, tmp_path):
    points = grid(9, 9)
    np.save(tmp_path / "points.npy", points)
    np.save(tmp_path / "u.npy", waves(points))
    with serving(tmp_path / "workspace") as server:
        tab = new_tab().open(f"{server.address}?token={server.token}&view=launch")
        page = tab.click("#own summary").page
        page.set_input_files("#upload", [tmp_path / "points.npy", tmp_path / "u.npy"])
        page.select_option("#file-snapshots", "u.npy")
        page.select_option("#file-mesh", "points.npy")
        tab.click("text=Write a study for these files")
        assert tab.text("#from option:checked") == "your files"
        sweep = '[sweep]\nupdate = "matern(norm=native)"\nN = 3\nM = 8\nsnr = 0.01\nseeds = 1\n'
        tab.type(
            "#text", page.input_value("#text").partition("[sensors]")[0].split("[sweep]")[0] + sweep
        )
        tab.click("[data-do=launch]")
        expect(page.locator(".facts .badge")).to_have_text("done")
        tab.click("#tabs >> text=Estimate")

        def saved(link):
            with page.expect_download() as started:
                page.press(link, "Enter")
            return started.value.path()

        places = np.loadtxt(saved("#get-sensors"), delimiter=",", skiprows=1, usecols=(1, 2))
        header = saved("#get-sheet").read_text()
        rows = [",".join(map(str, [k, *row])) + "\n" for k, row in enumerate(waves(places, 5))]
        (tmp_path / "bad.csv").write_text(header + rows[0].rpartition(",")[0] + ",1.2.3\n")
        (tmp_path / "log.csv").write_text(header + "".join(rows[:4]))
        page.set_input_files("#upload", tmp_path / "bad.csv")
        refusal = tab.text("#refusal")
        page.set_input_files("#upload", tmp_path / "log.csv")
        expect(page.locator("#shown-row")).to_contain_text("Row 4 of 4")
        command = shlex.split(tab.settled().text("#command"))[1:]
        pbdw(*command, "--workspace", "workspace", cwd=tmp_path)
        expected = xarray.load_dataset(tmp_path / "fields.nc")
        xarray.testing.assert_equal(
            xarray.load_dataset(saved("#get-nc"), engine="netcdf4"), expected
        )
        command[2] = "bad.csv"
        refused = pbdw(*command, "--workspace", "workspace", cwd=tmp_path, expect=2)
        assert refusal in " ".join(refused.stderr.split())

        for row in (3, 2):
            page.press("#set-row", "ArrowLeft")
            expect(page.locator("#shown-row")).to_contain_text(f"Row {row} of 4")
            assert page.evaluate(IMAGE) == pytest.approx(
                expected.field[row - 1].max().item(), abs=0.01
            )
        page.locator(".bk-Figure").first.click()
        expect(page.locator("#set-point")).not_to_have_value("")
        tab.settled().click("#follow")
        with (tmp_path / "workspace" / "data" / "log.csv").open("a") as log:
            log.write(rows[4])
        expect(page.locator("#shown-row")).to_contain_text("live Row 5 of 5")


def write_kind(kind, folder):
    if kind == "map":
        lat, lon = np.linspace(30, 50, 6), np.linspace(0, 30, 7)
        sst = waves(grid(6, 7)).reshape(-1, 6, 7)
        sst[:, :2, :2] = np.nan
        days = np.datetime64("2025-01-01", "ns") + np.arange(30) * np.timedelta64(1, "D")
        coords = {"time": days, "lat": lat, "lon": lon}
        xarray.Dataset({"sst": (tuple(coords), sst)}, coords).to_netcdf(folder / "sst.nc")
        return {"snapshots": str(folder / "sst.nc"), "ordered": True}
    points = grid(*{"line": [40], "box": [4, 4, 4], "flow": [7, 7]}[kind])
    u = waves(points)
    for name, values in {"x": points, "p": u, "U": np.stack([u**2, 5 * u], axis=-1)}.items():
        np.save(folder / f"{name}.npy", values)
    np.save(folder / "k.npy", np.linspace(1, 3, 30)[:, None])
    files = {name: str(folder / f"{name}.npy") for name in ("x", "p", "U", "k")}
    snapshots = {"p": files["p"], "U": files["U"]} if kind == "flow" else files["p"]
    return {"points": files["x"], "snapshots": snapshots, "parameters": files["k"]}


@pytest.mark.parametrize("kind", ["line", "box", "flow", "map"])
def test_samples_give_the_studys_own_estimates_on_any_domain(kind, run, tmp_path):
    update = (
        "none(prior=gaussian,history=2)" if kind == "map" else "matern(norm=native,prior=gaussian)"
    )
    sweep = {"update": update, "N": 3, "M": 6, "snr": 0.02, "seeds": 1, "xi": 0.01}
    problem = {"kind": "data", **write_kind(kind, tmp_path)}
    study = run({"problem": problem, "sensors": {"layout": "qr"}, "sweep": sweep}, tmp_path / "w")
    workspace = Workspace.locate(tmp_path / "w")
    visit = visit_to(workspace, study.attrs["id"], xi="0.01")
    HoloPlot(router.screen(visit).cards[0].chart)
    router.act(visit, "estimate", {"readings": [":sample"]})
    while (screen := router.screen(visit)).eager:
        pass
    assert "not measurements" in screen.regions["body"]
    assert len(screen.cards) == 2 + (kind != "map")
    plots = [HoloPlot(card.chart) for card in screen.cards]
    router.act(visit, "tap", {"x": ["0.7"], "y": ["0.6"]})
    router.act(visit, "estimate", {"row": ["2"]})
    for plot, card in zip(plots, (screen := router.screen(visit)).cards, strict=True):
        plot.show(card.chart) if plot.shape == shape(card.chart) else HoloPlot(card.chart)

    stored = workspace.open(study.attrs["id"])
    at = {
        "update": study["update"].item(),
        "N": 3,
        "width": study.width.item(),
        "layout": "qr",
        "M": 6,
    }
    own = fields_at(stored, **at, snr=0.02, seed=study.seed.item(), truth=1, xi=0.01)
    place = np.array(screen.query["point"][0].split(","), float)
    node = np.linalg.norm(stored.space.nodes - place, axis=1).argmin()
    (panel,) = screen.cards[1].chart.panels
    assert panel.curves[0].y[1] == pytest.approx(own.estimate[node, 0])
    assert panel.bands[0].high[1] - panel.curves[0].y[1] == pytest.approx(
        1.6448536 * own.std[node, 0]
    )
    fields = np.load(download(visit, "fields.npy", tmp_path / "out"))[1]
    inside = stored.space.node_of >= 0
    assert_allclose(fields[inside].ravel(), own.estimate[stored.space.node_of[inside]].ravel())


def test_a_followed_log_keeps_only_its_last_whole_rows(copy, stocked, tmp_path, monkeypatch):
    monkeypatch.setattr(playback, "KEPT_LIVE", 4)
    visit = visit_to(copy, stocked.other, readings="log.csv", follow="1")
    assert "Waiting for the first row" in router.screen(visit).regions["body"]
    header, *rows = (
        download(visit, "sample-readings.csv", tmp_path / "a").read_text().splitlines(True)
    )
    with (copy.data / "log.csv").open("w") as log:
        for text in (header + "".join(rows), *rows, rows[0][:-9]):
            print(text, end="", file=log, flush=True)
            screen = router.screen(visit)
    assert "Row 6 of 6" in screen.regions["card-0"]
    curve = screen.cards[1].chart.panels[0].curves[0]
    assert_array_equal(curve.x, [3, 4, 5, 6])
    assert curve.y[0] == pytest.approx(curve.y[3])
    assert len(np.load(download(visit, "fields.npy", tmp_path / "b"))) == 6
    names = zipfile.ZipFile(download(visit, "fields.xdmf", tmp_path / "c")).namelist()
    assert sorted(names) == ["fields.h5", "fields.xdmf"]


@pytest.mark.parametrize("name", ["../outside.csv", "{root}/outside.csv", "link.csv"])
def test_readings_come_only_from_the_data_folder(copy, stocked, tmp_path, name):
    (copy.root / "outside.csv").write_text("s1\n1\n")
    (copy.data / "link.csv").symlink_to(copy.root / "outside.csv")
    visit = visit_to(copy, stocked.other, readings=name.format(root=copy.root))
    assert "leads outside" in router.screen(visit).regions["body"]
    with pytest.raises(InputError, match="leads outside"):
        download(visit, "fields.nc", tmp_path / "out")


def test_a_link_sends_no_message_that_reads_a_file(copy, stocked):
    visit = visit_to(copy, stocked.other)
    (copy.data / "private.csv").write_text("s1\n1\n")
    key = visit.site.access.share([stocked.other])
    visit.visitor = visit.site.access.visitor({"share": [key]}, {})
    for action in router.OWNER_ACTIONS.keys() - router.READER_ACTIONS.keys():
        with pytest.raises(InputError, match="read-only"):
            router.act(visit, action, {"readings": ["private.csv"]})
    router.act(visit, "set", {"readings": ["private.csv"]})
    screen = router.screen(visit)
    assert [card.topic.name for card in screen.cards] == ["sensors"]
    assert not any(word in "".join(screen.regions.values()) for word in ("private", "upload"))
    router.act(
        visit, "go", {"query": [f"study={stocked.other}&view=estimate&readings=private.csv"]}
    )
    assert router.screen(visit).title == "No access"
    assert visit.bench.playback is None


def test_a_link_downloads_its_sensors_and_nothing_else(server, stocked):
    key = Access(stocked.workspace.root).share([stocked.main])

    def ask(path, method="GET"):
        request = Request(server.address + path, method=method)
        try:
            with build_opener(ProxyHandler({})).open(request) as answer:
                return answer.read().decode()
        except HTTPError as error:
            with error:
                return error.code

    link = f"?study={stocked.main}&view=estimate&update=imq&layout=sgreedy&M=6&share={key}"
    listed = np.loadtxt(io.StringIO(ask(f"estimate/sensors.csv{link}")), str, delimiter=",")[1:]
    placed = stocked.workspace.open(stocked.main).dataset.sensors.sel(
        update="imq", layout="sgreedy"
    )
    assert_allclose(listed[:, 1:].astype(float), placed.squeeze()[:6], atol=1e-11)
    assert ask(f"estimate/blank-readings.csv{link}") == f"time,{','.join(listed[:, 0])}\n"
    for path in (
        *(f"estimate/{name}{link}" for name in (*downloads.FIELDS, "sample-readings.csv")),
        *(f"{route}{link}&readings=a.csv" for route in ("", "export", "estimate/fields.nc")),
        f"estimate/sensors.csv?study={stocked.other}&share={key}",
        f"estimate/sensors.csv?study={stocked.main}",
    ):
        assert ask(path) == 403, path
    assert ask(f"upload/a.csv{link}", "PUT") == 403


def test_viewing_runs_no_kernel_of_the_study(run, tmp_path, monkeypatch):
    (tmp_path / "bells.py").write_text(
        "import os\ndef bell(r):\n    assert 'VIEWING' not in os.environ\n    return 1 / (1 + r**2)"
    )
    monkeypatch.chdir(tmp_path)
    tables = square(kernels={"bell": "bells:bell"}, sweep={"update": "bell", "M": 6, "snr": 0.05})
    id = run(tables, tmp_path / "w").attrs["id"]
    monkeypatch.setenv("VIEWING", "1")
    visit = visit_to(Workspace.locate(tmp_path / "w"), id, readings=":sample", xi="0.001")
    assert "without running its code" in router.screen(visit).regions["body"]
    viewed = np.load(download(visit, "fields.npy", tmp_path / "a"))
    readings = download(visit, "sample-readings.csv", tmp_path / "b")
    monkeypatch.delenv("VIEWING")
    pbdw("estimate", id, readings, "--xi=0.001", "--out=u.npy", "--workspace=w", cwd=tmp_path)
    assert_allclose(viewed, np.load(tmp_path / "u.npy"), atol=1e-4 * abs(viewed).max())
