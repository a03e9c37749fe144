from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from readers.sample_meshes import random_values, square

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.sequence import open_snapshots
from pbdw_dist.io.snapshots.table_stacks import table_stack

pytestmark = pytest.mark.filterwarnings("ignore:.* taken as ")

MESH = square()
VALUES = random_values(4, 25)
X, Y = MESH.points.T
TIMES = [0.1, 0.2, 0.3, 0.4]
SHUFFLE = np.random.default_rng(1).permutation(25)
BY_NODE = pd.DataFrame({"X (m)": X, "Y (m)": Y} | {f"u{i}": u for i, u in enumerate(VALUES)})

LAYOUTS = {
    "rows": lambda path: np.savetxt(path, VALUES, delimiter=","),
    "columns": lambda path: np.savetxt(path, VALUES.T),
    "rows after times": lambda path: np.savetxt(path, np.c_[TIMES, VALUES], delimiter="\t"),
    "columns under times": lambda path: np.savetxt(path, np.vstack([TIMES, VALUES.T])),
    "columns after places": lambda path: np.savetxt(path, np.c_[X, Y, VALUES.T][SHUFFLE]),
    "pandas rows": lambda path: pd.DataFrame(VALUES).to_csv(path),
    "pandas rows, no index": lambda path: pd.DataFrame(VALUES).to_csv(path, index=False),
    "pandas columns": lambda path: pd.DataFrame(VALUES.T).to_csv(path),
    "labelled rows": lambda path: pd.DataFrame(VALUES, list("abcd")).add_prefix("n").to_csv(path),
    "named columns": lambda path: BY_NODE.iloc[SHUFFLE].to_csv(path, sep=";", decimal=","),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_snapshots(tmp_path, layout):
    LAYOUTS[layout](tmp_path / "u.csv")
    assert_array_equal(list(open_snapshots(tmp_path / "u.csv", MESH)), VALUES[..., None])


def test_complex_values_are_read(tmp_path):
    np.savetxt(tmp_path / "u.csv", VALUES * (1 - 2j), delimiter=",")
    assert_array_equal(open_snapshots(tmp_path / "u.csv", MESH)[3][:, 0], VALUES[3] * (1 - 2j))


def test_a_series_of_exports_has_scalar_and_vector_fields(tmp_path):
    for i, u in enumerate(VALUES):
        columns = {"p": u, "U:0": 2 * u, "U:1": 3 * u, "Points:0": X, "Points:1": Y, "Points:2": 0}
        pd.DataFrame(columns).to_csv(tmp_path / f"u{i}.csv", index=False)
    pattern = tmp_path / "u*.csv"
    assert_array_equal(list(open_snapshots(pattern, MESH, "U")), VALUES[..., None] * [2, 3])
    assert_array_equal(list(open_snapshots(pattern, MESH, "p")), VALUES[..., None])
    with pytest.raises(InputError, match="several fields: 'U', 'p'"):
        open_snapshots(pattern, MESH)


@pytest.mark.parametrize("marker", ["", "NaN", "inf", "1e30", "-9999", "9.96921E+36"])
def test_a_missing_value_is_named_by_file_row_and_column(tmp_path, marker):
    table = BY_NODE.astype(object)
    table.loc[6, "u2"] = marker
    table.to_csv(tmp_path / "u.csv", index=False)
    with pytest.raises(InputError, match=r"u.csv, snapshot 2: node 6 \(row 8, column 'u2'\)"):
        list(open_snapshots(tmp_path / "u.csv", MESH))


def test_a_first_snapshot_of_nan_is_not_taken_for_a_header(tmp_path):
    np.savetxt(tmp_path / "u.csv", np.vstack([np.full(25, np.nan), VALUES]), delimiter=",")
    with pytest.raises(InputError, match="snapshot 0: node 0"):
        open_snapshots(tmp_path / "u.csv", MESH)[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (BY_NODE[:20], "20 rows of 6 numbers, but the mesh has 25 nodes"),
        (1000 * BY_NODE, "coordinates are not those of the mesh"),
        (BY_NODE.iloc[:, :2], "no values"),
    ],
)
def test_a_table_for_another_mesh_is_refused(tmp_path, table, message):
    table.to_csv(tmp_path / "u.csv", index=False)
    with pytest.raises(InputError, match=message):
        open_snapshots(tmp_path / "u.csv", MESH)


@pytest.mark.parametrize(("form", "precision"), [("%g", 5e-6), ("%.8e", 5e-9), ("%.17g", 2.2e-16)])
def test_precision_is_that_of_the_digits(tmp_path, form, precision):
    np.savetxt(tmp_path / "u.csv", np.vstack([np.ones(25), VALUES]), fmt=form)
    assert open_snapshots(tmp_path / "u.csv", MESH).precision / precision == pytest.approx(1, 0.02)


