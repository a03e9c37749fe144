"""The VTK family, as VTK's own writers save it."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_allclose, assert_array_equal
from readers.real_writers import (
    VTK_TYPES,
    assert_right,
    centres,
    law,
    shuffled_box,
    snapshots,
    with_fields,
)
from vtkmodules import vtkIOLegacy, vtkIOXML
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkIOHDF import vtkHDFWriter

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.formats import FORMATS
from pbdw_dist.io.meshes.mesh import read_mesh
from pbdw_dist.io.meshes.readers.apart import call_apart
from pbdw_dist.io.meshes.vtk_cells import unstructured_grid
from pbdw_dist.io.meshes.vtk_types import lagrange_nodes
from pbdw_dist.space.meshspace import space_from_mesh

ENCODINGS = ["ascii", "binary", "raw", "base64", "legacy ascii", "legacy binary", "hdf"]


def save(grid, stem, encoding, rng):
    """With a random choice of the options that the encoding has."""
    if encoding == "hdf":
        writer, suffix = vtkHDFWriter(), ".vtkhdf"
    elif encoding.startswith("legacy"):
        writer, suffix = vtkIOLegacy.vtkUnstructuredGridWriter(), ".vtk"
        writer.SetFileType(1 if "ascii" in encoding else 2)
        writer.SetFileVersion(int(rng.choice([42, 51])))
    else:
        writer, suffix = vtkIOXML.vtkXMLUnstructuredGridWriter(), ".vtu"
        writer.SetDataMode({"ascii": 0, "binary": 1}.get(encoding, 2))
        writer.SetEncodeAppendedData(encoding == "base64")
        writer.SetCompressorType(int(rng.integers(4)))
        writer.SetHeaderType(int(rng.choice([32, 64])))
        writer.SetByteOrder(int(rng.integers(2)))
    writer.SetInputData(grid)
    writer.SetFileName(str(stem.with_suffix(suffix)))
    writer.Write()
    return stem.with_suffix(suffix)


@pytest.mark.parametrize("kind", VTK_TYPES)
def test_random_meshes_come_back_in_every_encoding_and_order(tmp_path, kind):
    rng, mesh = np.random.default_rng(VTK_TYPES[kind]), None
    for number, encoding in enumerate(rng.permutation(ENCODINGS)):
        grid = shuffled_box(kind, rng)
        grid.field_data["solver"] = ["some text"]
        path = save(grid, tmp_path / f"u{number}", encoding, rng)
        mesh = assert_right(path, digits=9, mesh=mesh)
        assert_allclose(read_mesh(path).points, grid.points, atol=1e-10)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_cut_anywhere_is_refused_or_has_lost_only_whole_fields(tmp_path, capfd, encoding):
    rng = np.random.default_rng(0)
    path = save(shuffled_box("wedge", rng), tmp_path / "u", encoding, rng)
    content, refused = path.read_bytes(), 0
    for length in range(1, len(content) - 30, len(content) // 37):
        path.write_bytes(content[:length])
        try:
            assert_right(path, digits=9)
        except InputError:
            refused += 1
    assert refused >= 37
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("code", range(68, 74))
def test_lagrange_cells_hold_polynomials_of_their_order(tmp_path, code, order):
    source = vtkCellTypeSource()
    source.SetCellType(code)
    source.SetCellOrder(order)
    source.SetOutputPrecision(1)
    source.Update()
    pv.wrap(source.GetOutput()).save(tmp_path / "u.vtu")
    mesh = read_mesh(tmp_path / "u.vtu")
    space = space_from_mesh(mesh)
    inside = np.random.default_rng(0).uniform(size=(9, space.nodes.shape[1]))
    values = (
        space.functionals(inside, 0) @ (1 + space.nodes @ [1, 2, 3][: inside.shape[1]]) ** order
    )
    assert_allclose(values, (1 + inside @ [1, 2, 3][: inside.shape[1]]) ** order, rtol=1e-5)
    assert space.volume == pytest.approx(1)
    assert_array_equal(pv.wrap(unstructured_grid(mesh)).cells, pv.read(tmp_path / "u.vtu").cells)


def test_polydata_has_polygons_and_strips_and_loses_its_lines(tmp_path):
    points = [[0, 0], [1, 0], [0, 1], [1, 1], [0, 2], [1, 2], [2, 0], [3, 1], [2, 2]]
    surface = pv.PolyData(
        np.pad(np.array(points, float), ((0, 0), (0, 1))),
        faces=[6, 1, 6, 7, 8, 5, 3],
        strips=[6, 0, 1, 2, 3, 4, 5],
        lines=[3, 0, 1, 6],
    )
    surface.cell_data["c"] = [10.0, 20.0, 30.0]
    for name in ("s.vtp", "s.vtk"):
        surface.save(tmp_path / name)
        areas = space_from_mesh(read_mesh(tmp_path / name), "cells").mass.diagonal()
        assert_allclose(areas, [3, 0.5, 0.5, 0.5, 0.5])
        assert snapshots(tmp_path / name, "c")[1].ravel().tolist() == [20, 30, 30, 30, 30]


GRIDS = {
    ".vti": lambda: pv.ImageData(dimensions=(3, 5, 2), spacing=(0.5, 0.25, 1), origin=(1, 2, 3)),
    ".vtr": lambda: pv.RectilinearGrid([0, 0.3, 1], [0.5], [0, 0.1, 0.6, 1]),
    ".vts": lambda: GRIDS[".vti"]().cast_to_structured_grid().rotate_z(30),
    "turned.vti": lambda: GRIDS[".vti"]().rotate_x(20),
    ".vtu": lambda: GRIDS[".vti"]().cast_to_unstructured_grid(),
    "pixels.vtu": lambda: GRIDS[".vtr"]().cast_to_unstructured_grid(),
}


@pytest.mark.parametrize("name", GRIDS)
def test_grids_voxels_and_pixels_keep_their_order_and_their_arrangement(tmp_path, name):
    grid = with_fields(GRIDS[name]())
    for path in (tmp_path / f"u{name}", tmp_path / "u.vtk")[: 1 if "turned" in name else 2]:
        grid.save(path)
        mesh = assert_right(path, digits=6)
        assert_allclose(mesh.points, grid.points)
        if not name.endswith(".vtu"):
            assert_allclose(mesh.grid.points(), grid.points)


def test_masked_and_blanked_places_have_no_value(tmp_path):
    probed = pv.ImageData(dimensions=(3, 3, 1)).sample(
        with_fields(pv.ImageData(dimensions=(2, 3, 1)))
    )
    probed.save(tmp_path / "probed.vti")
    assert_array_equal(np.isnan(snapshots(tmp_path / "probed.vti", "T")[1]).ravel(), [0, 0, 1] * 3)
    blanked = with_fields(pv.ImageData(dimensions=(3, 3, 1)).cast_to_structured_grid())
    blanked.BlankCell(0)
    blanked.BlankPoint(8)
    blanked.save(tmp_path / "blanked.vts")
    for name, blank in (("T", [0, 8]), ("c", [0, 3])):
        assert (
            np.flatnonzero(np.isnan(snapshots(tmp_path / "blanked.vts", name)[1])).tolist() == blank
        )


def test_a_file_says_its_time_its_components_and_its_other_fields(tmp_path):
    grid = shuffled_box("quad", np.random.default_rng(0))
    grid.field_data["TimeValue"], grid.cell_data["T"] = [2.5], grid["c"]
    for number, name in enumerate("uvw"):
        grid.GetPointData().GetArray("U").SetComponentName(number, name)
    grid.save(tmp_path / "u.vtu")
    stack, _ = snapshots(tmp_path / "u.vtu", "U")
    assert (stack.times, stack.component_names) == ([2.5], ("u", "v", "w"))
    assert stack.other_fields == ("T", "c")
    with pytest.warns(UserWarning, match="T@cells"):
        assert snapshots(tmp_path / "u.vtu", "T")[0].at == "points"
    assert_right(tmp_path / "u.vtu", ["T@cells"])


def test_separate_cells_in_another_order_are_not_taken_for_the_same(tmp_path):
    rng = np.random.default_rng(0)
    for name in ("a.vtu", "b.vtu"):
        grid = shuffled_box("triangle", rng)
        corners = grid.points[grid.cells.reshape(-1, 4)[:, 1:].ravel()]
        with_fields(pv.UnstructuredGrid({5: np.arange(24).reshape(8, 3)}, corners)).save(
            tmp_path / name
        )
    assert_right(tmp_path / "b.vtu", mesh=read_mesh(tmp_path / "a.vtu"))


def test_a_mesh_that_moves_is_read_node_by_node_with_a_remark(tmp_path):
    grid = shuffled_box("quad", np.random.default_rng(0))
    grid.save(tmp_path / "a.vtu")
    grid.scale(1.1).save(tmp_path / "b.vtu")
    with pytest.warns(UserWarning, match="not all in the same place"):
        values = snapshots(tmp_path / "b.vtu", "T", read_mesh(tmp_path / "a.vtu"))[1]
    assert_array_equal(values.ravel(), grid["T"])


def test_polyhedra_pass_through_vtk_both_ways(tmp_path):
    boxes = shuffled_box("hexahedron", np.random.default_rng(0))
    streams = [[6, *(n for f in cell.faces for n in (4, *f.point_ids))] for cell in boxes.cell]
    listed = [number for stream in streams for number in (len(stream), *stream)]
    with_fields(pv.UnstructuredGrid(listed, [42] * 8, boxes.points)).save(tmp_path / "a.vtu")
    mesh = assert_right(tmp_path / "a.vtu", digits=2)
    assert_allclose(snapshots(tmp_path / "a.vtu", "c")[1][0], law(centres(mesh)))
    pv.wrap(unstructured_grid(mesh)).save(tmp_path / "b.vtu")
    assert_array_equal(read_mesh(tmp_path / "b.vtu").cells[0][1], mesh.cells[0][1])
    exact = space_from_mesh(
        read_mesh(boxes.save(tmp_path / "c.vtu") or tmp_path / "c.vtu"), "cells"
    )
    cut = space_from_mesh(mesh, "cells")
    assert_allclose(cut.mass.diagonal(), exact.mass.diagonal())
    assert_allclose(cut.scalar_stiffness.toarray(), exact.scalar_stiffness.toarray())


def test_unsupported_cells_are_refused_for_what_they_are(tmp_path):
    pv.UnstructuredGrid([7, *range(7)], [34], np.eye(7)[:, :3]).save(tmp_path / "u.vtu")
    with pytest.raises(InputError, match="type 34 with 7 nodes"):
        read_mesh(tmp_path / "u.vtu")


@pytest.mark.parametrize("version", ["0.1", "2.2"])
def test_a_lagrange_hexahedron_is_read_in_the_order_that_its_version_means(tmp_path, version):
    # Before version 2.1, the last two upright edges were the other way round.
    nodes = [*range(18), *([19, 18] if version == "0.1" else [18, 19]), *range(20, 27)]
    grid = pv.UnstructuredGrid([27, *nodes], [72], lagrange_nodes("hexahedron", 2))
    with_fields(grid).save(tmp_path / "u.vtu", binary=False)
    text = (tmp_path / "u.vtu").read_text()
    (tmp_path / "u.vtu").write_text(re.sub(r'(Grid" version=")[\d.]+', rf"\g<1>{version}", text))
    assert assert_right(tmp_path / "u.vtu").cells[0][1].tolist() == [list(range(27))]


def test_a_legacy_text_file_may_hold_nan(tmp_path):
    grid = shuffled_box("quad", np.random.default_rng(0))
    grid["T"][[2, 5]] = np.nan
    grid.save(tmp_path / "u.vtk", binary=False)
    assert_allclose(snapshots(tmp_path / "u.vtk", "T")[1].ravel(), grid["T"])


def test_the_docs_list_every_extension():
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text()
    assert [s for each in FORMATS for s in each.suffixes if f"`{s}`" not in page] == []


def test_a_file_that_crashes_vtk_is_refused_and_the_next_one_is_read(tmp_path, capfd):
    grid = shuffled_box("hexahedron", np.random.default_rng(0))
    grid.save(path := tmp_path / "u.vtk")
    sound = path.read_bytes()
    path.write_bytes(sound.replace(b"\nU 3 27 ", b"\nU 3 -1 "))
    with pytest.raises(InputError, match="cannot be read as legacy VTK"):
        read_mesh(path)
    with pytest.raises(ValueError, match="crashed the reader"):
        call_apart(os._exit, 1)
    path.write_bytes(sound)
    assert_right(path)
    assert capfd.readouterr() == ("", "")


def test_a_legacy_file_that_ends_before_its_fields_says_so(tmp_path):
    shuffled_box("quad", np.random.default_rng(0)).save(path := tmp_path / "u.vtk", binary=False)
    path.write_text("".join(path.read_text().partition("POINT_DATA 9\n")[:2]))
    with pytest.warns(UserWarning, match="ends with an empty POINT_DATA"):
        read_mesh(path)
