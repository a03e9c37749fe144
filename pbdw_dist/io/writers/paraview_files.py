"""Write fields on their mesh for ParaView: VTU files with a .pvd, or an XDMF time series."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import Mesh

Batch = tuple[list[str], np.ndarray]
"""Labels, and values as (row, node or cell, component)."""


def write_vtu(path: Path, mesh: Mesh, at: str, batches: Iterator[Batch]) -> int:
    """One file for one row; otherwise numbered files, and a .pvd that gives their times."""
    import meshio

    points, blocks = _in_space(mesh.points), _blocks(mesh)
    ends = np.cumsum([len(block) for _, block in blocks])[:-1]
    labels: list[str] = []
    files: list[Path] = []
    for label, arrays in _steps(batches):
        grid = meshio.Mesh(points, blocks)
        if at == "points":
            grid.point_data = arrays
        else:
            grid.cell_data = {name: np.split(values, ends) for name, values in arrays.items()}
        labels.append(label)
        files.append(path.with_name(f"{path.stem}_{len(labels):04d}.vtu"))
        meshio.vtu.write(files[-1], grid)
    if len(files) == 1:
        files[0].rename(path)
        return 1
    root = Element("VTKFile", type="Collection", version="0.1")
    collection = SubElement(root, "Collection")
    for time, file in zip(_times(labels), files, strict=True):
        SubElement(collection, "DataSet", timestep=time, part="0", file=file.name)
    _write_xml(path.with_suffix(".pvd"), root)
    return len(files)


def write_xdmf(path: Path, mesh: Mesh, at: str, batches: Iterator[Batch]) -> int:
    """A time series, with its numbers in an .h5 beside it.

    meshio's writer would put that file in the working directory, and needs the times beforehand.
    """
    import h5py

    root = Element("Xdmf", Version="3.0")
    series = SubElement(
        SubElement(root, "Domain"), "Grid", GridType="Collection", CollectionType="Temporal"
    )
    labels: list[str] = []
    with h5py.File(path.with_suffix(".h5"), "w") as data:
        shared = _topology(path, data, mesh), Element("Geometry", GeometryType="XYZ")
        shared[1].append(_data_item(path, data, "points", _in_space(mesh.points)))
        for label, arrays in _steps(batches):
            grid = SubElement(series, "Grid", Name="estimate", GridType="Uniform")
            grid.extend(shared)
            for name, values in arrays.items():
                kind = "Scalar" if values.ndim == 1 else "Vector"
                centre = "Node" if at == "points" else "Cell"
                attribute = SubElement(
                    grid, "Attribute", Name=name, AttributeType=kind, Center=centre
                )
                attribute.append(_data_item(path, data, f"{name}/{len(labels)}", values))
            labels.append(label)
    for time, grid in zip(_times(labels), series, strict=True):
        SubElement(grid, "Time", Value=time)
    _write_xml(path, root)
    return len(labels)


def _steps(batches: Iterator[Batch]) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """Each row's label and named arrays. ParaView knows only real scalars and 3-vectors."""
    for labels, values in batches:
        for label, row in zip(labels, values, strict=True):
            field = row[:, 0] if row.shape[1] == 1 else _in_space(row)
            if np.iscomplexobj(field):
                yield label, {"field_real": field.real.copy(), "field_imag": field.imag.copy()}
            else:
                yield label, {"field": field}


def _in_space(vectors: np.ndarray) -> np.ndarray:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))


def _blocks(mesh: Mesh) -> list[tuple[str, np.ndarray]]:
    return list(mesh.cells) or [("vertex", np.arange(len(mesh.points))[:, None])]


def _times(labels: list[str]) -> list[str]:
    """The labels if they are distinct numbers, since ParaView shows one field per time."""
    try:
        times = [float(label) for label in labels]
    except ValueError:
        times = []
    if len(set(times)) < len(labels) or not np.isfinite(times).all():
        return [str(row) for row in range(1, len(labels) + 1)]
    return [repr(time) for time in times]


def _topology(path: Path, data: Any, mesh: Mesh) -> Element:
    from meshio.xdmf.common import meshio_to_xdmf_type, meshio_type_to_xdmf_index

    blocks = _blocks(mesh)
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
