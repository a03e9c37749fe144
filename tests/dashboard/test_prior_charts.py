"""The charts of priors, several fields, time and maps, against the store and plain arrays."""

import gc
import shutil
import weakref
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pbdw_dashboard.render.cards import build_cards
from pbdw_dashboard.render.export import export_bytes
from small_studies import square

from pbdw_dist import InputError
from pbdw_dist.charts.grammar.parameters import parse_query
from pbdw_dist.charts.grammar.selection import select
from pbdw_dist.charts.grammar.tables import partly_pooled, pool_random, read, tidy
from pbdw_dist.charts.queries import exact_selection, named_chart
from pbdw_dist.charts.views.catalog import STUDY_VIEWS, VIEWS
from pbdw_dist.results.best import recommend
from pbdw_dist.store.kernel_tables import KERNELS_FILE
from pbdw_dist.store.workspace import locate_study

X, STEPS = np.linspace(0, 1, 40), 8
LEARNT = "none(prior=gaussian,history=2)"
UPDATES = ["imq", LEARNT, "imq(prior=mixture)", "imq(prior=box)"]
SPEEDS = np.array([0.3, 0.5, 0.4, 0.6, 0.45, 0.55])
WAVE = np.sin(6 * X - SPEEDS[:, None, None] * np.arange(1, STEPS + 1)[:, None])  # (run, step, node)
P, U = 5 + WAVE, 1000 * np.stack([WAVE**2, X + WAVE], -1)


def chart(stored, query):
    asked = parse_query(query)
    return named_chart(exact_selection([stored], asked), asked.get("chart", [""])[0])


def cards(stored):
    return [card for view in STUDY_VIEWS for card in build_cards(select(view, [stored], {}))]


@pytest.fixture(scope="module")
def waves(run, shared_workspace, tmp_path_factory):
    """Six runs of a pressure and a velocity. The last two are the truths."""
    folder = tmp_path_factory.mktemp("waves")
    np.save(folder / "x.npy", X[:, None])
    (folder / "speeds.csv").write_text("\n".join(["speed", *map(str, SPEEDS)]))
    for index in range(len(SPEEDS)):
        np.savez(folder / f"run{index}.npz", p=P[index], U=U[index])
    study = {
        "problem": {
            "kind": "data",
            "points": folder / "x.npy",
            "snapshots": [folder / f"run{index}.npz" for index in range(len(SPEEDS))],
            "field": ["p", "U"],
            "parameters": folder / "speeds.csv",
            "ordered": True,
            "select": list(range(4 * STEPS)),
        },
        "truth": {"select": list(range(4 * STEPS, 6 * STEPS))},
        "sensors": {"layout": "optimal", "reads": "p"},
        "noise": {"model": "absolute", "sigma": {"p": 0.01}},
        "sweep": {"update": UPDATES, "N": 4, "M": [1, 6], "snr": 1, "seeds": 2, "bounds": True}
        | {"xi": [1e-4, 1, 100], "rules": ["loo", "best"]},
    }
    return locate_study(run(study).attrs["id"], shared_workspace)


@pytest.fixture(scope="module")
def raw(waves):
    data = xr.open_zarr(waves.path, consolidated=False, chunks=None).load()
    return data.squeeze(["N", "width", "layout", "snr"])


def test_every_chart_draws_under_priors_and_names_what_means_nothing(waves):
    found = {card.topic.name: card for card in cards(waves)}
    assert [name for name, card in found.items() if not card.chart] == ["noise-free"]
    assert "flat prior" in found["noise-free"].reason
    for name in ("beta", "lebesgue"):
        (note,) = found[name].chart.notes
        assert all(update in note for update in UPDATES[1:]) and "flat prior" in note
    assert "for imq, imq(prior=box). Error bars need" in found["coverage"].chart.notes[0]


