"""Studies of files that have their own grid and times, and those that `pbdw new` writes."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pbdw_dist import InputError
from pbdw_dist.study.document import portable
from pbdw_dist.study.load import parse_study
from pbdw_dist.study.template import data_study

MONTHS = pd.date_range("2019-01-01", periods=20, freq="MS")


def save_grid(path, times=MONTHS, names=("T",), **others):
    random = np.random.default_rng(0)
    fields = {
        name: (("time", "y", "x"), random.normal(size=(len(times), 4, 5)), {"units": "K"})
        for name in names
    }
    places = {"time": times, "y": np.arange(4.0), "x": np.linspace(0, 8, 5)}
    xr.Dataset(fields | others, places).to_netcdf(path)


def new(folder, name, **options):
    made = data_study(None, Path(name), folder, **options)
    return parse_study(made.text, folder=folder, name="study", trusted=False), made.report()


def load(folder, keys):
    text = f'[problem]\nkind = "data"\n{keys}'
    return parse_study(text, folder=folder, name="study", trusted=False)


def test_a_file_with_a_grid_and_months_makes_a_study_in_time(tmp_path):
    save_grid(tmp_path / "T.nc")
    loaded, report = new(tmp_path, "T.nc")
    assert loaded.study.truth == {"snapshot": [16, 17, 18, 19]}
    assert loaded.study.problem.timeline.interval == pytest.approx(365.2425 / 12 * 86_400)
    with xr.open_dataset(tmp_path / "T.nc") as saved:
        ends = f"T, from {saved['T'].min():g} to {saved['T'].max():g} K"
    for said in ("20 nodes and 12 cells", "x from 0 to 8, y from 0 to 3", "16 for training", ends):
        assert said in report
    assert "ordered = true" in load(tmp_path, 'snapshots = "T.nc"').fields.remarks[-1]
    assert not load(tmp_path, 'snapshots = "T.nc"\nordered = false').fields.remarks


def test_uneven_times_are_refused_and_new_leaves_them_unordered(tmp_path):
    save_grid(tmp_path / "T.nc", MONTHS.delete(12))
    with pytest.raises(InputError, match=r"problem\.ordered: .*snapshot 12 .* after snapshot 11"):
        load(tmp_path, 'snapshots = "T.nc"\nordered = true')
    even = load(tmp_path, 'snapshots = "T.nc"\nordered = true\nselect = { range = [0, 11, 1] }')
    assert even.study.truth == {"snapshot": [10, 11]}
    loaded, report = new(tmp_path, "T.nc")
    assert loaded.study.problem.timeline is None
    assert "problem.ordered is false" in report


def test_runs_and_truths_must_share_one_step_in_time(tmp_path):
    for name, step in {"a": 0.5, "b": 0.5, "c": 0.25}.items():
        save_grid(tmp_path / f"{name}.nc", step * np.arange(10))
    both = load(tmp_path, 'ordered = true\nsnapshots = ["a.nc", "b.nc"]').study.problem.timeline
    assert (both.starts, both.interval, both.in_seconds) == ({"snapshot": [0, 10]}, 0.5, False)
    for keys in ('["a.nc", "c.nc", "b.nc"]', '"a.nc"\n[truth]\nsnapshots = "c.nc"'):
        with pytest.raises(InputError, match="evenly spaced"):
            load(tmp_path, f"ordered = true\nsnapshots = {keys}")


def test_new_takes_the_fields_that_vary_unless_told_which(tmp_path):
    still = (("time", "y", "x"), np.ones((20, 4, 5)))
    depth = (("y", "x"), np.ones((4, 5)))
    save_grid(tmp_path / "sea.nc", names=("T", "S", "O2"), still=still, depth=depth)
    assert sorted(new(tmp_path, "sea.nc")[0].study.problem.fields) == ["O2", "S", "T"]
    assert new(tmp_path, "sea.nc", fields=["S", "T"])[0].study.problem.fields == ["S", "T"]


def test_new_writes_down_its_guess_at_a_marker(tmp_path):
    values = np.random.default_rng(0).normal(size=(10, 5, 6))
    values[3, 0, 0] = -9999
    np.save(tmp_path / "u.npy", values)
    loaded, report = new(tmp_path, "u.npy")
    assert tomllib.loads(loaded.source)["problem"]["missing"] == -9999
    assert "problem.missing, which is a guess" in report
    assert len(loaded.fields.space().nodes) == 29


@pytest.mark.parametrize(
    "keys",
    [
        'snapshots = "OUT.nc"',
        'snapshots = ["T.nc", "OUT.nc"]',
        'snapshots = { a = "T.nc", b = "OUT.nc" }',
        'snapshots = { a = ["T.nc", "OUT.nc"] }',
        'snapshots = "T.nc"\nparameters = "OUT.npy"',
        'snapshots = "T.nc"\n[truth]\nsnapshots = ["OUT.nc"]',
        'snapshots = "T.nc"\nparameters = "p.npy"\n[truth]\nsnapshots = "T.nc"\n'
        'parameters = "OUT.npy"',
    ],
)
def test_no_key_leads_out_of_the_data_folder_or_keeps_an_absolute_path(tmp_path, keys):
    (data := tmp_path / "data").mkdir()
    for path in (data / "T.nc", tmp_path / "out.nc"):
        save_grid(path)
    for path in (data / "p.npy", tmp_path / "out.npy"):
        np.save(path, np.arange(20))
    for outside in ("../out", (tmp_path / "out").as_posix()):
        with pytest.raises(InputError, match="outside the workspace's data folder"):
            load(data, keys.replace("OUT", outside))
    kept = portable(f"[problem]\n{keys.replace('OUT', outside)}")
    assert tomllib.loads(kept) == tomllib.loads(f"[problem]\n{keys.replace('OUT', 'out')}")


def test_runs_of_one_name_keep_the_folders_that_tell_them_apart():
    kept = portable('[problem]\nsnapshots = ["/home/me/a/u.npy", "/home/me/b/u.npy"]')
    assert tomllib.loads(kept)["problem"]["snapshots"] == ["a/u.npy", "b/u.npy"]


def test_new_holds_out_the_last_of_very_few_snapshots(tmp_path):
    save_grid(tmp_path / "T.nc", MONTHS[:3])
    assert new(tmp_path, "T.nc")[0].study.truth == {"snapshot": [2]}
    save_grid(tmp_path / "T.nc", MONTHS[:1])
    with pytest.raises(InputError, match=r"only snapshot.*pattern"):
        new(tmp_path, "T.nc")


def test_the_hints_in_a_new_study_work_and_its_noise_follows_each_field(tmp_path):
    save_grid(tmp_path / "sea.nc", names=("T", "wind speed"))
    (tmp_path / "params.csv").write_text("a\n" + "".join(f"{i**2}\n" for i in range(20)))
    text = data_study(None, Path("sea.nc"), tmp_path).text
    for hint in ("select", "parameters", "reads", "region", '"none(prior=mixture,history'):
        assert f"# {hint}" in text
        text = text.replace(f"# {hint}", hint)
    loaded = parse_study(text, folder=tmp_path, name="study", trusted=False)
    assert (loaded.study.sensors.reads, loaded.study.sweep.M[0]) == (["T"], 1)
    scales = {each.name: 0.05 * each.scale for each in loaded.fields.space().named}
    assert loaded.study.noise.sigma == pytest.approx(scales, rel=0.01)


def test_numbered_arrays_with_times_of_their_own_are_fields(tmp_path):
    save_grid(tmp_path / "gas.nc", names=("Y1", "Y2", "Y3", "Y4"))
    assert new(tmp_path, "gas.nc")[0].study.problem.fields == ["Y1", "Y2", "Y3", "Y4"]
    steps = np.random.default_rng(0).normal(size=(6, 4, 5))
    arrays = {f"u{i}": u for i, u in enumerate(steps)}
    np.savez(tmp_path / "u.npz", **arrays, x=np.arange(5), y=np.arange(4))
    loaded, report = new(tmp_path, "u.npz")
    assert loaded.fields.count == 6
    assert "taken as snapshots of one field" in report
    assert "Not read" not in report


def test_fields_of_different_times_are_not_paired(tmp_path):
    keys = 'ordered = true\nsnapshots = { a = "a.nc", b = "b.nc" }'
    save_grid(tmp_path / "a.nc", MONTHS)
    save_grid(tmp_path / "b.nc", MONTHS + pd.Timedelta(days=14))
    assert "paired in order" in load(tmp_path, keys).fields.remarks[0]
    save_grid(tmp_path / "b.nc", MONTHS.shift(1))
    with pytest.raises(InputError, match=r"times of a and b differ by up to 1[ .]"):
        load(tmp_path, keys)


def listed(folder, table):
    (folder / "s.csv").write_text(table)
    keys = 'snapshots = "T.nc"\nfield = ["T", "Static Pressure"]\n[sensors]\nfile = "s.csv"'
    return load(folder, keys).sites.lists["file"]


def test_sensors_go_by_the_grids_own_names_and_units(tmp_path):
    save_grid(tmp_path / "flat.nc", names=("T", "Static Pressure"))
    with xr.open_dataset(tmp_path / "flat.nc") as flat:
        section = flat.rename(y="depth")
        section["x"].attrs["units"] = section["depth"].attrs["units"] = "m"
        section.to_netcdf(tmp_path / "T.nc")
    found = listed(tmp_path, "depth (m),x,reads\n1,6,T\n2,4,static pressure\n")
    assert (found.points.tolist(), found.reads.tolist()) == ([[6, 1], [4, 2]], [[1, 0], [0, 1]])
    with pytest.raises(InputError, match="gives x in mm, but the snapshots' 'x' is in m"):
        listed(tmp_path, "x (mm),depth\n6,1\n")


def test_each_axis_has_its_own_unit_however_it_is_spelled(tmp_path):
    save_grid(tmp_path / "flat.nc", names=("T", "Static Pressure"))
    with xr.open_dataset(tmp_path / "flat.nc") as flat:
        section = flat.rename(x="x_km", y="z")
        section["z"].attrs["units"] = "metres"
        section.to_netcdf(tmp_path / "T.nc")
    assert listed(tmp_path, "x (km),z (m)\n6,1\n").points.tolist() == [[6, 1]]
    for header in ("x_m,z", "x/mm,z", "x,z (feet)", "x,z (um)", "x,z (Pa)", "x (km),y (km)"):
        with pytest.raises(InputError, match="Convert it to"):
            listed(tmp_path, f"{header}\n6,1\n")


def test_x_and_y_are_not_taken_for_degrees_on_a_projected_grid(tmp_path):
    y, x = np.mgrid[:4, :5]
    degrees = {"lon": (("y", "x"), x + y / 9), "lat": (("y", "x"), y - x / 9)}
    save_grid(tmp_path / "T.nc", names=("T", "Static Pressure"), **degrees)
    assert listed(tmp_path, "lon,lat\n2,1\n").points.tolist() == [[2, 1]]
    with pytest.raises(InputError, match="give columns lon and lat"):
        listed(tmp_path, "x,y\n2,1\n")
