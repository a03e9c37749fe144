"""Snapshots in a table with a row for each time and place."""

import numpy as np
import pandas as pd
import pytest
from readers.test_grid_files import TIME, assert_wave, planar
from readers.test_grid_guesses import read_series

from pbdw_dist.errors import InputError
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.opening import own_mesh
from pbdw_dist.io.snapshots.sequence import open_snapshots

LONG = planar().to_dataframe().reset_index()
DATED = LONG.assign(time=pd.Timestamp("2025-03-01") + pd.to_timedelta(LONG["time"], "h"))
ORDERS = {
    "by time": LONG,
    "by place": LONG.sort_values(["x", "y"]),
    "shuffled": LONG.sample(frac=1, random_state=0),
    "shuffled dates": DATED.sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("order", ORDERS)
def test_rows_may_come_in_any_order(tmp_path, order):
    ORDERS[order].to_csv(tmp_path / "u.csv", index=False)
    mesh, values, _ = read_series(tmp_path / "u.csv")
    assert len(mesh.points) == 30
    assert_wave(mesh, values)


def test_dates_give_the_snapshots_times_in_a_column_or_as_headings(tmp_path):
    DATED.to_csv(tmp_path / "long.csv", index=False)
    wide = DATED.pivot(index=["x", "y"], columns="time", values="u").reset_index()
    wide.to_csv(tmp_path / "wide.csv", index=False)
    wide.to_excel(tmp_path / "wide.xlsx", index=False)  # in which midnight is a bare date
    header, rows = DATED.to_csv(index=False).split("\n", 1)
    (tmp_path / "units.csv").write_text(f"{header}\nUTC,degrees_north,degrees_east,PSU\n{rows}")
    for path in sorted(tmp_path.iterdir()):
        with listening():
            found = open_snapshots(path, own_mesh(path, None))
        times = np.array([found.time(i) for i in range(len(found))])
        assert found.in_seconds
        assert (times - 1_740_787_200).tolist() == (3600 * TIME).tolist()


LATE = DATED["time"] - pd.Timedelta("1h")
CLOCKS = {
    "date and time": LONG.assign(date=LATE.dt.date, time=LATE.dt.time),
    "date first": LONG.drop(columns="time").assign(date=LATE.dt.date, time=LATE),
    "compact": LONG.assign(time=LATE.dt.strftime("%Y%m%d%H%M")),
    "count first": LONG.rename(columns={"time": "timestep"}).assign(time=LATE),
    "temperature": LONG.drop(columns="time").rename(columns={"u": "t"}).assign(time=LATE),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_whole_time_is_told_from_counts_and_temperatures(tmp_path, clock):
    CLOCKS[clock].to_csv(path := tmp_path / "u.csv", index=False)
    assert_wave(*read_series(path)[:2])
    found = open_snapshots(path, own_mesh(path, None))
    assert [found.time(i) - 1_740_783_600 for i in range(len(found))] == (3600 * TIME).tolist()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG.drop(40), "29 rows at the time of its row 32, but 30 at another"),
        (pd.concat([LONG, LONG]), "one place twice at one time"),
        (LONG.assign(time=LONG["time"].mask(LONG.index == 3)), "row 5.* blank or unclear"),
        (
            LONG.assign(x=LONG["x"].mask(LONG.index == 40, 9)),
            "row 42 has a place that its first time lacks",
        ),
        (LONG.assign(v=1), "several fields"),
    ],
)
def test_a_table_that_is_no_full_series_is_refused(tmp_path, table, message):
    table.to_csv(tmp_path / "u.csv", index=False)
    with pytest.raises(InputError, match=message):
        read_series(tmp_path / "u.csv")
