"""XDMF's lower layer: the XML with its inclusions, and the arrays that its DataItems hold."""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.files import reading
from pbdw_dist.io.meshes.readers.endings import cut_short

_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
_NO_END = (3, 5, 6)  # expat's codes for a document that stops early


class XdmfDocument:
    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.root = ElementTree.parse(path).getroot()
        except ElementTree.ParseError as error:
            if error.code in _NO_END:
                raise cut_short(path, "it does not end with </Xdmf>") from error
            raise
        self._found: dict[str, list[Element]] = {}

    def children(self, parent: Element, tag: str) -> list[Element]:
        """Its own and those that it includes, with references followed."""
        found: list[Element] = []
        for child in parent:
            if not child.tag.endswith("}include"):
                found.append(child)
            elif child.get("href", "") not in ("", self.path.name):
                raise InputError(
                    f"{self.path} includes the file {child.get('href')}, which is not read. "
                    "Name the included files themselves, as a pattern."
                )
            else:
                found += self._select(child.get("xpointer", ""))
        return [self._followed(child) for child in found if child.tag == tag]

    def values(self, item: Element) -> np.ndarray:
        shape = [int(size) for size in item.get("Dimensions", "-1").split()]
        kind = item.get("ItemType", item.get("Type", "Uniform")).lower()
        parts = self.children(item, "DataItem")
        if kind == "hyperslab":
            slab, whole = (self.values(part) for part in parts)
            spans = slab.astype(int).reshape(3, -1).T
            chosen = whole[tuple(slice(at, at + step * n, step) for at, step, n in spans)]
            return chosen.reshape(shape)
        if kind == "function" and re.fullmatch(r"JOIN\((\$\d,?)+\)", _function(item)):
            columns = [parts[int(number)] for number in re.findall(r"\d", _function(item))]
            return np.column_stack([self.values(column).ravel() for column in columns])
        if parts:
            raise InputError(
                f"{self.path} has a DataItem that is computed from others, which is not read. "
                "Save the series as plain XDMF or as VTU files."
            )
        file = _heavy_file(self.path, item)
        if file is None:
            return np.array((item.text or "").split(), dtype=_dtype(item)).reshape(shape)
        if not file.is_file():
            raise InputError(
                f"{self.path} keeps its data in {file}, which is missing. Copy it there too."
            )
        with reading(file, f"the data of {self.path.name}"):
            return _heavy_values(file, item, shape)

    def _followed(self, element: Element) -> Element:
        if not (reference := element.get("Reference")):
            return element
        return self._select((element.text or "") if reference == "XML" else reference)[0]

    def _select(self, pointer: str) -> list[Element]:
        """Enough of XPointer for what DOLFINx, FEniCS, meshio and XDMF's own library write."""
        if pointer not in self._found:
            path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip(), flags=re.S)
            top = Element("top")
            top.append(self.root)
            found = [top]
            if path.startswith("element("):
                path = re.sub(r"(\d+)", r"*[\1]", path[8:-1])
            for slashes, step in re.findall(r"(/+)((?:[^/\[]|\[[^]]*\])+)", path):
                found = [each for parent in found for each in _step(parent, slashes, step)]
            if not found or found == [top]:
                raise InputError(f"{self.path} refers to {pointer!r}, which is not in it.")
            self._found[pointer] = found
        return self._found[pointer]


def heavy_files(path: Path) -> Iterator[Path]:
    files = (_heavy_file(path, item) for item in XdmfDocument(path).root.iter())
    return (file for file in files if file is not None)


def _step(parent: Element, slashes: str, step: str) -> list[Element]:
    tag = step.partition("[")[0]
    found = [e for e in (parent.iter() if slashes == "//" else parent) if tag in ("*", e.tag)]
    for test in re.findall(r"\[([^]]*)\]", step):
        if test.isdigit():
            found = found[int(test) - 1 : int(test)]
        elif pair := re.fullmatch(r"""\s*@(\w+)\s*=\s*["'](.*)["']\s*""", test):
            found = [each for each in found if each.get(pair[1]) == pair[2]]
        else:
            found = [each for each in found if each.tag in re.findall(r"self::(\w+)", test)]
    return found


def _function(item: Element) -> str:
    return "".join(item.get("Function", "").split()).upper()


def _heavy_file(path: Path, item: Element) -> Path | None:
    """The file in which a DataItem keeps its values, if they are not in the XML."""
    text, form = (item.text or "").strip(), item.get("Format", "XML").upper()
    if form == "XML" or not text:
        return None
    return path.parent / (text.rpartition(":")[0] if form == "HDF" else text)


def _heavy_values(file: Path, item: Element, shape: list[int]) -> np.ndarray:
    if item.get("Format", "").upper() != "HDF":
        count, offset = int(np.prod(shape)), int(item.get("Seek", 0))
        if file.stat().st_size < offset + count * _dtype(item).itemsize:
            raise cut_short(file, f"it should hold {count} numbers")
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
