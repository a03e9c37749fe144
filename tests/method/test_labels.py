import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from pbdw_dist.errors import InputError
from pbdw_dist.method.labels import in_order

NAMES = ["TC1", "TC2", "TC3"]
VALUES = np.arange(12.0).reshape(4, 3)
TABLE = pd.DataFrame(VALUES, columns=NAMES).iloc[:, [2, 0, 1]]
PLACES = {"x": np.array([0.1, 0.2, 0.3])}
VECTORS = np.arange(36.0).reshape(4, 3, 3)
PARTS = ["p", "U.x", "U.y"]
CUBE = xr.DataArray(
    VECTORS, dims=("time", "sensor", "part"), coords={"sensor": NAMES, "part": PARTS}
)


@pytest.mark.parametrize(
    "given",
    [
        TABLE.rename(columns=str.lower),
        TABLE.add_suffix(" (K)").add_prefix(" "),
        TABLE.assign(time=list("abcd")),
        TABLE.astype("Float64"),
        TABLE.T,
        TABLE.to_records(),
        TABLE.to_dict("records"),
        [row for _, row in TABLE.iterrows()],
        list(TABLE.itertuples()),
        xr.DataArray(VALUES.T, dims=("sensor", "time")),
        xr.DataArray(TABLE.values, dims=("t", "k"), coords={"x": ("k", [0.3, 0.1, 0.2])}),
        TABLE.to_dict("list"),
        TABLE.to_xarray(),
        xr.DataArray(TABLE, dims=("time", "sensor")).T,
        xr.DataArray(TABLE, dims=("time", "sensor")).to_dataset(name="T"),
        xr.DataArray(TABLE.values, dims=("t", "k"), coords={"name": ("k", list(TABLE))}),
    ],
)
def test_labels_outrank_position(given):
    assert_array_equal(in_order(given, NAMES, [""], places=PLACES), VALUES)


def test_a_sensor_without_a_column_is_blank():
    assert_array_equal(in_order(TABLE.iloc[1].drop("TC2"), NAMES), [3, np.nan, 5])
    assert_array_equal(in_order({"tc3": 1j, "TC1": None}, NAMES), [np.nan, np.nan, 1j])


@pytest.mark.parametrize(
    "given",
    [
        CUBE[:, ::-1, ::-1].transpose("part", "time", "sensor"),
        CUBE.drop_vars("part")[:, ::-1],
        CUBE.stack(both=("sensor", "part")).to_pandas().iloc[:, ::-1],
        CUBE.to_dataset("sensor").isel(part=[2, 0, 1]),
        {"U": CUBE[..., 1:].drop_vars("part"), "p": CUBE[:, ::-1, 0]},
        {name: VECTORS[:, k] for k, name in enumerate(NAMES)},
    ],
)
def test_components_are_matched_too(given):
    assert_array_equal(in_order(given, NAMES, PARTS), VECTORS)


def test_a_sensor_that_reads_one_value_needs_only_its_name():
    reads = np.array([[1, 0, 0], [0, 0, 1], [0, 1, 1]], bool)
    found = in_order({"TC1": 1, "TC2": 2, "TC3.U.x": 3, "tc3_u_y": 4}, NAMES, PARTS, reads)
    assert (found[reads].tolist(), np.isnan(found[~reads]).all()) == ([1, 2, 3, 4], True)


@pytest.mark.parametrize(
    "given", [VALUES, pd.DataFrame(VALUES, list("abcd")), xr.DataArray(VALUES)]
)
def test_readings_without_labels_pass_through(given):
    assert in_order(given, NAMES) is given
    assert in_order(given, ["1", "2", "3"]) is given


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (TABLE.set_axis(list("abc"), axis=1), "no sensor 'a'"),
        (pd.DataFrame(VALUES)[[2, 0, 1]], "no sensor '2'"),
        (xr.DataArray(VALUES, dims=("t", "s"), coords={"s": list("abc")}), "no sensor 'a'"),
        (TABLE.rename(columns={"TC2": "TC22"}), "Did you mean 'TC2'"),
        (TABLE.assign(tc1=0), "two columns for 'TC1'"),
        ({"TC1 (K)": 1, "TC2 (°C)": 2}, "in K and °C"),
        ({"TC1": [1, 2], "TC2": [1]}, "the same number"),
        ({"TC1": TABLE.TC1, "TC2": TABLE.TC2[::-1]}, "Align them"),
        ({"TC1 (°C)": 20}, "Convert the readings to K"),
        (xr.DataArray(TABLE, attrs={"units": "degC"}), "Convert the readings to K"),
        (xr.DataArray(VALUES[0], coords={"x": [0.1, 0.2, 0.4]}), "not the sensors' places"),
        ({"TC1": ["a"]}, "must be numbers"),
    ],
)
def test_labels_that_do_not_match_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        in_order(given, NAMES, units=["K"], places=PLACES)
