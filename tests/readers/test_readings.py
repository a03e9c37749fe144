import numpy as np
import pytest
from numpy.testing import assert_array_equal
from readers.sample_rigs import rig_of

from pbdw_dist.errors import InputError
from pbdw_dist.io.readings.files import read_readings
from pbdw_dist.io.remarks import listening
from pbdw_dist.method.quantities import Quantity

NAMES = ("s1", "s2", "s3")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def read(content, names=NAMES, components=(), batch=256, **more):
        path = tmp_path / ("r.csv" if isinstance(content, str) else "r.npy")
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            np.save(path, content)
        with listening() as read.remarks:
            rig = rig_of(names, **({"quantities": [Quantity("", tuple(components))]} | more))
            return list(read_readings(path, rig, batch))

    return read


def test_columns_are_matched_by_name_and_blanks_are_nan(read):
    (batch,) = read("Log\nTime (s);S3 (K);s1 [K];Remarks\n0,5;3;1,5;ok\n1;;n/a;\n")
    assert (batch.labels, batch.absent) == (["0.5", "1"], (1,))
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
    batches = read_readings(tmp_path / "r.csv", rig_of(NAMES))
    assert len(next(batches).labels) == 256
    with pytest.raises(InputError, match="row 1002"):
        list(batches)


def test_components_and_complex_values(read):
    (batch,) = read("b.y,a.x,a.y\n1+2j,3,(4-1j)\n", "ab", ("x", "y"))
    assert_array_equal(batch.values, [[[3, 4 - 1j], [NAN, 1 + 2j]]])
    assert batch.absent == (2,)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("when,'=a,'-b", ("=a", "-b")),
        ("time,1,2", ("1", "2")),
        ("t,wall (north),wall (south)", ("wall (north)", "wall (south)")),
        (",time,t", ("time", "t")),
        ("t (s),T (K),U", ("T", "U")),
        ("TIMESTAMP,T_Avg(1),T_Avg(2)", ("T(1)", "T(2)")),
    ],
)
def test_awkward_names_are_still_sensors(read, header, names):
    (batch,) = read(f"{header}\n7,1,2\n", names)
    assert (batch.labels, batch.values.ravel().tolist()) == (["7"], [1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,s1,s22,s3\n0,1,2,3", "'s22' names no sensor. Did you mean 's2'"),
        ("sl,s2,s3\n1,2,3", "'sl' names no sensor. Did you mean 's1'"),
        ("t,a,b\n0,1,2", "its headings are 't', 'a', 'b'"),
        ("t,sensor,value\n0,s1,1\n0,S1,2", "rows 2 and 3 give one sensor at one time"),
        ("t,sensor,value\n0,s1,1\n0,s22,2", "Did you mean 's2'"),
        ("t,sensor,value\n0,s1,1\n,s2,2", "row 3 has no time"),
        ("t,sensor,a,b\n0,s1,1,2", "Head that one `value`"),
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


ROWS = [[1.5, 2, 3], [4, NAN, 6]]
HOBO = ",".join(f'"Temp, °C (LGR S/N: 1, SEN S/N: 1{k}, LBL: s{k})"' for k in (3, 1, 2))
LABVIEW = (
    "***End_of_Header***\t\n\t\nChannels\t3\t\t\t\nSamples\t1\t1\t1\t\nDate\t2025/03/01\n"
    "Y_Unit_Label\tK\tK\tK\t\nX0\t0,0\t0,0\t0,0\t\n***End_of_Header***\t\t\t\t\n"
    "X_Value\ts1\ts2\ts3\tComment\n"
)
LOGS = {
    "TOA5": '"TOA5","Rig","CR1000","1","Std.32","CPU:a.CR1","1","Min"\n'
    '"TIMESTAMP","RECORD","BattV","s1_Avg","s2","s3"\n"TS","RN","Volts","Deg C","Deg C","degC"\n'
    '"","","Min","Avg","Smp","Smp"\n"2025-03-01 10:00:00",0,12.6,1.5,2,3\n'
    '"2025-03-01 10:01:00",1,12.6,4,"NAN",6\n',
    "HOBO": f'"Plot Title: rig"\n"#","Date Time, GMT+01:00",{HOBO},"End Of File (LGR S/N: 1)"\n'
    "1,03/13/25 11:00:00 AM,3,1.5,2\n2,03/13/25 11:01:00 AM,6,4,,Logged\n",
    "LabVIEW": "LabVIEW Measurement\t\nWriter_Version\t2\nDecimal_Separator\t,\n"
    f"{LABVIEW}0,000000\t1,500000\t2\t3\n{LABVIEW}60,000000\t4\tNaN\t6\topened\n",
    "further channels": "s4,time (min),s1,s2,s3,T (K)\n9,0,1.5,2,3,9\n9,1,4,#DIV/0!,6,9\n",
    "date and time": "Date;Time;s1;s2;s3\n31.01.2025;23:59:30;1,5;2;3\n01.02.2025;00:00:30;4;#NV;6",
    "milliseconds": "day,at,s1,s2,s3\n2025-01-31,23:59:30:250,1.5,2,3\n2025-02-01,0:00:30:250,4,,6",
    "time and duration": "when,elapsed,s1,s2,s3\n2025-03-01 10:00,0:00,1.5,2,3\n"
    "2025-03-01 10:01,0:01,4,,6\n",
    "units in words": "time,s1,s2,s3\nUTC,degree_C,℃,Celsius\n2025-03-01 10:00,1.5,2,3\n"
    "2025-03-01 10:01,4,,6\n",
    "long": "time (s),sensor,value,unit\n0,S1,1.5,K\n0,s2,2,K\n0,BattV,9,V\n0,s3,3,K\n"
    "60.0,s3,6,K\n60,s1,4,K\n",
    "long, by sensor": "name,Timestamp,temperature\ns3,2025-03-01T10:01:00Z,6\n"
    "s3,2025-03-01T10:00:00Z,3\ns2,2025-03-01T10:00:00Z,2\ns1,2025-03-01T10:00:00Z,1.5\n"
    "s1,2025-03-01T10:01:00Z,4\n",
}


@pytest.mark.parametrize("log", LOGS)
def test_loggers_files_give_the_same_readings_a_minute_apart(read, log):
    (batch,) = read(LOGS[log])
    assert_array_equal(batch.values[..., 0], ROWS)
    assert (np.diff(batch.clock).tolist(), batch.ticks, batch.absent) == ([60], "seconds", ())
    for word in ("BattV", "End Of File", "s4", "T (K)", "#DIV/0!"):
        assert (word in LOGS[log]) == (word in " ".join(read.remarks))


@pytest.mark.parametrize(
    ("first", "second", "times"),
    [
        ("2025-03-01 10:00", "2025/03/02", ["2025-03-01T10:00", "2025-03-02"]),
        ("2025-03-30T01:30+01:00", "2025-03-30T03:00+0200", ["2025-03-30T00:30", "2025-03-30T01"]),
        ("1-Mar-2025 12:00:00.25 AM", "", ["2025-03-01T00:00:00.25", "NaT"]),
        ("01/03/2025", "13/03/2025", ["2025-03-01", "2025-03-13"]),
        ("01/03/2025", "01/13/2025", ["2025-01-03", "2025-01-13"]),
        ("01/03/2025", "02/03/2025", None),
        ("10:00", "10:01", None),
    ],
)
def test_dates_become_times_only_where_they_leave_no_doubt(read, first, second, times):
    (batch,) = read(f"when,s1\n{first},1\n{second},2\n")
    assert_array_equal(batch.times, times and np.array(times, "datetime64[us]"))
    assert batch.labels[0] == first


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,Day,Hour,Minute,s1\n2025,1,31,23,59,1\n2025,2,1,0,0,2\n",
        "s1 YYYY MM DD hh mm\n1 2025 01 31 23 59\n2 2025 02 01 00 00\n",
        "day,month,year,at,s1\n31,1,2025,23:59,1\n1,2,2025,00:00,2\n",
        "#YY MM DD hh mm s1\n#yr mo dy hr mn m/s\n25 01 31 23 59 1\n25 02 01 00 00 2\n",
        "mm,s1,hh,DD,MM,YYYY\n59,1,23,31,1,2025\n0,2,0,1,2,2025\n",
        "HH,MM,dd,mm,yyyy,s1\n23,59,31,1,2025,1\n0,0,1,2,2025,2\n",
        "year month day hour min s1\n2.025e3 1 3.1e1 2.3e1 59 1\n2.025e3 1 3.1e1 2.4e1 0 2\n",
        "year,month,day,hour,s1\n2025,Jan,31,23:59,1\n2025,Feb,1,0:00,2\n",
        "TIMESTAMP,s1\n202501312359,1\n202502010000,2\n",
        "time,s1\n20250131T235900Z,1\n20250201T000000Z,2\n",
        "date,time,s1\n20250131,23:59,1\n20250201,00:00,2\n",
        "year,month,day,hour,min,sensor,value\n2025,1,31,23,59,s1,1\n2025,2,1,0,0,s1,2\n",
    ],
)
def test_a_date_may_come_in_parts_or_without_separators(read, text):
    (batch,) = read(text, ["s1"])
    assert_array_equal(batch.times, np.array(["2025-01-31T23:59", "2025-02-01"], "datetime64[us]"))
    assert (batch.values.ravel().tolist(), read.remarks) == ([1, 2], [])


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("time (ms),s1\n20250131,1\n20250201,2\n", 0.07),
        ("timestamp (ms),s1\n20250131,1\n20250201,2\n", 0.07),
        ("year,month,day,hour,s1\n98,1,31,0.5,1\n98,1,31,1,2\n", 1800),
        ("year,month,day,hour,min,sec,s1\n2025,1,31,1,1,5,1\n2025,1,31,1,1,5.5,2\n", 0.5),
        ("year,month,day,hour,s1,mm\n2025,1,31,1,1,0\n2025,1,31,2,2,12\n", 3600),
        ("year,month,day,hour,min,max,s1\n2025,1,31,1,5,9,1\n2025,1,31,2,7,9,2\n", 3600),
        ("date,sunrise,s1\n2025-01-02,07:10,1\n2025-01-03,07:09,2\n", 86400),
        ("time (s),age,sensor,value\n0,0:10,s1,1\n0,0:12,s2,1\n2,0:10,s1,2\n2,0:12,s2,2\n", 2),
    ],
)
def test_the_clock_takes_all_of_the_time_and_nothing_else(read, text, step):
    (batch,) = read(text)
    assert batch.ticks == "seconds"
    assert np.diff(batch.clock) == pytest.approx([step])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("year,month,day,hour,s1\n2025,1,31,0,1\n2025,1,31,30,2\n", "'2025 1 31 30' is no date"),
        ("year,month,day,s1\n2025,1,Mon,1\n2025,1,Tue,2\n", "'2025 1 Mon' is no date"),
        ("year,doy,s1\n2025,31,1\n2025,32,2\n", "ignored: 'doy'"),
    ],
)
def test_parts_that_make_no_date_leave_each_line_a_step(read, text, doubt):
    (batch,) = read(text)
    assert (batch.times, batch.ticks, np.diff(batch.clock).tolist()) == (None, "rows", [1])
    assert doubt in " ".join(read.remarks)