def stack_of(path, mesh=MESH, field=None):
    stack = table_stack(path, mesh, field, in_series=False)
    return stack, np.array([stack.read(i) for i in range(stack.count)])


TAGS = 10 + 3 * np.random.default_rng(2).permutation(25)
NAMED = pd.DataFrame(VALUES.T).add_prefix("u")
NUMBERED = {
    "heading": lambda path, ids: NAMED.assign(**{"Node Number": ids}).iloc[SHUFFLE].to_csv(path),
    "index": lambda path, ids: NAMED.set_axis(ids).iloc[SHUFFLE].to_csv(path),
    "text": lambda path, ids: NAMED.assign(id=[f"N{k}" for k in ids]).iloc[SHUFFLE].to_csv(path),
    "bare": lambda path, ids: np.savetxt(path, np.c_[ids, VALUES.T][SHUFFLE]),
    "across": lambda path, ids: pd.DataFrame(VALUES, columns=ids).iloc[:, SHUFFLE].to_csv(path),
    "across, named": lambda path, ids: (
        pd.DataFrame(VALUES, columns=ids).add_prefix("node").iloc[:, SHUFFLE].to_csv(path)
    ),
}


@pytest.mark.parametrize("tags", [None, TAGS])
@pytest.mark.parametrize("layout", NUMBERED)
def test_node_numbers_outrank_position(tmp_path, layout, tags):
    NUMBERED[layout](tmp_path / "u.csv", np.arange(1, 26) if tags is None else tags)
    assert_array_equal(
        stack_of(tmp_path / "u.csv", replace(MESH, node_tags=tags))[1][..., 0], VALUES
    )


