"""Putting a new study into a store, with a copy of all its inputs."""

import platform
import subprocess
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from pbdw_dist.errors import DamagedError
from pbdw_dist.store.cache import SPACE, Cache, sites_entry, snapshot_entry
from pbdw_dist.store.checksums import pack
from pbdw_dist.store.files import Files
from pbdw_dist.store.header import FORMAT_VERSION, group_document
from pbdw_dist.store.layout import ArrayLayout, truth_labels
from pbdw_dist.store.stored import SITES_FILE, SPACE_FILE, StoredStudy
from pbdw_dist.study.identity import REVISION
from pbdw_dist.study.load import LoadedStudy

PACKAGES = ("pbdw-dist", "numpy", "scipy", "scikit-fem", "zarr", "distributed")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def copy_inputs(files: Files, folder: str, loaded: LoadedStudy) -> None:
    """After this, neither the runner nor a worker needs the user's files."""
    cache, sensors = Cache(files, loaded.plan.problem_key), loaded.study.sensors
    files.write(f"{folder}/{SITES_FILE}", pack(loaded.sites.lists))
    cache.put(sites_entry(sensors.file, sensors.candidates), loaded.sites.lists)
    if loaded.fields.supplied:
        cache.put(SPACE, space := loaded.fields.space().to_arrays())
        # Studies of equal values share the cache, but not always their fields' names and units.
        files.write(f"{folder}/{SPACE_FILE}", pack(space))
        for parameters in loaded.plan.snapshots:
            read = partial(loaded.fields.supplied, parameters)
            cache.ensure(snapshot_entry(parameters), np.ndarray, read)


def rename_fields(stored: StoredStudy, loaded: LoadedStudy) -> None:
    with suppress(DamagedError):
        if stored.space.named != (named := loaded.fields.space().named):
            space = replace(stored.space, named=named)
            stored.files.write(f"{stored.folder}/{SPACE_FILE}", pack(space.to_arrays()))


def create_study(files: Files, folder: str, loaded: LoadedStudy) -> None:
    """The attributes go last, since they make the study exist."""
    plan, study = loaded.plan, loaded.study
    ArrayLayout(plan).write_grid(files, folder)
    attributes = {
        "format_version": FORMAT_VERSION,
        "id": study.id,
        "name": study.name,
        "title": study.title,
        "revision": REVISION,
        "study": study.model_dump(mode="json", exclude={"title"}),
        "source": loaded.source,
        "provenance": _provenance(loaded.folder),
        "family": plan.family,
        "cache": plan.problem_key,
        "tiling": asdict(plan.tiling),
        "state": "queued",
        "done": 0,
        "total": plan.blocks,
        "estimates": plan.estimates,
        "seconds": 0.0,
        "bytes": 0,
        "notes": [],
        "remarks": list(loaded.fields.remarks),
        "coordinates": " ".join(truth_labels(plan)),
    }
    files.write(f"{folder}/zarr.json", group_document(attributes))


def _provenance(folder: Path) -> dict[str, Any]:
    versions = {"python": platform.python_version()} | {p: metadata.version(p) for p in PACKAGES}
    provenance = {"versions": versions, "created": now()}
    try:
        command = ["git", "rev-parse", "HEAD"]
        found = subprocess.run(
            command, cwd=folder, capture_output=True, text=True, timeout=5, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return provenance
    return provenance | {"git_commit": found.stdout.strip()}