FIELDS = [Quantity("p", unit="Pa"), Quantity("U", ("x", "y"), "m s-1")]
READS = np.array([[1, 0, 0], [0, 0, 1], [1, 1, 1]], bool)


@pytest.mark.parametrize(
    "content",
    [
        "s3.U.y,s1 (Pa),s2 (m/s),s3.p,s3.u.x,s1.U.x\n5,1,2,3,4,9",
        "t,sensor,field,value\n0,s1,p,1\n0,s2,U.y,2\n0,s3,p,3\n0,s3,U.x,4\n0,s3,U.y,5",
        "t,sensor,p,U.x,U.y\n0,s1,1,,\n0,s2,,,2\n0,s3,3,4,5",
        np.arange(1, 6),
    ],
)
def test_each_sensor_has_the_fields_that_it_reads(read, content):
    (batch,) = read(content, quantities=FIELDS, reads=READS)
    assert_array_equal(batch.values[0], [[1, NAN, NAN], [NAN, NAN, 2], [3, 4, 5]])


def test_readings_in_another_unit_than_the_snapshots_are_refused(read):
    with pytest.raises(InputError, match="in kPa, but the snapshots are in Pa"):
        read("s1 (kPa)\n1", quantities=FIELDS, reads=READS)


def test_a_value_that_the_snapshots_have_is_no_marker(read):
    (batch,) = read("s1,s2\n999,1.2", limits=np.array([[1.2], [999]]))
    assert batch.values[0, :2, 0].tolist() == [999, 1.2]


