"""Less usual spellings of mesh files, and why some formats are not left to VTK's readers."""

import meshio
import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_allclose, assert_array_equal
from readers.real_writers import (
    assert_right,
    gmsh_box,
    law,
    shuffled_box,
    snapshots,
    with_fields,
    words,
)
from readers.sample_cases import POINTS, pressure, write_case
from runtime.test_portability import refusing
from vtkmodules.vtkIOHDF import vtkHDFWriter
from vtkmodules.vtkIOXdmf2 import vtkXdmfWriter

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.formats import carries_mesh
from pbdw_dist.io.meshes.grid import Coordinate, Grid
from pbdw_dist.io.meshes.mesh import Mesh, read_mesh
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.sequence import open_snapshots
from pbdw_dist.io.writers.batches import FieldBatch, FieldLayout
from pbdw_dist.io.writers.field_files import write_estimates
from pbdw_dist.method.quantities import Quantity

# A square of 12 cm in map coordinates, where single precision has steps of 3 cm.
SQUARE = 500_000.123456789 + 0.123456789 * np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
HALVES = np.array([[0, 1, 2], [0, 2, 3]], np.int32)


def box(kind="hexahedron", time=0.0):
    return shuffled_box(kind, np.random.default_rng(0), time)


def write(writer, data, path):
    writer.SetInputData(data)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def estimate(path, mesh):
    layout = FieldLayout(mesh, "points", ("x", "y", "z"), (Quantity("T"),))
    write_estimates(path, layout, [FieldBatch(["a"], law(mesh.points)[None])])


@pytest.mark.parametrize("suffix", ["stl", "ply", "dat"])
def test_vtk_rounds_points_that_we_keep(tmp_path, suffix):
    options = {"binary": False} if suffix == "stl" else {}
    meshio.write(
        path := tmp_path / f"a.{suffix}", meshio.Mesh(SQUARE, {"triangle": HALVES}), **options
    )
    theirs = pv.read(path)[0] if suffix == "dat" else pv.read(path)
    assert_array_equal(read_mesh(path).points, SQUARE)
    assert_array_equal(theirs.points, SQUARE.astype(np.float32))


def test_vtk_rounds_an_openfoam_case_that_we_keep(tmp_path):
    theirs = pv.read(write_case(tmp_path, [2.0], binary=True) / "case.foam")["internalMesh"]
    assert theirs["p"].tolist() == [101325] * len(pressure(2))
    mesh = read_mesh(tmp_path)
    assert_array_equal(mesh.points, POINTS)
    assert_array_equal(snapshots(tmp_path, "p")[1][0], pressure(2)[mesh.cell_origins])


def test_vtk_tears_a_textured_obj_apart_and_a_counted_one_shows_a_cut(tmp_path):
    text = "# Faces: 3\n" + "".join(f"v {words(point)}" for point in SQUARE)
    text += "vt 0 0\nvt 1 1\nf 1/1 2/1 3/1\nf 1/2 3/2 4/2\n"
    (path := tmp_path / "a.obj").write_text(text)
    with pytest.raises(InputError, match="cut short: it has 2 faces"):
        read_mesh(path)
    path.write_text(text.replace("Faces: 3", "Faces: 2"))
    assert_array_equal(read_mesh(path).cells[0][1], HALVES)
    assert pv.read(path).n_points == 6


def test_meshio_numbers_the_elements_of_gmsh_4_0_in_two_ways(tmp_path):
    grid = box("tetra")
    saved = meshio.Mesh(grid.points, {"tetra": grid.cells_dict[10]}, cell_data={"c": [grid["c"]]})
    meshio.gmsh.write(tmp_path / "u.msh", saved, "4.0")
    assert_right(tmp_path / "u.msh", "c")


def test_vtks_other_extensions_and_a_byte_order_mark(tmp_path):
    halves = [box().extract_cells(range(start, start + 4)) for start in (0, 4)]
    pv.PartitionedDataSet(halves).save(tmp_path / "u.vtpd")
    write(vtkHDFWriter(), box(), tmp_path / "u.hdf")
    box().save(legacy := tmp_path / "u.vtk", binary=False)
    legacy.write_text(legacy.read_text(), encoding="utf-8-sig")
    for name in ("u.vtpd", "u.hdf", "u.vtk"):
        assert_right(tmp_path / name, digits=9)


