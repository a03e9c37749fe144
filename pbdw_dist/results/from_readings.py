"""From a file of readings to a file of fields: at once, or row by row as the file grows."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading
from pbdw_dist.io.readings.files import read_readings
from pbdw_dist.io.readings.growing import GrowingLog, LogPosition
from pbdw_dist.io.readings.lines import Bookmark
from pbdw_dist.io.readings.rig import ReadingBatch
from pbdw_dist.io.readings.row_labels import LogProgress
from pbdw_dist.io.writers.appending import FieldLog
from pbdw_dist.io.writers.batches import FieldBatch
from pbdw_dist.io.writers.field_files import write_estimates, writing
from pbdw_dist.results.deployment import Deployment


def estimates(deployment: Deployment, readings: Path) -> Iterator[FieldBatch]:
    """All the rows of a finished file."""
    yield from map(deployment.estimate, read_readings(readings, deployment.rig, deployment.size))
    deployment.require_estimates(readings.name)


def estimate_file(deployment: Deployment, readings: Path, out: Path) -> None:
    write_estimates(out, deployment.layout, estimates(deployment, readings))


class Follower:
    """Appends the fields for a log's new rows to `out`, and goes on where an earlier one stopped.

    Its place in the log is saved in the folder OUT.follow, after the fields. So after a kill `out`
    may be ahead, and the rows that it already has are read again but not written.
    `settings` are what must not change in mid-file.
    """

    def __init__(self, deployment: Deployment, readings: Path, out: Path, settings: str) -> None:
        self._deployment, self._readings, self._out = deployment, readings, out
        self._settings = f"{readings.name}, {settings}"
        self._state = out.with_name(f"{out.name}.follow") / "position.npz"
        self._log = GrowingLog(readings, deployment.rig)
        if not out.exists():  # opening one that exists would cut the row that another is writing
            FieldLog(out, deployment.layout)
        with writing(self._state.parent):
            self._state.parent.mkdir(exist_ok=True)
            self._lock = FileLock(self._state.with_name("lock"))
            try:
                self._lock.acquire(blocking=False)
            except Timeout:
                raise InputError(f"Another --follow writes to {out}. Stop it first.") from None
        self._fields = FieldLog(out, deployment.layout)
        self._vouched = self._state.exists() or not self._fields.rows
        self._rows = self._resume() if self._fields.rows and self._state.exists() else 0
        if self._vouched:
            self._save()

    @property
    def rows(self) -> int:
        """How many fields `out` holds."""
        return self._fields.rows

    def close(self) -> None:
        self._log.close()
        self._lock.release()

    def catch_up(self) -> Iterator[FieldBatch]:
        """Estimate and write what is new. Stopping between two batches loses nothing."""
        for batch in self._log.poll(self._deployment.size):
            if not batch.labels and self._vouched:  # a new file, none of whose rows was written
                self._rows = self._fields.rows
            written = min(len(batch.labels), self._fields.rows - self._rows)
            if written:
                self._pass_over(batch[:written])
            done = []
            for start in range(written, len(batch.labels), size := self._deployment.size):
                done = [self._deployment.estimate(batch[start : start + size])]
                self._fields.append(done[0])
                self._rows = self._fields.rows
            if self._vouched:
                self._save()
            yield from done
        if not self._vouched:
            raise self._foreign("has more rows than the log")

    def _pass_over(self, batch: ReadingBatch) -> None:
        self._deployment.recall(batch)
        self._rows += len(batch.labels)
        if not self._vouched and self._rows == self._fields.rows:
            if self._fields.last_label != batch.labels[-1]:
                raise self._foreign("cannot be shown to hold the log's first rows")
            self._vouched = True

    def _foreign(self, cause: str) -> InputError:
        return InputError(
            f"{self._out} {cause}. Remove it to start again, or choose another --out."
        )

    def _save(self) -> None:
        recent = self._deployment.history.recent
        state = {"settings": self._settings, "rows": self._rows, **asdict(self._log.position)}
        state |= {"clock": recent.clock, "steps": list(recent.steps)}
        with writing(draft := self._state.with_name("draft.npz")):
            np.savez(draft, state=json.dumps(state).encode(), values=recent.values)
            draft.replace(self._state)

    def _resume(self) -> int:
        recent = self._deployment.history.recent
        with reading(self._state, "a place in a log"), np.load(self._state) as saved:
            state, recent.values = json.loads(saved["state"].item()), list(saved["values"])
            mark, so_far = Bookmark(**state["mark"]), LogProgress(**state["so_far"])
        if state["settings"] != self._settings:
            raise self._foreign(f"was begun with other settings ({state['settings']})")
        if state["rows"] > self._fields.rows:
            raise self._foreign(f"has lost some of its {state['rows']:,} rows")
        recent.clock = state["clock"]
        recent.steps.extend(state["steps"])
        position = LogPosition(mark, so_far, tuple(state["head"]))
        self._log = GrowingLog(self._readings, self._deployment.rig, position)
        return state["rows"]
