"""Write fields on their mesh for ParaView: VTU files with a .pvd, or an XDMF time series."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.in_use import move
from pbdw_dist.io.meshes.mesh import Mesh
from pbdw_dist.io.meshes.vtk_cells import cells_to_write, unstructured_grid
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.io.writers.variables import NamedField, by_row, named_fields, real_parts


@dataclass(frozen=True)
class _Step:
    """One row: its arrays over the places, and those of the row as a whole."""

    label: str
    time: Any
    fields: dict[str, np.ndarray]
    extras: dict[str, np.ndarray]


def write_vtu(path: Path, layout: FieldLayout, batches: Iterator[FieldBatch]) -> None:
    """One file for one row; otherwise numbered files, and a .pvd that gives their times."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    grid, writer = unstructured_grid(layout.mesh), vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.WriteToOutputStringOn()  # VTK would only log a failure to write
    on_places = grid.GetPointData() if layout.at == "points" else grid.GetCellData()
    stamps, files = [], []
    for step in _steps(layout, batches):
        for data, arrays in ((on_places, step.fields), (grid.GetFieldData(), step.extras)):
            for name, values in arrays.items():
                array = numpy_to_vtk(np.ascontiguousarray(values), deep=True)
                array.SetName(name)
                if name in ("parameters", "parameters_std"):
                    for number, word in enumerate(layout.parameters):
                        array.SetComponentName(number, word)
                data.AddArray(array)
        stamps.append((step.label, step.time))
        files.append(f"{path.stem}_{len(stamps):04d}.vtu")
        writer.Write()
        path.with_name(files[-1]).write_text(writer.GetOutputString(), encoding="utf-8")
    if len(files) == 1:
        move(path.with_name(files[0]), path)
        return
    root = Element("VTKFile", type="Collection", version="0.1")
    collection = SubElement(root, "Collection")
    for time, file in zip(_times(stamps), files, strict=True):
        SubElement(collection, "DataSet", timestep=time, part="0", file=file)
    _write_xml(path.with_suffix(".pvd"), root)


def write_xdmf(path: Path, layout: FieldLayout, batches: Iterator[FieldBatch]) -> None:
    """A time series, with its numbers in an .h5 beside it.

    meshio's writer would put that file in the working directory, and needs the times beforehand.
    """
    import h5py

    root = Element("Xdmf", Version="3.0")
    series = SubElement(
        SubElement(root, "Domain"), "Grid", GridType="Collection", CollectionType="Temporal"
    )
    mesh, centre = layout.mesh, "Node" if layout.at == "points" else "Cell"
    stamps: list[tuple[str, Any]] = []
    with h5py.File(path.with_suffix(".h5"), "w") as data:
        shared = _topology(path, data, mesh), Element("Geometry", GeometryType="XYZ")
        points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
        shared[1].append(_data_item(path, data, "points", points))
        for step in _steps(layout, batches):
            grid = SubElement(series, "Grid", Name="estimate", GridType="Uniform")
            grid.extend(shared)
            for name, values in step.fields.items():
                kind = {(): "Scalar", (3,): "Vector"}.get(values.shape[1:], "Matrix")
                attribute = SubElement(
                    grid, "Attribute", Name=name, AttributeType=kind, Center=centre
                )
                shaped = values[:, None] if kind == "Matrix" else values  # with one row
                attribute.append(_data_item(path, data, f"{name}/{len(stamps)}", shaped))
            # Not all readers of XDMF take values of a whole grid, so only the .h5 has these.
            for name, values in step.extras.items():
                data[f"{name}/{len(stamps)}"] = values[0]
            stamps.append((step.label, step.time))
    for time, grid in zip(_times(stamps), series, strict=True):
        SubElement(grid, "Time", Value=time)
    _write_xml(path, root)


def _steps(layout: FieldLayout, batches: Iterator[FieldBatch]) -> Iterator[_Step]:
    for batch in batches:
        fields = list(real_parts(named_fields(layout, batch, taken=("points", "cells"))))
        extras = [each for each in by_row(batch) if each.name != "time"]
        for row, label in enumerate(batch.labels):
            yield _Step(
                label,
                None if batch.times is None else batch.times[row],
                {each.name: _in_space(layout, each, row) for each in fields},
                {each.name: each.values[row : row + 1] for each in extras},
            )


def _in_space(layout: FieldLayout, field: NamedField, row: int) -> np.ndarray:
    """ParaView's vectors have three components, so each of two goes along its own axis."""
    values, names = field.values[row], [name.lower() for name in field.quantity.components]
    if not names or len(names) > 3:
        return values
    columns = list(range(len(names)))
    for given, letters in ((names, "xyz"), (names, "uvw"), (names, "ijk"), (layout.axes, "xyz")):
        if len(set(given)) == len(names) and set(given) <= set(letters):
            columns = [letters.index(name) for name in given]
            break
    vectors = np.zeros((len(values), 3))
    vectors[:, columns] = values
    vectors[np.isnan(values).all(axis=1)] = np.nan
    return vectors


def _times(stamps: list[tuple[str, Any]]) -> list[str]:
    """The times or labels if they are distinct numbers, since ParaView shows one field per time.

    Dates become seconds since the first.
    """
    start = stamps[0][1]
    try:
        if isinstance(start, np.datetime64):
            times = [float((time - start) / np.timedelta64(1, "s")) for _, time in stamps]
        else:
            times = [float(label if time is None else time) for label, time in stamps]
    except ValueError:
        times = []
    if len(set(times)) < len(stamps) or not np.isfinite(times).all():
        return [str(row) for row in range(1, len(stamps) + 1)]
    return [repr(time) for time in times]


def _topology(path: Path, data: Any, mesh: Mesh) -> Element:
    from meshio.xdmf.common import meshio_to_xdmf_type, meshio_type_to_xdmf_index

    blocks = cells_to_write(mesh)
    if unknown := [kind for kind, _ in blocks if kind not in meshio_to_xdmf_type]:
        raise InputError(f"XDMF has no cells of the type {unknown[0]}. Write a .vtu instead.")
    topology = Element("Topology", NumberOfElements=str(sum(len(block) for _, block in blocks)))
    if len(blocks) == 1:
        kind, nodes = blocks[0]
        topology.set("TopologyType", meshio_to_xdmf_type[kind][0])
        topology.set("NodesPerElement", str(nodes.shape[1]))
    else:
        topology.set("TopologyType", "Mixed")
        coded = []
        for kind, block in blocks:
            lead = [meshio_type_to_xdmf_index[kind], *([2] if kind == "line" else [])]
            coded.append(np.hstack([np.tile(lead, (len(block), 1)), block]).ravel())
        nodes = np.concatenate(coded)
    topology.append(_data_item(path, data, "cells", nodes.astype(np.int64)))
    return topology


def _data_item(path: Path, data: Any, name: str, values: np.ndarray) -> Element:
    data[name] = values
    item = Element(
        "DataItem",
        Format="HDF",
        DataType="Float" if values.dtype.kind == "f" else "Int",
        Precision=str(values.dtype.itemsize),
        Dimensions=" ".join(map(str, values.shape)),
    )
    item.text = f"{path.with_suffix('.h5').name}:/{name}"
    return item


def _write_xml(path: Path, root: Element) -> None:
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
