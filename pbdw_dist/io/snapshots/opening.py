"""Hand a file of snapshots to the reader for its format."""

from pathlib import Path

from pbdw_dist.errors import InputError
from pbdw_dist.io.arrays.containers import is_container
from pbdw_dist.io.files import reading, require_file
from pbdw_dist.io.meshes.formats import carries_mesh
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh, read_points
from pbdw_dist.io.snapshots import table_stacks
from pbdw_dist.io.snapshots.array_grids import grid_mesh
from pbdw_dist.io.snapshots.array_stacks import array_stacks
from pbdw_dist.io.snapshots.long_tables import long_table, names_times
from pbdw_dist.io.snapshots.mesh_stacks import mesh_stacks
from pbdw_dist.io.snapshots.series import series_files
from pbdw_dist.io.snapshots.stacks import Stack
from pbdw_dist.io.snapshots.table_numbers import table_numbers
from pbdw_dist.io.tables.places import coordinate_columns, is_place
from pbdw_dist.io.tables.table import open_table


def own_mesh(source: Path, field: str | None) -> Mesh:
    """The mesh, grid or points that a file of snapshots, or the first of a pattern, has itself."""
    first, *others = series_files(source)
    if carries_mesh(first):
        return read_mesh(first)
    if is_container(first):
        return grid_mesh(first, field, in_series=bool(others))
    _require_table(first)
    with reading(first, "a table"):
        header = open_table(first, is_place).header
        if not coordinate_columns(header):
            raise InputError(
                f"{first} holds no mesh, and no column x, y or z. Name a mesh or a file of points, "
                "with `mesh` or `points` in a study, or --mesh."
            )
        mesh = read_points(first)
        if any(map(names_times, header)) and (long := long_table(table_numbers(first))):
            return Mesh(mesh.points[long.rows[0]], ())
    return mesh


def open_stacks(path: Path, mesh: Mesh, field: str | None, in_series: bool) -> list[Stack]:
    if carries_mesh(path):
        return mesh_stacks(path, mesh, field)
    if is_container(path):
        return array_stacks(path, mesh, field, in_series)
    _require_table(path)
    return [table_stacks.table_stack(path, mesh, field, in_series)]


def is_table(path: Path) -> bool:
    return path.suffix.lower() in (*table_stacks.SUFFIXES, ".dat") and not carries_mesh(path)


def _require_table(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a pattern of files, such as {path / '*.vtu'}.")
    require_file(path)
    if not is_table(path):
        raise InputError(
            f"{path} has no extension of a snapshot format. Save it as npy, npz, mat, h5, nc, "
            "zarr, csv, xdmf, vtu or vtk, or name an OpenFOAM case."
        )
