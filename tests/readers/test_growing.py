import os
import shutil
import time
from random import Random

import numpy as np
import pytest
from readers.sample_rigs import rig_of

from pbdw_dist.errors import InputError
from pbdw_dist.io.readings.growing import GrowingLog
from pbdw_dist.io.remarks import listening

RIG = rig_of(["entrée", "b"])
FORMS = {
    "wide": ("Rate,10\r\ntime,entrée,b\r\n", "{0},{0}.5,-{0}\r\n"),
    "long": ("time;sensor;value\n", "{0};b;-{0}\n{0};entrée;{0},5\n"),
}


def polled(log, size=3):
    with listening():
        return [row.ravel().tolist() for batch in log.poll(size) for row in batch.values]


def append(path, data):
    with path.open("ab") as stream:
        stream.write(data)
    os.utime(path, ns=(now := time.time_ns(), now))  # the file system's own clock is coarse


@pytest.mark.parametrize("seed", range(30))
def test_no_row_is_lost_or_repeated(tmp_path, seed):
    """A logger writes a few bytes at a time, while the reader polls or is restarted at random."""
    random = Random(seed)
    path, (header, row) = tmp_path / "log.csv", FORMS[random.choice(list(FORMS))]
    encoding, eager = random.choice(["utf-8", "cp1252", "utf-16"]), random.choice([0.05, 0.3, 1])
    turns = random.choices(["rename", "copy", "bare", "save"], k=4)
    log, found, count, text = GrowingLog(path, RIG), [], 0, header
    for number, turn in enumerate([*turns, None]):
        rows = random.randint(1, 5)
        data = (text + "".join(row.format(count + k) for k in range(rows))).encode(encoding)
        count += rows
        while data:
            append(path, data[: (size := random.randint(1, 40))])
            data = data[size:]
            if random.random() < eager or not (found or data):
                found += polled(log)
            if random.random() < 0.2:
                log.close()
                log = GrowingLog(path, RIG, log.position)
        text = "" if turn == "bare" else header
        if turn == "save":
            shutil.copy2(path, path.with_name("draft")).replace(path)
        if turn == "copy":
            shutil.copy2(path, path.with_name(f"log.csv.{number}"))
            path.write_bytes(b"")
        elif turn:
            path.rename(path.with_name(f"log.csv.{number}"))
    found += polled(log)
    log.close()
    assert found == [[k + 0.5, -k] for k in range(count)]


def test_a_half_written_row_waits_and_a_bad_one_stops_nothing(tmp_path):
    log = GrowingLog(path := tmp_path / "log.csv", RIG)
    append(path, "t,b,entrée\n0,1,2\n1,3,4".encode())
    assert polled(log) == [[2, 1]]
    append(path, b"5\n2,oops,6\n3,7\n4,inf,8\n")
    with listening() as heard:
        (batch,) = log.poll()
    log.close()
    nan = np.nan
    np.testing.assert_array_equal(batch.values[..., 0], [[45, 3], [6, nan], [nan, nan], [8, nan]])
    assert (batch.labels, len(heard)) == (["1", "2", "3", "4"], 3)


def test_a_header_without_sensors_is_refused_once_the_logger_has_had_its_time(tmp_path):
    log = GrowingLog(path := tmp_path / "log.csv", RIG)
    append(path, b"t,x1,x2\n0,1,2\n")
    os.utime(path, (time.time() + 60,) * 2)
    assert polled(log) == []
    os.utime(path, (0, 0))
    with pytest.raises(InputError, match="no column for any sensor"):
        polled(log)
    log.close()
