import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pbdw_dist.errors import InputError
from pbdw_dist.io.tables.readings import read_readings

NAMES = ("s1", "s2", "s3")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(content, names=NAMES, components=(), batch=256):
        path = tmp_path / ("r.csv" if isinstance(content, str) else "r.npy")
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            np.save(path, content)
        return list(read_readings(path, names, components, batch))

    return read


def test_columns_are_matched_by_name_and_blanks_are_nan(read):
    (batch,) = read("Log\nTime (s);S3 (K);s1 [K];Remarks\n0,5;3;1,5;ok\n1;;n/a;\n")
    assert (batch.labels, batch.absent) == (["0.5", "1"], ("s2",))
    assert_array_equal(batch.values[..., 0], [[1.5, NAN, 3], [NAN, NAN, NAN]])


@pytest.mark.parametrize("above", ["Logger,A7\nRate,10\nChannels,2", "Serial,1234,revision,2"])
def test_a_loggers_settings_above_the_header_are_skipped(read, above):
    (batch,) = read(f"{above}\ntime,s1,s2\n0,1,2\n", NAMES[:2])
    assert batch.values.tolist() == [[[1], [2]]]


def test_rows_come_in_batches_numbered_from_one(read):
    batches = read("s1,s2,s3\n" + "".join(f"{i},0,1\n" for i in range(5)), batch=2)
    assert [batch.labels for batch in batches] == [["1", "2"], ["3", "4"], ["5"]]
    assert batches[2].values.tolist() == [[[4], [0], [1]]]


def test_early_batches_come_before_a_late_row_is_read(tmp_path):
    (tmp_path / "r.csv").write_text("s1\n" + "1\n" * 1000 + "oops\n")
    batches = read_readings(tmp_path / "r.csv", NAMES, ())
    assert len(next(batches).labels) == 256
    with pytest.raises(InputError, match="row 1002"):
        list(batches)


def test_components_and_complex_values(read):
    (batch,) = read("b.y,a.x,a.y\n1+2j,3,(4-1j)\n", "ab", ("x", "y"))
    assert_array_equal(batch.values, [[[3, 4 - 1j], [NAN, 1 + 2j]]])
    assert batch.absent == ("b.x",)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("when,'=a,'-b", ("=a", "-b")),
        ("time,1,2", ("1", "2")),
        ("t,wall (north),wall (south)", ("wall (north)", "wall (south)")),
        (",time,t", ("time", "t")),
    ],
)
def test_awkward_names_are_still_sensors(read, header, names):
    (batch,) = read(f"{header}\n7,1,2\n", names)
    assert (batch.labels, batch.values.ravel().tolist()) == (["7"], [1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,s1,s22,s3\n0,1,2,3", "'s22', names no sensor. Did you mean 's2'"),
        ("sl,s2,s3\n1,2,3", "'sl', names no sensor. Did you mean 's1'"),
        ("s4,s1,s2,s3\n0,1,2,3", "'s4', names no sensor"),
        ("s1,S1\n1,2", "two columns for 's1'"),
        ("s1,s2\n1,2\n1,inf", "row 3, column 's2': the reading is infinite"),
        ("s1,s2\n1,2\n1e30,2", r"row 3, column 's1': the reading is 1e\+30"),
        ("s1,s2\n1,2\n1,-9999", "row 3, column 's2': the reading is -9999"),
        ("s1,s2,s3\n1,2,3\n1,2", "row 3.*cut short"),
        ("s1 (K),s2 (°C)\n1,2", "in K and °C"),
        ("1.5,2,3\n", "no header"),
        ("time,s1\n", "no readings"),
    ],
)
def test_a_bad_file_is_refused_by_row_and_column(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("rows", [1, 2, 3, 5])
def test_a_batch_keeps_its_rows_even_when_it_is_square(read, rows):
    values = np.arange(3.0 * rows).reshape(rows, 3)
    assert_array_equal(read(values)[0].values[..., 0], values)
    if rows != 3:
        assert_array_equal(read(values.T)[0].values[..., 0], values)


def test_one_vector_of_readings_is_one_row(read):
    assert read(np.array([1, 2, 3]))[0].values.tolist() == [[[1], [2], [3]]]
    assert read(np.eye(3, 2), components="xy")[0].values.tolist() == [np.eye(3, 2).tolist()]


def test_a_bad_array_is_refused(read):
    with pytest.raises(InputError, match=r"shape \(2, 4\), but there are 3 sensors"):
        read(np.ones((2, 4)))
    with pytest.raises(InputError, match="row 2: 's3' is infinite"):
        read(np.array([[1, NAN, 3], [1, 2, np.inf]]))
