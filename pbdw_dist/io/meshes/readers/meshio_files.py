"""Run meshio's readers so that none of them prints, exits, hangs or drops cells unnoticed."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import require_file
from pbdw_dist.io.meshes import pieces
from pbdw_dist.io.meshes.pieces import Piece, SavedField, TimeStep
from pbdw_dist.io.meshes.readers.endings import check_last_cell, tail_of
from pbdw_dist.io.remarks import remark

# These readers wait for ever for the next line of a file that is cut short.
_TEXT_STREAMS = ("avsucd", "nastran", "off", "permas", "su2")
_BYTE_STREAMS = ("ansys", "mdpa")
_CHECKED = ("medit", "su2")
_LOSSES = ("cannot handle", "not closed", "corrupt")
_STDERR = threading.Lock()


def read_with_meshio(name: str, path: Path) -> list[TimeStep]:
    """`name` is meshio's for the format."""
    _check_parts(path, name)
    with _captured() as said:
        found = _read(path, name)
    words = " ".join(said.getvalue().split()).removeprefix("Warning: ")
    if any(loss in words for loss in _LOSSES):
        raise ValueError(words)
    if words:
        remark(f"meshio warns of {path}: {words[:300]}")
    if not found.cells and name != "off":
        raise InputError(f"{path} has no cells that can be read. Export it again, or as VTU.")
    mesh = pieces.in_order(found.points, [(block.type, block.data) for block in found.cells])
    if name == "ansys":
        _require_fluent_cells(path, mesh.dimension)
    if name in ("su2", "off") and found.cells:
        check_last_cell(path, mesh)
    if name == "medit" and path.suffix.lower() == ".mesh" and b"end" not in tail_of(path).lower():
        remark(f"{path} has no `End`. Check that it is whole, by its numbers of nodes and cells.")
    if name not in _CHECKED:
        remark(
            f"{path.suffix} files are read by meshio, which is not tested here against their own "
            "program. Check the numbers of nodes and cells, or export to VTU."
        )
    fields = pieces.both_places(
        {n: pieces.held("points", np.asarray(v)) for n, v in found.point_data.items()},
        {n: SavedField("cells", partial(np.concatenate, v)) for n, v in found.cell_data.items()},
    )
    return [pieces.at_once(Piece(mesh, fields))]


def _require_fluent_cells(path: Path, dimension: int) -> None:
    """Fluent gives cells by their faces, and meshio would take those faces for the mesh."""
    data = path.read_bytes()
    declared = re.search(rb"\(2 +([23])\)", data)
    if declared and int(declared[1]) > dimension and re.search(rb"\((?:[23]0)?13 *\(", data):
        raise InputError(
            f"{path} gives its cells by their faces, as Fluent does, which is not read. Export "
            "it from Fluent as EnSight Gold."
        )


def _check_parts(path: Path, name: str) -> None:
    if name == "tetgen":
        for part in (path.with_suffix(".node"), path.with_suffix(".ele")):
            require_file(part)
            with part.open("rb") as lines:
                if all(line.strip()[:1] in (b"", b"#") for line in lines):
                    raise InputError(f"{part} holds only comments. Export it again.")
    if name == "wkt" and (text := path.read_bytes()).count(b"(") != text.count(b")"):
        raise EOFError("it ends too early")  # on which meshio's pattern would search for ever
    if name == "nastran" and re.search(rb"(?mi)^INCLUDE\b", path.read_bytes()):
        raise InputError(f"{path} includes other files, which are not read. Export it as one.")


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
    """What meshio prints, and the warnings that concern the file and not the library."""
    with (
        _STDERR,
        warnings.catch_warnings(record=True) as warned,
        redirect_stderr(io.StringIO()) as said,
    ):
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", UserWarning)
        yield said
    said.writelines(f" {warning.message}" for warning in warned)
