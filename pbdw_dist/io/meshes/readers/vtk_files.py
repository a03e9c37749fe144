"""Run VTK's own readers so that no complaint of theirs is lost, and no crash ends the program."""

import re
import uuid
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.pieces import Piece, TimeStep, at_once
from pbdw_dist.io.meshes.readers.apart import call_apart
from pbdw_dist.io.meshes.readers.endings import check_last_number, cut_short, tail_of
from pbdw_dist.io.meshes.readers.joining import join
from pbdw_dist.io.meshes.readers.vtk_data import pieces_of, time_of
from pbdw_dist.io.remarks import remark

Opener = Callable[[Path], Any]
"""Sets up a VTK reader for a file. It runs in the second process, so it must pickle."""

_XML_READERS = {
    ".vtu": "vtkXMLUnstructuredGridReader",
    ".vtp": "vtkXMLPolyDataReader",
    ".vti": "vtkXMLImageDataReader",
    ".vtr": "vtkXMLRectilinearGridReader",
    ".vts": "vtkXMLStructuredGridReader",
    ".pvti": "vtkXMLPImageDataReader",
    ".pvtr": "vtkXMLPRectilinearGridReader",
    ".pvts": "vtkXMLPStructuredGridReader",
}
_SOURCE = re.compile(
    r"^(?:ERROR|(?:Generic )?Warning): In .*$|\bvtk\w+ \(0?x?[0-9a-fA-F]+\): ", re.M
)
_LOSS = re.compile(r"error|unsupported|unrecognized|cannot|could not|unable", re.I)
_latest: dict[uuid.UUID, Any] = {}  # in the second process, the reader of a file with several times


def read_xml(path: Path) -> list[TimeStep]:
    require_closed(path)
    return steps_of(path, _xml_reader)


def require_closed(path: Path) -> None:
    """Refuse one of VTK's XML files without its end, as VTK fills in what is missing."""
    with path.open("rb") as stream:
        start = stream.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n")
        stream.seek(max(0, path.stat().st_size - 4096))
        if start.startswith(b"<") and b"</VTKFile>" not in stream.read():
            raise cut_short(path, "it does not end with </VTKFile>")


def read_legacy(path: Path) -> list[TimeStep]:
    with path.open("rb") as stream:
        head = stream.read(1024).upper()
    if not head.removeprefix(BOM_UTF8).startswith(b"# VTK"):
        raise ValueError("it does not start with '# vtk DataFile'")
    if b"DATASET" not in head:
        raise cut_short(path, "it ends before its DATASET")
    if re.search(rb"^DATASET (?:MULTI|PARTITIONED|\w*AMR)", head, re.M):
        raise InputError(f"{path} holds several blocks in the legacy format. Save it as .vtm.")
    # Where text stops within a number, VTK takes all that should follow for zeros.
    unfinished = bool(re.search(rb"^ASCII", head, re.M)) and not check_last_number(path)
    steps = steps_of(path, partial(_legacy_reader, as_text=unfinished or head[:3] == BOM_UTF8))
    if (piece := steps[0].load()).mesh is None or not piece.mesh.cell_total:
        _require_cloud(path, piece)
    if ending := re.search(rb"\n((?:POINT|CELL)_DATA) +[1-9]\d*\s*$", tail_of(path).upper()):
        remark(f"{path} ends with an empty {ending[1].decode()}. Check that it has all its fields.")
    return steps


def is_hdf(path: Path) -> bool:
    """VTKHDF's first extension was .hdf, which plain arrays have too."""
    import h5py

    with suppress(OSError), h5py.File(path, "r") as file:
        return "VTKHDF" in list(file)
    return False


def read_hdf(path: Path) -> list[TimeStep]:
    return steps_of(path, _hdf_reader)


def steps_of(path: Path, opener: Opener) -> list[TimeStep]:
    read = partial(call_apart, _read, path, path.absolute(), opener, uuid.uuid4())
    times, parts = read(None)
    if parts is not None:
        return [at_once(join(path, parts), times[0])]

    def load(time: float) -> Piece:
        return join(path, read(time)[1] or [])

    return [TimeStep(time, partial(load, time)) for time in times]


def _xml_reader(path: Path) -> Any:
    reader = getattr(import_module("vtkmodules.vtkIOXML"), _XML_READERS[path.suffix.lower()])()
    reader.SetFileName(str(path))
    return reader


def _legacy_reader(path: Path, as_text: bool) -> Any:
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    reader = vtkDataSetReader()
    reader.SetFileName(str(path))
    if as_text:
        reader.ReadFromInputStringOn()
        reader.SetInputString(path.read_text("utf-8-sig", errors="replace") + "\n")
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()
    return reader


def _hdf_reader(path: Path) -> Any:
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    return reader


def _read(
    path: Path, absolute: Path, opener: Opener, key: uuid.UUID, time: float | None
) -> tuple[list[Any], list[Piece] | None]:
    """The file's times, and its parts at `time`; without one, only if it has a single time."""
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

    reader = _latest.get(key)
    _latest.clear()
    if reader is None:
        with _listening(path):
            reader = opener(absolute)
            reader.UpdateInformation()
    times = list(reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) or ())
    if len(times) > 1:
        _latest[key] = reader
        if time is None:
            return times, None
    with _listening(path):
        reader.Update() if time is None else reader.UpdateTimeStep(time)
    data = reader.GetOutputDataObject(0)
    if data is None:
        raise ValueError("VTK finds no mesh in it")
    return [time_of(data)], pieces_of(path, data)


def _require_cloud(path: Path, piece: Piece) -> None:
    """A legacy file has no closing mark, and VTK takes one that ends between two sections."""
    if b"\nCELLS " in path.read_bytes().upper().replace(b"\nCELLS 0", b""):
        raise cut_short(path, "it has CELLS but no CELL_TYPES")
    if not piece.fields:
        raise InputError(
            f"{path} has neither cells nor values, so it may be cut short. Export it again; or, "
            "for a cloud of points, with a vertex at each."
        )


@contextmanager
def _listening(path: Path) -> Iterator[None]:
    """VTK's errors, and warnings of lost data, stop the reading. Other warnings are passed on."""
    from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow

    heard = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(heard)
    yield
    said = heard.GetOutput() or ""
    said = said.decode(errors="replace") if isinstance(said, bytes) else said
    words = " ".join(_SOURCE.sub("", said).split())
    if "Error reading binary data" in said:
        raise cut_short(path, "it ends within an array")
    if _LOSS.search(said):
        raise ValueError(f"VTK says: {words}")
    if words:
        remark(f"VTK warns of {path}: {words[:300]}")
