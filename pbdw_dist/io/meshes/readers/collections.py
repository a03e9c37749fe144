"""Files that only list others: a series in time, the blocks of a model, the pieces of a mesh."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.pieces import Piece, TimeStep, at_once
from pbdw_dist.io.meshes.readers.joining import join
from pbdw_dist.io.meshes.readers.vtk_files import require_closed

SERIES = (".pvd", ".series")
# A file may list only those of a later rank, so that no list leads back to itself.
_RANKS = dict.fromkeys(SERIES, 0) | dict.fromkeys((".vtm", ".vtmb", ".vtpd", ".vtpc"), 1)
_RANKS |= {".pvtu": 2, ".pvtp": 2}
Opener = Callable[[Path], list[TimeStep]]


def listed_files(path: Path) -> list[Path]:
    return [file for _, files in by_time(path) for file in files]


def by_time(path: Path) -> list[tuple[float | None, list[Path]]]:
    """The times in order, each with the files of its parts."""
    if path.suffix.lower() == ".series":
        entries = json.loads(path.read_text(encoding="utf-8-sig"))["files"]
        found = [(entry.get("time"), "", entry["name"]) for entry in entries]
    else:
        require_closed(path)
        found = [
            (item.get("timestep"), f"{item.get('group', '')}/{item.get('part', '')}", name)
            for item in ElementTree.parse(path).iter()
            for name in (item.get("file"), item.get("Source"))
            if name
        ]
    if not found:
        raise InputError(f"{path} lists no files. Export it again.")
    found = [(time, part, name.replace("\\", "/")) for time, part, name in found]  # from Windows
    if path.suffix.lower() not in SERIES:
        return [(None, [path.parent / name for _, _, name in found])]
    # The same part again at the same time is a further step: some programs write no times.
    steps: dict[tuple[float, int], list[Path]] = {}
    seen: dict[tuple[float, str], int] = {}
    for time, part, name in found:
        key = (float(time or 0), part)
        seen[key] = seen.get(key, -1) + 1
        steps.setdefault((key[0], seen[key]), []).append(path.parent / name)
    timed = all(time not in (None, "") for time, _, _ in found)
    return [(time if timed else None, steps[time, turn]) for time, turn in sorted(steps)]


def read_collection(path: Path, open_file: Opener) -> list[TimeStep]:
    steps = by_time(path)
    for file in (file for _, files in steps for file in files):
        if _RANKS.get(file.suffix.lower(), 4) <= _RANKS[path.suffix.lower()]:
            raise InputError(f"{path} lists {file}, which is a list too. Name the data's files.")
    if path.suffix.lower() in SERIES:
        return [TimeStep(time, partial(_load, path, files, open_file)) for time, files in steps]
    parts = [_only_step(path, file, open_file) for file in steps[0][1]]
    return [at_once(join(path, [part.load() for part in parts]), parts[0].time)]


def _load(path: Path, files: Sequence[Path], open_file: Opener) -> Piece:
    return join(path, [_only_step(path, file, open_file).load() for file in files])


def _only_step(path: Path, file: Path, open_file: Opener) -> TimeStep:
    if not file.exists():
        raise InputError(f"{path} lists {file}, which is missing. Copy it there too.")
    first, *others = open_file(file)
    if others:
        raise InputError(f"{path} lists {file}, which has several times. Name that file itself.")
    return first
