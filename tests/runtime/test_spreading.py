"""Snapshots that are factorised by blocks of rows give what they give at once."""

import numpy as np
import pytest
import xarray
from runtime.faults import Site, sample, written
from scipy import linalg

from pbdw_dist.method import columns, factors
from pbdw_dist.method.background import pod_of
from pbdw_dist.runtime.queue import manage
from pbdw_dist.runtime.worker.offline import OfflineStage

SMALL_BLOCKS = 900  # values: four blocks of the sample's 289 unknowns, and four groups of snapshots


@pytest.fixture
def small_blocks(client):
    def set_block_values(counts):
        from pbdw_dist.method import columns, factors

        factors.BLOCK_VALUES, columns.SLAB_VALUES = counts

    usual = factors.BLOCK_VALUES, columns.SLAB_VALUES
    client.run(set_block_values, (SMALL_BLOCKS, 300))  # and a slab for each truth
    yield
    client.run(set_block_values, usual)


def offline_stage(site):
    manage.submit(site.workspace, site.loaded)
    return OfflineStage(site.workspace.open(site.id))


def test_any_order_of_the_steps_and_any_lost_piece_give_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(factors, "BLOCK_VALUES", SMALL_BLOCKS)
    found = []
    for name, order in (("forwards", list), ("backwards", reversed)):
        offline = offline_stage(site := Site(tmp_path / name))
        spread, steps = offline.spread, offline.spread_stages().values()
        for method, piece in (step for stage in steps for step in order(stage)):
            getattr(spread, method)(piece)
        pieces = written(site.cache.glob("factors/**/*.npz"))
        found.append(pod_of(spread.factors(offline.space.gram), 8, 0))
        assert spread.blocks == 4 and written(pieces) == pieces
    for path in sorted(pieces)[::2]:
        path.write_bytes(path.read_bytes()[:-5])
    found.append(pod_of(spread.factors(offline.space.gram), 8, 0))
    assert len({(each.modes.tobytes(), each.spectrum.tobytes()) for each in found}) == 1

    root = linalg.cholesky(offline.space.gram.toarray())
    U, values, _ = linalg.svd(root @ offline.columns(offline.study.training_parameters))
    np.testing.assert_allclose(np.sqrt(found[0].spectrum), values, rtol=0, atol=1e-14 * values[0])
    np.testing.assert_allclose(abs(U[:, :8].conj().T @ root @ found[0].modes), np.eye(8), atol=1e-8)


def on_the_globe(folder):
    lat, lon = np.linspace(-80, 80, 12), np.arange(0, 360, 15.0)
    values = np.random.default_rng(0).normal(size=(15, 12, 24)).cumsum(axis=2)
    coordinates = {"time": np.arange(15), "lat": lat, "lon": lon}
    xarray.DataArray(values, coordinates, name="t").to_netcdf(folder / "t.nc")
    return {"problem": {"kind": "data", "snapshots": str(folder / "t.nc"), "ordered": False}}


@pytest.mark.parametrize("make", [lambda _: sample(), on_the_globe], ids=["square", "globe"])
def test_a_spread_study_equals_a_whole_one(make, run, tmp_path, request, capsys):
    sweep = {"update": ["imq", "none(prior=gaussian)"], "N": 3, "M": 9, "snr": 0.05, "xi": 1e-3}
    tables = make(tmp_path) | {"sweep": sweep, "sensors": {"layout": "optimal"}}
    whole = run(tables, tmp_path / "whole")
    request.getfixturevalue("small_blocks")
    spread = run(tables, tmp_path / "spread")
    assert capsys.readouterr().err.count("factorising: 4/4") == 1
    assert not list(tmp_path.glob("spread/store/cache/*/factors/*"))
    for name in set(whole.data_vars) - {"background"}:
        np.testing.assert_allclose(spread[name], whole[name], 1e-7, 1e-12, err_msg=name)
    np.testing.assert_allclose(abs(spread["background"]), abs(whole["background"]), atol=1e-10)
    if "lat" in whole["axis"]:
        training = np.delete(plain_values(tmp_path, whole), [4, 9, 14], axis=0)
        values = linalg.svdvals(training * np.sqrt(np.cos(np.radians(whole["nodes"][:, 1].values))))
        np.testing.assert_allclose(
            spread["spectrum"] / spread["spectrum"][0], (values / values[0]) ** 2
        )


def plain_values(folder, study):
    """(snapshot, node)."""
    with xarray.open_dataarray(folder / "t.nc") as array:
        lon, lat = (xarray.DataArray(each) for each in study["nodes"].values.T)
        return array.sel(lon=lon, lat=lat, method="nearest").values