def probes(path, places, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    above = [f"# Probe {k} ({x} 0.5 0.005)" for k, x in enumerate(places)] + ["#  Time  0  1"]
    path.write_text("\n".join([*above, *rows]) + "\n")


def test_probes_are_matched_by_place_across_fields_and_restarts(tmp_path):
    probes(tmp_path / "0/p", [0.3, 0.9, 0.1], ["1 3 9 1", "2 0 0 0"])
    probes(tmp_path / "1/p", [0.1, 0.3], ["2 -1e+300 30"])
    probes(tmp_path / "0/U", [0.2, 0.3], ["1  (9 2 0)  (4 5 0)"])
    probes(tmp_path / "0/k", [0.2], ["1 7"])
    with listening() as heard:
        (batch,) = read_readings(tmp_path, rig_of(NAMES, FIELDS, READS))
    assert_array_equal(batch.values[:, READS], [[1, 2, 3, 4, 5], [NAN, NAN, 30, NAN, NAN]])
    assert (batch.times.tolist(), len(heard)) == ([1, 2], 3)
    with pytest.raises(InputError, match="holds probes of k, but the study has p"):
        next(read_readings(tmp_path / "0/k", rig_of(NAMES, FIELDS[:1])))
    probes(tmp_path / "p", [0.15], ["1 7"])
    with pytest.raises(InputError, match="no probe at any sensor"):
        next(read_readings(tmp_path / "p", rig_of(NAMES)))


def test_a_long_log_never_takes_another_quantity_or_unit_for_a_sensors_own(read):
    text = "time,sensor,quantity,value\n0,s1,T,1\n0,door,state,open\n1,s1,RH,55\n2,s1,T,3\n"
    (batch,) = read(text, ["s1"], quantities=[Quantity("T")])
    assert (batch.labels, batch.values.ravel().tolist()) == (["0", "2"], [1, 3])
    with pytest.raises(InputError, match="both as 'T' and as 'RH'"):
        read(text, ["s1"])
    with pytest.raises(InputError, match="both as 'C' and as 'F'"):
        read("time,sensor,value,unit\n0,s1,20,C\n1,s1,68,F\n")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("time,sensor,value\n0.01,s1,1\n0.02,s2,2\n1.01,s1,1\n1.02,s2,2\n", "Round the times"),
        ("date,s1\n25-03-01 10:00,1\n25-03-02 10:00,1\n", "If it starts with its year"),
        ("date,s1\n2025-03-01,1\n2025-03-01,2\n", "the same time as the row before"),
    ],
)
def test_times_that_may_be_meant_otherwise_get_a_remark(read, text, doubt):
    read(text)
    assert doubt in read.remarks[0]