def test_a_series_from_windows_that_was_restarted(tmp_path):
    (tmp_path / "run").mkdir()
    box().save(tmp_path / "run" / "u.vtu")
    listed = "".join(f'<DataSet timestep="{time}" file="run\\u.vtu"/>' for time in (0, 1, 1))
    (tmp_path / "u.pvd").write_text(f"<VTKFile><Collection>{listed}</Collection></VTKFile>")
    with pytest.warns(UserWarning, match="more than once at one time"):
        assert snapshots(tmp_path / "u.pvd", "T")[0].count == 3


def test_cell_values_of_a_curvilinear_xdmf_grid(tmp_path):
    grid = pv.ImageData(dimensions=(3, 5, 2), spacing=(0.5, 0.25, 1)).cast_to_structured_grid()
    assert_right(write(vtkXdmfWriter(), with_fields(grid), tmp_path / "u.xmf"), digits=5)


@pytest.mark.parametrize("heading", ["x y ozone", "zone x y", "# time zone = UTC\nx y u"])
def test_a_table_that_mentions_a_zone_is_not_tecplots(tmp_path, heading):
    (tmp_path / "u.dat").write_text(f"{heading}\n1 2 3\n")
    assert not carries_mesh(tmp_path / "u.dat")


def test_tecplots_packing_is_not_guessed_against_the_lines(tmp_path):
    table = np.column_stack([np.linspace(0, 1, 5), law(np.linspace(0, 1, 5)[:, None])])
    for zone, right, wrong in (("", table, table.T), ("ZONETYPE=ORDERED", table.T, table)):
        header = f"VARIABLES = X, T\nZONE I=5 {zone}\n"
        (tmp_path / "a.plt").write_text(header + "".join(map(words, right)))
        assert_right(tmp_path / "a.plt", "T")
        (tmp_path / "b.dat").write_text(header + "".join(map(words, wrong)))
        with pytest.raises(InputError, match="Add DATAPACKING"):
            read_mesh(tmp_path / "b.dat")


@pytest.mark.parametrize("source", ["gmsh wedge", "gmsh pyramid", "vtk wedge", "grid"])
def test_vtk_finds_positive_volumes_in_what_we_write(tmp_path, source):
    if source == "grid":
        ticks = tuple(Coordinate(axis, axis, (axis,), np.arange(2.0)) for axis in "xyz")
        grid = Grid(tuple("xyz"), (2, 2, 2), ticks)
        mesh = Mesh(grid.points(), grid.cells())
    elif source == "vtk wedge":
        box("wedge").save(tmp_path / "in.vtu")
        mesh = read_mesh(tmp_path / "in.vtu")
    else:
        with gmsh_box(source.split()[1], order=1 + ("pyramid" in source)) as gmsh:
            gmsh.write(str(tmp_path / "in.msh"))
        mesh = read_mesh(tmp_path / "in.msh")
    for name in ("out.vtu", "out.xdmf"):
        estimate(tmp_path / name, mesh)
        found = pv.read(tmp_path / name)
        assert_allclose(found.compute_cell_sizes()["Volume"].sum(), 1, rtol=1e-6)
        assert_allclose(found["field"], law(mesh.points)[:, 0])


def test_an_output_file_that_is_in_use_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    refusing(monkeypatch, type(tmp_path), "replace", 3)
    estimate(tmp_path / "out.npy", Mesh(SQUARE, ()))
    assert_array_equal(np.load(tmp_path / "out.npy"), law(SQUARE).T)


def test_a_pattern_of_cases_passes_over_scripts_and_warns_of_iterations(tmp_path):
    for name in ("nu1", "nu2"):
        (system := write_case(tmp_path / name, [100, 283]) / "system").mkdir(exist_ok=True)
        (system / "fvSchemes").write_text("ddtSchemes\n{\n    default steadyState;\n}\n")
    (tmp_path / "Allrun").write_text("#!/bin/sh\n")
    with listening() as remarks:
        assert len(open_snapshots(tmp_path / "*", read_mesh(tmp_path / "nu1"), "p")) == 4
    assert "unconverged" in remarks[1]
    assert remarks[2].endswith("with a mesh: Allrun.")


def test_an_openfoam_field_is_not_taken_from_a_comment_or_a_boundary(tmp_path):
    field = write_case(tmp_path, [1]) / "1" / "p"
    header = field.read_text().partition("dimensions")[0]
    field.write_text(
        f"{header}/*\ninternalField uniform 1;\n*/\ndimensions [0 0 0 0 0 0 0]; internalField "
        "uniform 2;\nboundaryField { walls {\n value uniform 3; } }\n"
    )
    assert set(snapshots(tmp_path, "p")[1].ravel()) == {2}