def test_each_field_has_its_errors_beside_those_of_the_mean_alone(waves, raw):
    drawn = chart(waves, f"chart=by-field&update={LEARNT}")
    assert [panel.title for panel in drawn.panels] == ["p", "U"]
    for panel, fields in zip(drawn.panels, (P, U), strict=True):
        errors = raw.e_avg_field.sel(update=LEARNT, rule="loo", field=panel.title).mean("seed")
        assert_allclose(panel.dots[0].y, errors)
        training, truths = fields[:4].reshape(4 * STEPS, -1), fields[4:].reshape(2 * STEPS, -1)
        alone = np.linalg.norm(truths - training.mean(0), axis=1) / np.linalg.norm(truths, axis=1)
        assert_allclose(panel.curves[-1].y, alone.mean())
    assert_allclose(chart(waves, "").panels[0].curves[-1].y, raw.mean_error.sel(norm="l2"))


def test_coverage_the_unusual_share_and_parameter_errors_are_the_stores(waves, raw):
    at = raw.sel(update=LEARNT, rule="loo").squeeze()
    names = {"unusual": "unusual", "parameters": "parameter_error", "coverage": "coverage"}
    for name, variable in names.items():
        (panel,) = chart(waves, f"view=uncertainty&chart={name}&update={LEARNT}").panels
        assert_allclose(panel.dots[0].y, at[variable])
    assert panel.curves[-1].y.tolist() == [0.9, 0.9]


def test_the_error_against_time_is_the_mean_over_runs_at_the_rules_xi(waves, raw):
    drawn = chart(waves, f"view=fields&chart=time&M=6&xi=loo&truth={STEPS + 3}")
    for update, rows in drawn.table.groupby("update"):
        at = raw.sel(update=update, M=6)
        assert_allclose(
            rows["error"].mean(skipna=False), at.e_avg.sel(rule="loo", norm="l2").values.mean()
        )
        assert rows["time"].tolist() == list(range(STEPS))
    at = raw.sel(update="imq(prior=mixture)", M=6)
    errors = at.error_l2.sel(xi=at.xi_chosen.sel(rule="loo")).mean("seed").values
    rows = drawn.table[drawn.table["update"] == "imq(prior=mixture)"]
    assert_allclose(rows["error"], errors.reshape(2, STEPS).mean(axis=0))
    assert set(drawn.table["update"]) == set(UPDATES)
    assert drawn.panels[0].curves[-1].x.tolist() == [3, 3]
    assert select(VIEWS["fields"], [waves], {}).controls["truth"].options["11"] == "run 6, step 3"


def test_fields_shows_a_named_component_in_its_own_unit_with_its_error_bar(waves):
    drawn = chart(waves, f"view=fields&update={LEARNT}&M=6&field=U&component=y&truth=3")
    table, titles = drawn.table, [panel.title for panel in drawn.panels]
    assert_allclose(table["truth"], U[4, 3, :, 1])
    assert drawn.y.label == "U.y"
    assert titles.index("Standard deviation") == titles.index("Size of the error") + 1
    (band,) = drawn.panels[1].bands
    assert_allclose(band.high, table["estimate"] + 1.6448536 * table["std"], atol=1e-4)
    assert any(note.startswith("speed = ") and "(truly 0.45)" in note for note in drawn.notes)


def test_fields_opens_on_the_advice_and_its_address_spells_that_out(waves):
    (best,) = recommend(waves)
    opened = select(VIEWS["fields"], [waves], {})
    assert (opened["update"], opened["M"], opened["xi"]) == (best.update, str(best.M), best.rule)
    assert best.update != UPDATES[0]
    changed = select(VIEWS["fields"], [waves], opened.changed("update", [UPDATES[0]]))
    assert changed.query() == opened.query() | {"update": [UPDATES[0]]}
    (lone,) = recommend(waves, at={"M": 1})
    assert select(VIEWS["fields"], [waves], {"M": ["1"]})["update"] == lone.update


def test_a_few_sensors_get_whole_ticks(waves):
    assert [text for _, text in chart(waves, "").x.ticks] == list("123456")


def test_a_store_of_format_1_has_every_old_chart_and_says_why_it_lacks_coverage(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "promises/format-1.zip", tmp_path)
    stored = locate_study("finished", tmp_path / "pbdw-workspace")
    found = cards(stored)
    assert [card.topic.name for card in found if not card.chart] == ["coverage"]
    assert not any("mean alone" in key.label for key in found[0].chart.legend)
    with pytest.raises(InputError, match="ordered = true"):
        chart(stored, "view=fields&chart=time")


