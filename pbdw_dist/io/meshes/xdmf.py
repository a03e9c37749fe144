"""Read XDMF meshes and time series, one array at a time.

meshio's two readers each take only one arrangement of grids, load every field of a step, and look
for binary files in the working directory; so only its tables of names are used here.
"""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading, require_file

SUFFIXES = (".xdmf", ".xmf")
_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


def parse(path: Path) -> Element:
    require_file(path)
    with reading(path, "XDMF"):
        return ElementTree.parse(path).getroot()


def heavy_file(path: Path, item: Element) -> Path | None:
    """The file in which a DataItem keeps its values, if they are not in the XML."""
    text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
    if form == "XML" or not text:
        return None
    return path.parent / (text.rpartition(":")[0] if form == "HDF" else text)


def read_grid(path: Path, root: Element) -> tuple[np.ndarray, list[tuple[str, np.ndarray]]]:
    """The points and the blocks of cells of the first grid."""
    for grid in root.iter("Grid"):
        is_split = grid.get("GridType") in ("Collection", "Tree") and len(grid.findall("Grid")) > 1
        if is_split and grid.get("CollectionType") != "Temporal":
            raise InputError(f"{path} is split into several blocks. Merge them into one grid.")
    geometry, topology = root.find(".//Geometry"), root.find(".//Topology")
    if geometry is None:
        raise InputError(f"{path} holds no mesh. Name the file that has its Geometry.")
    with reading(path, "XDMF"):
        blocks = [] if topology is None else _blocks(path, topology)
        axes = [read_item(path, item) for item in geometry.findall("DataItem")]
        if len(axes) > 1:
            return np.column_stack([axis.ravel() for axis in axes]), blocks
        width = len(geometry.get("GeometryType") or geometry.get("Type") or "XYZ")
        return axes[0] if axes[0].ndim == 2 else axes[0].reshape(-1, width), blocks


def read_item(path: Path, item: Element) -> np.ndarray:
    """A DataItem's values."""
    if item.get("Reference") or len(item):
        raise InputError(
            f"{path} has a DataItem that refers to others, which is not read. "
            "Save the series as plain XDMF or as VTU files."
        )
    shape = [int(size) for size in item.get("Dimensions", "-1").split()]
    file = heavy_file(path, item)
    if file is None:
        return np.array((item.text or "").split(), dtype=_dtype(item)).reshape(shape)
    if not file.is_file():
        raise InputError(f"{path} keeps its data in {file}, which is missing. Copy it there too.")
    with reading(file, f"the data of {path.name}"):
        if item.get("Format", "").upper() != "HDF":
            count, offset = int(np.prod(shape)), int(item.get("Seek", 0))
            return np.fromfile(file, _dtype(item), count, offset=offset).reshape(shape)
        import h5py

        with h5py.File(file, "r") as data:
            values = data[(item.text or "").strip().rpartition(":")[2]][()]
        return values.reshape(shape) if values.size == np.prod(shape) else values


def _dtype(item: Element) -> np.dtype:
    kind = (item.get("DataType") or item.get("NumberType") or "Float").lower()
    order = {"Big": ">", "Little": "<"}.get(item.get("Endian", ""), "=")
    size = "1" if "char" in kind else item.get("Precision", "4")
    return np.dtype(order + _KINDS[kind] + size)


def _blocks(path: Path, topology: Element) -> list[tuple[str, np.ndarray]]:
    from meshio._common import num_nodes_per_cell
    from meshio.xdmf.common import xdmf_to_meshio_type

    name = topology.get("TopologyType") or topology.get("Type") or ""
    if name.lower() == "polyvertex":
        return []
    if name.lower() == "mixed":
        return list(_mixed_blocks(read_item(path, topology[0]).ravel()))
    kind = {key.lower(): kind for key, kind in xdmf_to_meshio_type.items()}.get(name.lower())
    if kind is None:
        raise InputError(f"{path} has cells of the type {name!r}, which is not read. Save as VTU.")
    return [(kind, read_item(path, topology[0]).reshape(-1, num_nodes_per_cell[kind]))]


def _mixed_blocks(stream: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each cell is a type's code, then a count if it is a vertex or a line, then its nodes."""
    from meshio._common import num_nodes_per_cell
    from meshio.xdmf.common import xdmf_idx_to_meshio_type

    values, start = stream.tolist(), 0
    while start < len(values):
        code, end = values[start], start
        kind = xdmf_idx_to_meshio_type[code]
        lead = 2 if kind in ("vertex", "line") else 1
        size = lead + num_nodes_per_cell[kind]
        while end < len(values) and values[end] == code:
            end += size
        yield kind, stream[start:end].reshape(-1, size)[:, lead:]
        start = end
