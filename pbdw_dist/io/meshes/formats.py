"""Run meshio's readers so that none of them prints, exits, hangs or drops cells unnoticed."""

import io
import mmap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading, require_file

# These readers wait for ever for the next line of a file that is cut short.
_TEXT_STREAMS = ("abaqus", "avsucd", "nastran", "off", "permas", "su2", "tecplot")
_BYTE_STREAMS = ("ansys", "mdpa", "ply")
_POINT_CLOUDS = ("vtu", "vtk", "ply", "obj", "off")
_LOSSES = ("cannot handle", "not closed", "corrupt")
_STDERR = threading.Lock()


def mesh_formats(path: Path) -> list[str]:
    """meshio's names for the formats that have this extension."""
    from meshio import extension_to_filetypes

    endings = ("".join(path.suffixes[-count:]).lower() for count in (2, 1))
    return next((extension_to_filetypes[e] for e in endings if e in extension_to_filetypes), [])


def carries_mesh(path: Path) -> bool:
    """Whether this file or case folder is in a format that has its own mesh."""
    if path.suffix.lower() == ".dat" and path.is_file():
        with path.open("rb") as stream:
            return b"ZONE" in stream.read(4096).upper()  # Tecplot's; else it is a table
    return bool(mesh_formats(path))


def holds_series(path: Path) -> bool:
    """Whether a file of this format may hold several times, so that it must be opened to count."""
    return path.suffix.lower() in (".xdmf", ".xmf")


def read_with_meshio(path: Path) -> Any:
    """The file as a `meshio.Mesh`."""
    require_file(path)
    with reading(path, "a mesh"):
        name = _format(path)
        _check_parts(path, name)
        with _captured() as remarks:
            mesh = _read(path, name)
        remark = " ".join(remarks.getvalue().split())
        if any(loss in remark for loss in _LOSSES):
            raise ValueError(remark.removeprefix("Warning: "))
        if not mesh.cells and name not in _POINT_CLOUDS:
            raise EOFError("it has no cells")
    return mesh


def _format(path: Path) -> str:
    formats = mesh_formats(path)
    if not formats:
        raise InputError(
            f"{path} has no extension of a mesh format. Save it as .vtu, .vtk, .msh or .xdmf; "
            "or, for a plain list of coordinates, give it as points."
        )
    if "gmsh" in formats:
        with path.open("rb") as stream:
            return "ansys" if stream.read(100).lstrip().startswith(b"(") else "gmsh"
    return formats[0]


def _check_parts(path: Path, name: str) -> None:
    if name == "tetgen":
        for part in (path.with_suffix(".node"), path.with_suffix(".ele")):
            require_file(part)
            with part.open("rb") as lines:
                if all(line.strip()[:1] in (b"", b"#") for line in lines):
                    raise InputError(f"{part} holds only comments. Export it again.")
    if name == "wkt" and (text := path.read_bytes()).count(b"(") != text.count(b")"):
        raise EOFError("it ends too early")  # on which meshio's pattern would search for ever
    if name == "vtu":
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            # meshio would keep the cells of the last piece only.
            if data.find(b"<Piece ") != data.rfind(b"<Piece "):
                raise InputError(f"{path} is split into several pieces. Merge them into one grid.")


def _read(path: Path, name: str) -> Any:
    # meshio.read itself prints a reader's error and ends the process.
    from meshio._helpers import reader_map

    if name not in _TEXT_STREAMS + _BYTE_STREAMS or path.suffix == ".gz":
        return reader_map[name](str(path))
    with io.BufferedReader(_Finite(path)) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8-sig", errors="replace")
        return reader_map[name](text if name in _TEXT_STREAMS else stream)


class _Finite(io.FileIO):
    """A file that raises when it is asked for more at its end over and over."""

    misses = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self.misses = 0 if count else self.misses + 1
        if self.misses > 100:
            raise EOFError("it ends too early")
        return count


@contextmanager
def _captured() -> Iterator[io.StringIO]:
    with _STDERR, warnings.catch_warnings(), redirect_stderr(io.StringIO()) as remarks:
        warnings.simplefilter("ignore")
        yield remarks
