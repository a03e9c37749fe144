"""List the files of a series of snapshots, in the order that people number them."""

import re
from pathlib import Path

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading, require_file
from pbdw_dist.io.meshes.formats import format_of
from pbdw_dist.io.meshes.readers.collections import by_time
from pbdw_dist.io.meshes.readers.openfoam import is_case
from pbdw_dist.io.remarks import remark

_NUMBER = re.compile(r"(\d+(?:\.\d+)?(?:[eE][+-]\d+)?)")


def natural_key(name: str) -> tuple[list[str | float], str]:
    """Sorts `u2` before `u10`, and `t0.25` before `t0.5`."""
    parts = _NUMBER.split(name.lower())
    return [float(part) if i % 2 else part for i, part in enumerate(parts)], name


def numbering(name: str) -> str:
    """The name with `*` for its numbers, which is the same throughout a series."""
    return _NUMBER.sub("*", name)


def series_files(source: Path) -> list[Path]:
    """The file itself, a pattern's matches in natural order, or the tables that a .pvd lists."""
    if source.exists() or not any(mark in str(source) for mark in "*?["):
        return _unless_meshes(source) if source.suffix.lower() == ".pvd" else [source]
    # The part of the path that exists is no pattern, even with brackets in a folder's name.
    folder = next(parent for parent in source.parents if parent.is_dir())
    with reading(source, "a pattern of file names"):
        matches = list(folder.glob(str(source.relative_to(folder))))
    visible = [path for path in matches if not path.name.startswith((".", "~$"))]
    if not visible:
        raise InputError(f"No file matches {source}. Check the folder and the pattern.")
    with reading(source, "a pattern of cases"):
        cases = list(filter(is_case, visible))
    if cases and (others := [path.name for path in visible if path not in cases]):
        names = ", ".join(sorted(others)[:9]) + ", …" * (len(others) > 9)
        remark(f"Left out what {source} matches that is no OpenFOAM case with a mesh: {names}.")
    return sorted(cases or visible, key=lambda path: natural_key(str(path)))


def _unless_meshes(path: Path) -> list[Path]:
    """A .pvd of mesh files is read as one file with times; one of arrays or tables only lists."""
    require_file(path)
    with reading(path, "a ParaView collection"):
        steps = [files for _, files in by_time(path)]
    if format_of(steps[0][0]) and steps[0][0].suffix.lower() != ".dat":
        return [path]
    if any(len(files) > 1 for files in steps):
        raise InputError(f"{path} must list one file for each time. Merge its parts.")
    return [files[0] for files in steps]