def test_a_users_kernel_is_drawn_from_its_table_and_never_run(run, tmp_path, monkeypatch):
    (tmp_path / "shapes.py").write_text("def bump(r):\n    return 1 / (1 + r * r) ** 2\n")
    monkeypatch.chdir(tmp_path)
    sweep = {"update": ["imq(scale=auto)", "bump(scale=auto)"], "M": 12, "snr": 0.05, "seeds": 1}
    id = run(square(kernels={"bump": "shapes:bump"}, sweep=sweep), tmp_path / "w").attrs["id"]
    monkeypatch.setattr("pbdw_dist.usercode.shipping.load", lambda _: pytest.fail("It was run"))
    shutil.copytree(tmp_path / "w", tmp_path / "old")
    stored, old = (locate_study(id, tmp_path / name) for name in ("w", "old"))
    built_in, own = (chart(stored, f"view=fields&xi=0&update={u}").table for u in sweep["update"])
    assert_allclose(own["estimate"], built_in["estimate"], atol=1e-8 * own["truth"].abs().max())
    (Path(old.path) / KERNELS_FILE).unlink()
    with pytest.raises(InputError, match="author's code"):
        chart(old, "view=fields&update=bump(scale=auto)")


def test_a_geographic_grid_is_a_map_with_blank_land(run, shared_workspace, tmp_path):
    lon, lat = np.arange(-19.5, 20), np.arange(50.5, 70)
    values = np.sin(np.linspace(1, 2, 10)[:, None, None] * (lon + 2 * lat[:, None]) / 30)
    values[:, :10, :20] = np.nan
    sst = xr.DataArray(values, {"lat": lat, "lon": lon}, ("case", "lat", "lon"), "sst")
    sst.assign_attrs(units="K").to_netcdf(tmp_path / "sea.nc")
    study = {"problem": {"kind": "data", "snapshots": tmp_path / "sea.nc"}}
    study["sweep"] = {"update": "none", "N": 2, "M": 4, "rules": "loo"}
    drawn = chart(locate_study(run(study).attrs["id"], shared_workspace), "view=fields")
    image = drawn.panels[0].image
    assert image.extent == pytest.approx((-20, 20, 50, 70))
    assert (drawn.aspect, drawn.stretch) == pytest.approx((1, 2))  # at 60°N
    assert np.isnan(image.values[:85, :175]).all()
    assert np.isfinite(image.values[95:]).all()
    assert drawn.notes[0] == "Shown: sst (K)."


def test_a_pool_of_only_some_random_layouts_says_so(stocked):
    stored = stocked.workspace.open(stocked.main)
    selection = exact_selection([stored], parse_query("view=stability&update=imq"))
    table = tidy(beta=read(selection, "beta", over=["M"]))
    assert partly_pooled(pool_random(selection, table, "beta")) == []
    table.loc[(table["layout"] == "random-2") & (table["M"] == 20), "beta"] = np.nan
    pooled = pool_random(selection, table, "beta").query("layout == 'random'")
    assert pooled["layouts_pooled"].tolist() == [3, 3, 2]
    assert "as few as 2 of 3" in partly_pooled(pooled)[0]


def test_coordinates_are_exported_without_round_off(waves):
    for query in ("view=fields", "view=stability&chart=sensors"):
        header, *rows = export_bytes([waves], parse_query(query), "csv").decode().splitlines()
        column = header.split(",").index("x") - len(header.split(","))
        assert max(len(row.split(",")[column]) for row in rows) == len("0.0256410256410")


def test_a_kept_chart_holds_no_nodal_values_and_old_meshes_are_let_go(waves, stocked):
    opened = [stocked.workspace.open(stocked.main) for _ in range(3)]
    first = weakref.ref(opened[0].space)
    kept = [chart(each, "view=stability&chart=sensors") for each in opened]
    gc.collect()
    assert first() is None and len(kept) == 3
    held = [cell.cell_contents for cell in chart(waves, "view=fields").rows.__closure__]
    assert [type(each).__name__ for each in held] == ["Selection"]
