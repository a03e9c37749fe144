"""Run VTK's own readers so that none of their complaints is printed or lost."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.pieces import Piece, TimeStep, at_once
from pbdw_dist.io.meshes.readers.endings import check_last_number, cut_short
from pbdw_dist.io.meshes.readers.vtk_data import piece_of, time_of
from pbdw_dist.io.remarks import remark

XML_READERS = {
    ".vtu": "vtkXMLUnstructuredGridReader",
    ".vtp": "vtkXMLPolyDataReader",
    ".vti": "vtkXMLImageDataReader",
    ".vtr": "vtkXMLRectilinearGridReader",
    ".vts": "vtkXMLStructuredGridReader",
    ".pvti": "vtkXMLPImageDataReader",
    ".pvtr": "vtkXMLPRectilinearGridReader",
    ".pvts": "vtkXMLPStructuredGridReader",
}
_OUTPUT = threading.RLock()  # VTK has one place for messages, whatever the thread
_SOURCE = re.compile(
    r"^(?:ERROR|(?:Generic )?Warning): In .*$|\bvtk\w+ \(0?x?[0-9a-fA-F]+\): ", re.M
)
_LOSS = re.compile(r"error|unsupported|unrecognized|cannot|could not|unable", re.I)


def read_xml(path: Path) -> list[TimeStep]:
    require_closed(path)
    reader = getattr(import_module("vtkmodules.vtkIOXML"), XML_READERS[path.suffix.lower()])()
    reader.SetFileName(str(path))
    return steps_of(path, reader)


def require_closed(path: Path) -> None:
    """Refuse one of VTK's XML files without its end, as VTK fills in what is missing."""
    with path.open("rb") as stream:
        start = stream.read(4096).lstrip(b"\xef\xbb\xbf \t\r\n")
        stream.seek(max(0, path.stat().st_size - 4096))
        if start.startswith(b"<") and b"</VTKFile>" not in stream.read():
            raise cut_short(path, "it does not end with </VTKFile>")


def read_legacy(path: Path) -> list[TimeStep]:
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    with path.open("rb") as stream:
        head = stream.read(1024).upper()
    if not head.startswith(b"# VTK"):
        raise ValueError("it does not start with '# vtk DataFile'")
    if b"DATASET" not in head:
        raise cut_short(path, "it ends before its DATASET")
    reader = vtkDataSetReader()
    reader.SetFileName(str(path))
    if re.search(rb"^ASCII", head, re.M) and not check_last_number(path):
        # Where the text stops within a number, VTK takes all that should follow for zeros.
        reader.ReadFromInputStringOn()
        reader.SetInputString(path.read_text(errors="replace") + "\n")
    for kind in ("Scalars", "Vectors", "Normals", "Tensors", "ColorScalars", "TCoords", "Fields"):
        getattr(reader, f"ReadAll{kind}On")()
    steps = steps_of(path, reader)
    if (piece := steps[0].load()).mesh is None or not piece.mesh.cell_total:
        _require_cloud(path, piece)
    return steps


def read_hdf(path: Path) -> list[TimeStep]:
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    return steps_of(path, reader)


def steps_of(path: Path, reader: Any) -> list[TimeStep]:
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline

    with _listening(path):
        reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) or ()
    if len(times) > 1:
        return [TimeStep(time, partial(_load, path, reader, time)) for time in times]
    with _listening(path):
        reader.Update()
    data = reader.GetOutputDataObject(0)
    if data is None:
        raise ValueError("VTK finds no mesh in it")
    return [at_once(piece_of(path, data), time_of(data))]


def _load(path: Path, reader: Any, time: float) -> Piece:
    with _listening(path):
        reader.UpdateTimeStep(time)
        data = reader.GetOutputDataObject(0).NewInstance()
        data.DeepCopy(reader.GetOutputDataObject(0))  # the reader fills the same arrays next time
    return piece_of(path, data)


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
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    with _OUTPUT:
        usual, heard = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
        verbosity = vtkLogger.GetCurrentVerbosityCutoff()
        vtkOutputWindow.SetInstance(heard)
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
        try:
            yield
        finally:
            vtkOutputWindow.SetInstance(usual)
            vtkLogger.SetStderrVerbosity(verbosity)
    said = heard.GetOutput() or ""
    said = said.decode(errors="replace") if isinstance(said, bytes) else said
    words = " ".join(_SOURCE.sub("", said).split())
    if "Error reading binary data" in said:
        raise cut_short(path, "it ends within an array")
    if _LOSS.search(said):
        raise ValueError(f"VTK says: {words}")
    if words:
        remark(f"VTK warns of {path}: {words[:300]}")
