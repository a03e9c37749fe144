"""A study to disturb, ways to stop it at an exact point, and a comparison of stores."""

import errno
import json
import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import tomlkit
import xarray
from small_studies import pbdw, square

from pbdw_dist.problems.catalog import BUILT_IN
from pbdw_dist.store.cache import snapshot_entry
from pbdw_dist.store.workspace import Workspace
from pbdw_dist.study.load import load_study

PATIENCE = 120  # seconds; only a failing test waits this long
SOLVES, BLOCKS, TILES = 15, 18, 6


def sample(name="sample", **tables):
    """Six sensor sets, each a tile of three blocks."""
    return square(
        **{"name": name, "sensors": {"layout": ["sgreedy", "random"], "trials": 2}} | tables
    )


def write(path, tables):
    path.write_text(tomlkit.dumps(tables))
    return path


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


class Site:
    """A folder with a study file and the default workspace, as a user has them."""

    def __init__(self, folder, tables=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.file = folder, write(folder / "study.toml", tables or sample())
        self.loaded = load_study(self.file)
        self.id = self.loaded.id
        self.workspace = Workspace.locate(folder / "pbdw-workspace")
        self.store = self.workspace.root / "store"
        self.results = self.store / "studies" / self.id
        self.cache = self.store / "cache" / self.loaded.plan.problem_key

    def pbdw(self, *arguments, **options):
        return pbdw(*arguments, cwd=self.folder, **options)

    def statuses(self):
        return {each["id"]: each for each in json.loads(self.pbdw("status", "--json").stdout)}

    def receipts(self):
        return [path for path in self.results.glob("work/receipts/[0-9]*") if path.is_file()]

    def snapshots(self):
        return [path for path in self.cache.glob("snapshots/*.npz") if path.is_file()]

    def gate_in_solves(self):
        """Before the last solve of the first chain."""
        parameters = next(self.loaded.plan.chains())[-1]
        return Gate(self.cache / f"{snapshot_entry(parameters)}.npz")

    def gate_in_sweep(self):
        """Before the last tile."""
        return Gate(self.results / "work/receipts/1.0.0.2.0.0")


def with_solver(folder, before):
    """The sample study, with a solver that first calls `before(mu)` from the given text."""
    square = BUILT_IN["helmholtz2d"].partition(":")[2]
    (folder / "model.py").write_text(_SOLVER.format(square=square, before=before))
    return Site(folder, sample(problem={"kind": "model:Own"}))


_SOLVER = """
from pbdw_dist.problems.helmholtz2d import {square} as Square
{before}
class Own(Square):
    def solve(self, *, mu, bias):
        before(mu)
        return super().solve(mu=mu, bias=bias)
"""


class Gate:
    """A named pipe in the place of a file yet to be written. Whoever looks for the file waits."""

    def __init__(self, path):
        self._path, self._held = path, None
        path.parent.mkdir(parents=True, exist_ok=True)
        os.mkfifo(path)

    def __enter__(self):
        return self

    def reached(self):
        until(self._has_reader)

    def __exit__(self, *exception):
        """Those who wait read an empty file, which counts as none."""
        last = os.open(self._path, os.O_RDWR)
        self._path.unlink()
        for held in filter(None, (last, self._held)):
            os.close(held)

    def _has_reader(self):
        try:
            self._held = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            assert error.errno == errno.ENXIO
        return self._held


def written(paths):
    """What changes when a file is written again, even with the same bytes."""
    stamps = {}
    for path in paths:
        with suppress(FileNotFoundError):
            if path.is_file():
                stamps[path] = path.stat().st_ino, path.stat().st_mtime_ns
    return stamps


def plain(store):
    return xarray.open_zarr(store, consolidated=False, chunks=None).load()


def assert_same_results(store, reference):
    """Bit for bit, as plain xarray reads them. A folder must also hold the very same files."""
    found, expected = plain(store), plain(reference)
    assert set(found.variables) == set(expected.variables)
    assert np.isfinite(expected["error_l2"]).all()
    for name, variable in expected.variables.items():
        if variable.dtype.kind in "fc":
            assert found[name].values.tobytes() == variable.values.tobytes(), name
        assert found[name].variable.identical(variable), name
    for key in ("state", "done", "total", "volume", "notes"):
        assert found.attrs[key] == expected.attrs[key], key
    if isinstance(store, Path):
        assert _names(store) == _names(reference)


def _names(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}