@pytest.mark.parametrize(
    ("ids", "tags", "message"),
    [(TAGS + 1, TAGS, "lacks node 10"), (TAGS, None, "has none"), (TAGS // 6, None, "twice")],
)
def test_node_numbers_that_do_not_match_are_refused(tmp_path, ids, tags, message):
    NUMBERED["heading"](tmp_path / "u.csv", ids)
    with pytest.raises(InputError, match=message):
        stack_of(tmp_path / "u.csv", replace(MESH, node_tags=tags))


@pytest.mark.parametrize("thickness", [1, 1e-2])
def test_centroids_find_the_cells_that_hold_them(tmp_path, thickness):
    x, y = np.meshgrid(np.arange(7.0), np.arange(6.0), indexing="ij")
    y += 0.35 * (-1) ** (x + y)
    corners = np.arange(42).reshape(7, 6)[:-1, :-1].reshape(-1, 1) + np.array([0, 6, 7, 1])
    mesh = Mesh(np.c_[x.ravel(), thickness * y.ravel()], (("quad", corners),))
    a, b = mesh.points[corners], mesh.points[np.roll(corners, -1, axis=1)]
    cross = (a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])[..., None]
    centroids = ((a + b) * cross).sum(axis=1) / (3 * cross.sum(axis=1))
    table = pd.DataFrame(centroids, columns=["x-coordinate", "y-coordinate"]).assign(T=range(30))
    table = table.sample(frac=1, random_state=0).assign(cellnumber=range(1, 31))
    table.to_csv(tmp_path / "u.csv", index=False)
    stack, values = stack_of(tmp_path / "u.csv", mesh)
    assert (stack.at, values.ravel().tolist()) == ("cells", list(range(30)))
    table.assign(**{"x-coordinate": 2 * table["x-coordinate"]}).to_csv(tmp_path / "u.csv")
    with pytest.raises(InputError, match="not those of the mesh's cells"):
        stack_of(tmp_path / "u.csv", mesh)


@pytest.mark.parametrize("mark", [",", " ", "      "])
@pytest.mark.parametrize("setting", ["t={}", "t={} s", "t={}, k=2"])
def test_comsol_exports_keep_their_species_apart(tmp_path, mark, setting):
    species = ["c1 (mol/m^3)", "c10 (1/(m*s))"]
    header = ["x", "y", *(f"{name} @ {setting.format(t)}" for t in TIMES for name in species)]
    columns = np.c_[X, Y, np.stack([VALUES.T, -VALUES.T], axis=-1).reshape(25, -1)][SHUFFLE]
    above = f"Model:{mark}a b.mph\nNodes:{mark}25\nLength unit:{mark}m\n{mark.join(header)}"
    np.savetxt(path := tmp_path / "u.txt", columns, delimiter=mark, header=above, comments="% ")
    stack, values = stack_of(path, field="c10")
    assert_array_equal(values[..., 0], -VALUES)
    assert (stack.unit, stack.other_fields) == ("1/(m*s)", ("c1",))
    assert stack.times == (None if "k" in setting else TIMES)
    for field, message in [(None, "several fields: 'c1', 'c10'"), ("c1*", "matches several")]:
        with pytest.raises(InputError, match=message):
            stack_of(path, field=field)


@pytest.mark.parametrize(
    "headings", [("U[j]", "U[i]"), ("U[j] (m/s)", "U[i] (m/s)"), ("y-U", "x-U"), ("U_y", "U_x")]
)
def test_components_are_joined_in_the_order_of_their_axes(tmp_path, headings):
    table = pd.DataFrame(dict(zip(headings, VALUES, strict=False)) | {"Time (ms)": 500})
    table.to_csv(tmp_path / "u.csv", index=False)
    stack, values = stack_of(tmp_path / "u.csv")
    assert_array_equal(values[0], VALUES[[1, 0]].T)
    assert (stack.field, stack.times) == ("U", [0.5])
    assert stack.unit == "m/s" * ("m/s" in headings[0])


def test_a_rising_first_column_on_a_line_is_a_node_unless_it_stands_apart(tmp_path):
    x = np.linspace(0, 1, 12)
    line = Mesh(x[:, None], (("line", np.c_[0:11, 1:12]),))
    fields = 300 + np.outer(TIMES, np.cos(x))
    for saved, at, skipped in [(fields, "points", 0), (np.c_[TIMES, fields[:, 1:]], "cells", 1)]:
        np.savetxt(tmp_path / "u.csv", saved, delimiter=",")
        with listening() as heard:
            stack, values = stack_of(tmp_path / "u.csv", line)
        assert (stack.at, "first column rises" in heard[0]) == (at, True)
        assert_array_equal(values[..., 0], saved[:, skipped:])


def test_dates_beside_the_rows_are_their_times(tmp_path):
    days = pd.date_range("1970-01-02", periods=4)
    pd.DataFrame(VALUES, days).add_prefix("n").to_csv(tmp_path / "u.csv")
    stack = stack_of(tmp_path / "u.csv")[0]
    assert (stack.times, stack.in_seconds) == ([86400 * day for day in (1, 2, 3, 4)], True)


@pytest.mark.parametrize("labels", [["run", "time"], ["Re", "time (s)"], ["time"]])
def test_columns_of_labels_may_stand_anywhere_beside_those_of_cells(tmp_path, labels):
    line = Mesh(np.arange(6.0)[:, None], (("line", np.arange(5)[:, None] + [0, 1]),))
    values = np.arange(15.0).reshape(3, 5)
    table = pd.DataFrame(values).add_prefix("c").assign(**dict.fromkeys(labels, (1, 2, 4)))
    table.iloc[:, ::-1].iloc[:, np.roll(range(table.shape[1]), 2)].to_csv(
        tmp_path / "u.csv", index=False
    )
    with listening():
        snapshots = open_snapshots(tmp_path / "u.csv", line)
    assert (snapshots.at, snapshots.time(2)) == ("cells", 4)
    assert_array_equal(np.array(list(snapshots))[..., 0], values)


_PLACES = pd.DataFrame(MESH.points[:, :2], columns=["x", "y"])
_FLAT = VALUES.reshape(4, 25)


@pytest.mark.parametrize(
    "table",
    [
        _PLACES.join(pd.DataFrame(_FLAT.T, columns=[0.0, 0.1, 0.2, 0.3]))[::-1],
        pd.DataFrame(_FLAT, columns=range(1, 26)).iloc[:, ::-1].reset_index(names="t"),
        pd.DataFrame(_FLAT, columns=[f"x={x}" for x in _PLACES.x]),
        pd.DataFrame(_FLAT).add_prefix("n").reset_index(names="node"),
        pd.DataFrame(_FLAT.T).add_prefix("u").assign(id="wall"),
    ],
    ids=["times as headings", "nodes as headings", "one coordinate", "corner", "id as a note"],
)
def test_headings_may_be_numbers_or_say_less_than_they_seem(tmp_path, table):
    table.to_csv(tmp_path / "u.csv", index=False)
    with listening():
        snapshots = list(open_snapshots(tmp_path / "u.csv", MESH))
    assert_array_equal(np.array(snapshots)[..., 0], _FLAT)


@pytest.mark.parametrize("name", ["U", "seconds"])
def test_a_heading_that_is_asked_for_is_that_column(tmp_path, name):
    _PLACES.assign(U_x=1, U_y=2, **{name: _FLAT[0]}).to_csv(tmp_path / "u.csv", index=False)
    assert_array_equal(open_snapshots(tmp_path / "u.csv", MESH, name)[0], _FLAT[:1].T)
