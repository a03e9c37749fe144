import csv
import json
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pbdw_dashboard.render.export import export
from small_studies import pbdw

from pbdw_dist.charts.views.catalog import STUDY_VIEWS
from pbdw_dist.errors import InputError
from pbdw_dist.store.workspace import Workspace

ELSEWHERE = ("by-field", "coverage", "unusual", "parameters", "time")  # in test_prior_charts.py
CHARTS = [(v.name, t.name) for v in STUDY_VIEWS for t in v.topics if t.name not in ELSEWHERE]


@pytest.fixture(scope="module")
def main(stocked):
    return stocked.workspace.open(stocked.main)


def texts(svg):
    return ["".join(each.itertext()) for each in ElementTree.parse(svg).iterfind(".//{*}text")]


@pytest.mark.parametrize(("view", "chart"), CHARTS)
def test_every_chart_is_a_labelled_figure(main, tmp_path, view, chart):
    export([main], f"view={view}&chart={chart}&update=imq", tmp_path / "figure.svg")
    assert {"Sensors M", "Regularisation ξ", "x", "POD mode n"} & {*texts(tmp_path / "figure.svg")}


@pytest.mark.parametrize(("name", "magic"), [("a.pdf", b"%PDF"), ("a.PNG", b"\x89PNG")])
def test_the_extension_names_the_format(main, tmp_path, name, magic):
    export([main], "snr=0.05", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(magic)


def test_the_command_writes_the_numbers_at_a_point(stocked, main, tmp_path):
    options = ["--at", "snr=0.05,norm=h1,update=imq|variational", "--out", "a.csv"]
    pbdw("export", "main", "--workspace", stocked.workspace.root, *options, cwd=tmp_path)
    stored = main.dataset.e_avg.sel(snr=0.05, norm="h1", rule="holdout", layout="sgreedy")
    assert_allclose(pd.read_csv(tmp_path / "a.csv")["error"], stored.mean("seed").values.ravel())


def test_netcdf_holds_the_summaries_and_no_large_array(main, tmp_path):
    export([main], "", tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as file:
        assert_array_equal(file.beta.sel(update="imq"), main.dataset.beta.sel(update="imq"))
        assert json.loads(file.attrs["study"])["sweep"]["M"] == [6, 12, 20]
        assert "error_l2" not in file


@pytest.mark.parametrize(
    ("query", "name", "message"),
    [
        ("snr=0.5", "a.svg", "no snr = 0.5"),
        ("nrom=h1", "a.svg", "Did you mean 'norm'"),
        ("view=stabilty", "a.svg", "Did you mean 'stability'"),
        ("view=stability&chart=bta", "a.csv", "Did you mean 'beta'"),
        ("", "a.jpg", "no format 'jpg'"),
        ("", "missing/a.csv", "Cannot write"),
    ],
)
def test_an_export_refuses_where_a_page_would_fall_back(main, tmp_path, query, name, message):
    with pytest.raises(InputError, match=message):
        export([main], query, tmp_path / name)
    assert not (tmp_path / name).exists()


def test_markup_and_formulas_stay_text_in_files(stocked, main, tmp_path):
    """A copied study's folder can have any name, and that name is its id."""
    shutil.copytree(main.path, tmp_path / "store/studies/=cmd()")
    studies = [Workspace.locate(tmp_path).open("=cmd()"), stocked.workspace.open(stocked.other)]
    export(studies, "", tmp_path / "a.svg")
    assert stocked.title in texts(tmp_path / "a.svg")
    export(studies, "", tmp_path / "a.csv")
    with (tmp_path / "a.csv").open() as file:
        assert {row["study"] for row in csv.DictReader(file)} == {"'=cmd()", stocked.other}


def test_the_offline_page_draws_with_no_server(stocked, main, tmp_path, new_tab):
    export([main], "view=stability&update=imq", tmp_path / "study.html")
    tab = new_tab()
    tab.page.goto((tmp_path / "study.html").as_uri())
    (panel,) = tab.plotted()
    assert_allclose(panel["y"][:3], main.dataset.beta.sel(update="imq", layout="sgreedy").squeeze())
    tab.page.click(".tabs >> text=Fields")
    assert tab.plotted(panels=5)[0]["title"] == "True field"
    assert tab.text("h1") == stocked.title
    assert tab.page.evaluate("window.ran") is None
    assert all(address.startswith(("file:", "data:")) for address in tab.requests)
