"""The one table of the formats that carry a mesh. docs/formats.md says how each is checked."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading, require_file
from pbdw_dist.io.meshes.pieces import TimeStep
from pbdw_dist.io.meshes.readers import abaqus, collections, ensight, openfoam, surfaces, vtk_files
from pbdw_dist.io.meshes.readers.exodus import read_exodus
from pbdw_dist.io.meshes.readers.gmsh import read_gmsh
from pbdw_dist.io.meshes.readers.meshio_files import read_with_meshio
from pbdw_dist.io.meshes.readers.tecplot import is_tecplot, read_tecplot
from pbdw_dist.io.meshes.readers.xdmf import read_xdmf
from pbdw_dist.io.meshes.readers.xdmf_items import heavy_files
from pbdw_dist.io.remarks import listening, remark


def _no_links(path: Path) -> list[Path]:
    return []


@dataclass(frozen=True)
class MeshFormat:
    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path], list[TimeStep]]
    series: bool = False
    """Whether one file often holds several times."""
    links: Callable[[Path], Iterable[Path]] = _no_links
    """The other files that reading one opens, besides those that HDF5 links to."""


def _read_list(path: Path) -> list[TimeStep]:
    return collections.read_collection(path, read_steps)


def _read_grid_pieces(path: Path) -> list[TimeStep]:
    for file in collections.listed_files(path):
        require_file(file)
        vtk_files.require_closed(file)
    return vtk_files.read_xml(path)


def _read_msh(path: Path) -> list[TimeStep]:
    with path.open("rb") as stream:
        is_fluent = stream.read(100).lstrip().startswith(b"(")
    return read_with_meshio("ansys", path) if is_fluent else read_gmsh(path)


def _tetgen_files(path: Path) -> list[Path]:
    return [path.with_suffix(".node"), path.with_suffix(".ele")]


def _by_meshio(name: str, suffixes: str) -> MeshFormat:
    return MeshFormat(name, tuple(suffixes.split()), partial(read_with_meshio, name.lower()))


_OPENFOAM = MeshFormat(
    "OpenFOAM", (".foam", ".openfoam"), openfoam.read_case, True, openfoam.case_links
)
_VTKHDF = MeshFormat("VTKHDF", (".vtkhdf",), vtk_files.read_hdf, True)
FORMATS = (
    MeshFormat("VTK XML", (".vtu", ".vtp", ".vti", ".vtr", ".vts"), vtk_files.read_xml),
    MeshFormat("legacy VTK", (".vtk",), vtk_files.read_legacy),
    _VTKHDF,
    MeshFormat(
        "a VTK grid in pieces",
        (".pvti", ".pvtr", ".pvts"),
        _read_grid_pieces,
        False,
        collections.listed_files,
    ),
    MeshFormat(
        "a VTK mesh in pieces",
        (".pvtu", ".pvtp", ".vtm", ".vtmb", ".vtpd", ".vtpc"),
        _read_list,
        False,
        collections.listed_files,
    ),
    MeshFormat("a ParaView series", collections.SERIES, _read_list, True, collections.listed_files),
    MeshFormat("EnSight", (".case", ".encas"), ensight.read_ensight, True, ensight.ensight_links),
    _OPENFOAM,
    MeshFormat("XDMF", (".xdmf", ".xmf"), read_xdmf, True, heavy_files),
    MeshFormat("Gmsh", (".msh",), _read_msh, True),
    MeshFormat("Exodus", (".e", ".exo", ".ex2", ".exii"), read_exodus, True),
    MeshFormat("Tecplot", (".dat", ".tec", ".plt"), read_tecplot, True),
    MeshFormat("Abaqus", (".inp",), abaqus.read_abaqus, False, abaqus.included_files),
    MeshFormat("STL", (".stl",), surfaces.read_stl),
    MeshFormat("OBJ", (".obj",), surfaces.read_obj),
    MeshFormat("PLY", (".ply",), surfaces.read_ply),
    MeshFormat(
        "TetGen", (".node", ".ele"), partial(read_with_meshio, "tetgen"), False, _tetgen_files
    ),
    _by_meshio("Medit", ".mesh .meshb"),
    _by_meshio("Nastran", ".bdf .fem .nas"),
    _by_meshio("SU2", ".su2"),
    _by_meshio("OFF", ".off"),
    _by_meshio("MED", ".med"),
    _by_meshio("AVSUCD", ".avs"),
    _by_meshio("CGNS", ".cgns"),
    _by_meshio("DOLFIN-XML", ".xml"),
    _by_meshio("FLAC3D", ".f3grid"),
    _by_meshio("H5M", ".h5m"),
    _by_meshio("HMF", ".hmf"),
    _by_meshio("MDPA", ".mdpa"),
    _by_meshio("Netgen", ".vol .vol.gz"),
    _by_meshio("PERMAS", ".post .post.gz .dato .dato.gz"),
    _by_meshio("UGRID", ".ugrid"),
    _by_meshio("WKT", ".wkt"),
)


def format_of(path: Path) -> MeshFormat | None:
    """The format that a file's name or a folder's contents suggest."""
    if path.is_dir():
        return _OPENFOAM if openfoam.is_case(path) else None
    if path.suffix.lower() == ".hdf" and vtk_files.is_hdf(path):
        return _VTKHDF
    return next((each for each in FORMATS if path.name.lower().endswith(each.suffixes)), None)


def carries_mesh(path: Path) -> bool:
    """Whether this file or case folder is in a format that has its own mesh."""
    if path.suffix.lower() == ".dat" and path.is_file():
        return is_tecplot(path)  # or else a table
    return format_of(path) is not None


def holds_series(path: Path) -> bool:
    """Whether a file of this format may hold several times, so that it must be opened to count."""
    found = format_of(path)
    return found is not None and found.series and carries_mesh(path)


def read_steps(path: Path) -> list[TimeStep]:
    """A file's times in order; at least one."""
    found = format_of(path)
    if found is not _OPENFOAM or not path.exists():  # a .foam file is empty, and only marks a case
        require_file(path)
    if found is None:
        raise InputError(
            f"{path} has no extension of a mesh format. Save it as .vtu, .vtk, .msh or .xdmf; "
            "or, for a plain list of coordinates, give it as points."
        )
    with reading(path, found.name):
        about = path.stat()
        # A file that was just written may change again within the resolution of its time.
        if found.links is not _no_links or time.time() - about.st_mtime < 2:
            return found.read(path)
        steps, heard = _last_read(path, (about.st_ino, about.st_ctime_ns, about.st_size), found)
    for sentence in heard:
        remark(sentence)
    return steps


@lru_cache(1)
def _last_read(path: Path, version: object, found: MeshFormat) -> tuple[list[TimeStep], list[str]]:
    """A file is asked for its mesh and then for each field, and should be parsed once."""
    with listening() as heard:
        return found.read(path), heard
