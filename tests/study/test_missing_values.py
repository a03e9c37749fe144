"""Places without a value, and the numbers that mark them."""

import numpy as np
import pytest

from pbdw_dist import InputError
from pbdw_dist.study.load import load_study

POINTS = np.linspace(0, 1, 30)
VALUES = 20 + np.random.default_rng(0).normal(size=(10, 30))


@pytest.fixture
def load(tmp_path):
    def loaded(values, **keys):
        np.save(tmp_path / "x.npy", POINTS[:, None])
        np.save(tmp_path / "u.npy", values)
        files = {"points": tmp_path / "x.npy", "snapshots": tmp_path / "u.npy"}
        return load_study({"problem": {"kind": "data"} | files | keys})

    return loaded


def marked(marker, snapshots=slice(None), nodes=(3, 7), dtype=float):
    values = VALUES.astype(dtype)
    values[snapshots, list(nodes)] = marker
    return values


def left_out(loaded):
    return np.flatnonzero(loaded.fields.space().node_of < 0).tolist()


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("marker", [np.nan, -999.9, 1e20, 9999])
def test_places_that_never_have_a_value_are_outside_the_domain(load, marker, dtype):
    loaded = load(values := marked(marker, dtype=dtype))
    assert left_out(loaded) == [3, 7]
    assert "at 2 of the 30 nodes" in loaded.fields.remarks[-1]
    assert ("missing = false" in loaded.fields.remarks[0]) != np.isnan(marker)
    supplied = loaded.fields.supplied({"snapshot": 4})
    np.testing.assert_array_equal(supplied, np.delete(values[4], [3, 7]))


def test_a_place_that_is_sometimes_blank_is_left_out_unless_its_snapshot_is(load):
    loaded = load(values := marked(np.nan, 6))
    assert left_out(loaded) == [3, 7]
    assert "as in u.npy, snapshot 6: node 3" in loaded.fields.remarks[0]
    assert left_out(load(values, select={"range": [0, 5, 1]})) == []


def test_gaps_that_would_cost_most_of_the_domain_are_refused_with_advice_that_works(load):
    values = marked(np.nan, 6, range(20))
    values[2, 29] = np.nan
    with pytest.raises(InputError, match="leave out snapshot 6 with `select`"):
        load(values)
    assert left_out(load(values, select=[0, 1, 2, 3, 4, 5, 7, 8, 9])) == [29]


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize(("marker", "snapshots"), [(-999.9, 2), (999, slice(None)), (1e30, 9)])
def test_a_doubtful_number_is_refused_and_both_answers_work(load, marker, snapshots, dtype):
    values = marked(marker, snapshots, dtype=dtype)
    with pytest.raises(InputError, match=r"node 3 is .*missing = false") as refusal:
        load(values)
    assert f"problem.missing = {marker:g};" in str(refusal.value)
    assert left_out(load(values, missing=marker)) == [3, 7]
    assert left_out(load(values, missing=False)) == []


def test_any_numbers_can_be_named_as_markers(load):
    values = marked(0)
    values[:, 9] = -1
    assert left_out(load(values)) == []
    assert left_out(load(values, missing=[0, -1])) == [3, 7, 9]
    assert load(VALUES, missing=False).id == load(VALUES).id
    assert "problem.missing" in load(VALUES, missing=5).fields.remarks[0]
    with pytest.raises(InputError, match=r"problem\.missing: Give the number"):
        load(VALUES, missing=True)


@pytest.mark.parametrize(
    ("high", "low", "between"), [(999, 1.2, 1.2), (999, 0.6, 800), (65535, 0, 0), (9999, 3, 3)]
)
def test_what_the_other_snapshots_show_to_be_a_value_is_no_marker(load, high, low, between):
    values = np.where(np.linspace(0.1, 0.9, 10)[:, None] > POINTS, high, float(low))
    values[-1, -1] = between
    loaded = load(values)
    assert left_out(loaded) == []
    assert (loaded.fields.ranges[0].low, loaded.fields.ranges[0].high) == (low, high)
    assert "problem.missing" in loaded.fields.remarks[0]


def test_the_same_values_at_other_places_are_another_study(load):
    first, second = (np.insert(VALUES[:, 1:], node, np.nan, axis=1) for node in (3, 4))
    assert load(first).id != load(second).id
