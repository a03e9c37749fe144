import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from readers.sample_meshes import random_values, square

from pbdw_dist.errors import InputError
from pbdw_dist.io.snapshots.sequence import open_snapshots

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
