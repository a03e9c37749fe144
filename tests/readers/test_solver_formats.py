"""Gmsh's, Abaqus's and the other formats, from their own writers where there is one to run."""

import meshio
import netCDF4
import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_allclose, assert_array_equal
from readers.real_writers import (
    TIMES,
    assert_right,
    gmsh_box,
    law,
    shuffled_box,
    snapshots,
    with_fields,
    words,
)
from space.sample_meshes import box_mesh
from vtkmodules.vtkIOExodus import vtkExodusIIWriter
from vtkmodules.vtkIOIOSS import vtkIOSSWriter

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import read_mesh
from pbdw_dist.io.remarks import listening
from pbdw_dist.space.meshspace import space_from_mesh

SHAPES = ["triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid"]


def assert_straight(path):
    """The unit box, with every further node where it belongs, as any other bends its cell."""
    with listening():
        space = space_from_mesh(read_mesh(path))
    inside = np.random.default_rng(0).uniform(size=(20, space.nodes.shape[1]))
    assert space.volume == pytest.approx(1, abs=1e-5)
    assert space.contains(inside).all()


def add_view(gmsh, name, rng):
    view, dimension = gmsh.view.add(name), gmsh.model.getDimension()
    tags, places, _ = gmsh.model.mesh.getNodes()
    places = places.reshape(-1, 3)
    if name == "c":
        where = dict(zip(tags, places, strict=True))
        tags = np.concatenate(gmsh.model.mesh.getElements(dimension)[1])
        nodes = [gmsh.model.mesh.getElement(tag)[1] for tag in tags]
        places = np.array([np.mean([where[n] for n in cell], axis=0) for cell in nodes])
    for step, time in enumerate(TIMES):
        order = rng.permutation(len(tags))
        values = law(places[order], time, 3 if name == "U" else 1)
        kind = "ElementData" if name == "c" else "NodeData"
        gmsh.view.addHomogeneousModelData(
            view,
            step,
            gmsh.model.getCurrent(),
            kind,
            tags[order],
            values.ravel(),
            time,
            values.shape[1],
        )
    return view


@pytest.mark.parametrize(("order", "incomplete"), [(1, False), (2, False), (2, True)])
@pytest.mark.parametrize("shape", SHAPES)
def test_gmsh_meshes_and_views_come_back_in_every_version(tmp_path, shape, order, incomplete):
    rng, path = np.random.default_rng(order), tmp_path / "u.msh"
    with gmsh_box(shape, order, incomplete, rng) as gmsh:
        views = [add_view(gmsh, name, rng) for name in "TUc"]
        tags, places, _ = gmsh.model.mesh.getNodes()
        for version, binary in [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1), (4.0, 0)]:
            gmsh.option.setNumber("Mesh.MshFileVersion", version)
            gmsh.option.setNumber("Mesh.Binary", binary)
            gmsh.option.setNumber("PostProcessing.Binary", binary)
            gmsh.option.setNumber("Mesh.SaveParametric", version > 4 and order == 1)
            for view in views:
                gmsh.view.write(view, str(path), append=view != views[0])
            mesh = assert_right(path, times=TIMES, digits=10)
            if version > 4:
                rows = np.argsort(mesh.node_tags)
                assert_allclose(mesh.points[rows], places.reshape(-1, 3)[np.argsort(tags)])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", SHAPES[:5])
def test_what_gmsh_exports_is_the_box_that_it_meshed(tmp_path, shape, order):
    # Gmsh leaves prisms out of Medit's format.
    linear = ["su2"] if shape == "wedge" else ["su2", "mesh"]
    with gmsh_box(shape, order, incomplete=True) as gmsh:
        for suffix in ["msh", "inp", "vtk", *(linear if order == 1 else [])]:
            gmsh.write(str(tmp_path / f"m.{suffix}"))
            assert_straight(tmp_path / f"m.{suffix}")


@pytest.mark.parametrize("suffix", ["msh", "inp", "mesh", "su2", "stl"])
def test_a_cut_export_of_gmsh_is_never_a_smaller_mesh_in_silence(tmp_path, suffix):
    path = tmp_path / f"m.{suffix}"
    with gmsh_box("triangle") as gmsh:
        gmsh.write(str(path))
    assert_straight(path)
    content = path.read_bytes().replace(bytes(path), b"box")
    for length in range(1, len(content), 1 if suffix in ("inp", "mesh") else 23):
        if suffix == "inp" and content[length - 1] == ord("\n"):
            continue  # nothing in the format shows a cut between two elements
        path.write_bytes(content[:length])
        try:
            with listening() as remarks:
                read_mesh(path)
            # These two formats need no closing mark, so a cut can look like a whole file.
            if not (suffix in ("inp", "mesh") and "is whole" in " ".join(remarks)):
                assert_straight(path)
        except InputError as error:
            assert path.name in str(error)


@pytest.mark.parametrize(
    ("suffix", "binary"), [("stl", 0), ("stl", 1), ("ply", 0), ("ply", 1), ("obj", 0)]
)
def test_surfaces_are_read_in_meshios_order_and_refused_when_cut(tmp_path, suffix, binary):
    path, sphere = tmp_path / f"s.{suffix}", pv.Sphere(theta_resolution=6, phi_resolution=6)
    sphere.clear_data()
    sphere.save(path, binary=bool(binary))
    mesh, expected = read_mesh(path), meshio.read(path)
    assert_array_equal(mesh.points, expected.points)
    assert_array_equal(mesh.cells[0][1], expected.cells[0].data)
    assert space_from_mesh(mesh).volume == pytest.approx(sphere.area, rel=1e-5)
    content = path.read_bytes()
    ends = range(
        len(content) * 55 // 100, len(content) * (70 if suffix == "obj" else 97) // 100, 41
    )
    for length in ends:
        path.write_bytes(content[:length])
        if suffix != "obj" or b"\nf " in content[:length]:
            with pytest.raises(InputError, match="cut short"):
                read_mesh(path)


def test_ply_fields_follow_faces_of_mixed_sizes_and_obj_counts_back(tmp_path):
    points = "0 0 0\n1 0 0\n1 1 0\n0 1 0\n2 0 0\n-1 0 0\n"
    axes = "".join(f"property double {axis}\n" for axis in "xyz")
    (tmp_path / "s.ply").write_text(
        f"ply\nformat ascii 1.0\nelement vertex 6\n{axes}element face 3\n"
        f"property list uchar int vertex_indices\nproperty uchar c\nend_header\n{points}"
        "3 1 4 2 200\n4 0 1 2 3 201\n3 5 0 3 202\n"
    )
    assert snapshots(tmp_path / "s.ply", "c")[1].ravel().tolist() == [200, 202, 201]
    listed = "".join(f"v {line}\n" for line in points.splitlines())
    (tmp_path / "s.obj").write_text(f"{listed}f 2/1/1 -2//1 3\nf 1 2 3 4\nf -1 1 4\n")
    for ply, obj in zip(
        *(read_mesh(tmp_path / f"s.{s}").cells for s in ("ply", "obj")), strict=True
    ):
        assert_array_equal(ply[1], obj[1])


ASSEMBLY = """*Heading
** A plate, used twice
*Part, name=Plate
*Include, input=nodes.txt
*Element, type=DC2D4,
 elset=All
7, 10, 20,
   30, 40
*End Part
*Assembly, name=A
*Instance, name=One, part=plate
*End Instance
*Instance, name=Two, part=Plate
  3., 0., 0.
  3., 0., 0.,  3., 0., 1.,  90.
*End Instance
*Node
1, 9., 9., 0.
*End Assembly
*Node Output
NT
"""


def test_abaqus_instances_are_shifted_and_then_turned(tmp_path):
    (tmp_path / "nodes.txt").write_text("*NODE\n40, 0., 1.\n10, , 0.\n20, 2.D0, 0.\n30, 2., 1.\n")
    (tmp_path / "job.inp").write_text(ASSEMBLY, newline="\r\n")
    mesh = read_mesh(tmp_path / "job.inp")
    corners = [[[0, 0], [2, 0], [2, 1], [0, 1]], [[3, 0], [3, 2], [2, 2], [2, 0]]]
    assert_allclose(mesh.points[mesh.cells[0][1]], corners, atol=1e-15)
    assert mesh.node_tags is None  # as each instance counts for itself
    for text, message in [
        (ASSEMBLY.partition("*End Assembly")[0], "cut short"),
        (ASSEMBLY.replace("DC2D4", "U1"), "type U1"),
        (ASSEMBLY.replace("*Node Output", "*Ngen"), "NGEN"),
        (ASSEMBLY.replace("30, 40", "30, 41"), "node 41"),
    ]:
        (tmp_path / "job.inp").write_text(text)
        with pytest.raises(InputError, match=message):
            read_mesh(tmp_path / "job.inp")


@pytest.mark.parametrize("kind", ["quad", "tetra10", "hexahedron20", "hexahedron27", "wedge15"])
def test_exodus_from_vtks_two_writers_comes_back(tmp_path, kind):
    grid = shuffled_box(kind, np.random.default_rng(0))
    for writer in [vtkIOSSWriter()] + [vtkExodusIIWriter()] * (kind != "hexahedron27"):
        path = tmp_path / f"{writer.GetClassName()}.e"
        writer.SetInputData(grid)
        writer.SetFileName(str(path))
        writer.Write()
        writer.SetFileName("")
        assert_right(path, digits=6)
        assert {"U"} == {name for name in snapshots(path, "T")[0].other_fields if "U" in name}


def test_exodus_gives_every_time_and_no_value_in_a_block_without_the_variable(tmp_path):
    mesh, path = box_mesh("quad"), tmp_path / "u.exo"
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        sizes = {"time_step": None, "num_nodes": 9, "two": 2, "four": 4, "one": 1}
        for name, size in sizes.items():
            file.createDimension(name, size)

        def put(name, values, *dimensions):
            values = np.asarray(values)
            file.createVariable(name, values.dtype, dimensions)[:] = values

        put("coord", mesh.points.T, "two", "num_nodes")
        for block, cells in enumerate(np.split(mesh.cells[0][1] + 1, 2), 1):
            put(f"connect{block}", cells.astype("i4"), "two", "four")
            file[f"connect{block}"].elem_type = "QUAD4"
        put("node_num_map", np.arange(90, 0, -10, "i4"), "num_nodes")
        put("name_nod_var", [[b"T"]], "one", "one")
        put("name_elem_var", [[b"c"]], "one", "one")
        put("time_whole", TIMES, "time_step")
        put("vals_elem_var1eb2", np.ones((3, 2)), "time_step", "two")
        put("vals_nod_var1", [law(mesh.points, t)[:, 0] for t in TIMES], "time_step", "num_nodes")
    assert assert_right(path, ["T"], TIMES).node_tags[0] == 90
    assert_array_equal(snapshots(path, "c")[1][2, :, 0], [np.nan, np.nan, 1, 1])
    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(InputError, match="cut short"):
        read_mesh(path)


def test_a_fluent_mesh_is_not_taken_for_its_faces(tmp_path):
    (tmp_path / "m.msh").write_text(
        "(2 2)\n(10 (0 1 3 0 2))\n(10 (1 1 3 1 2)(\n0 0\n1 0\n0 1\n))\n(12 (0 1 1 0))\n"
        "(12 (2 1 1 1 1))\n(13 (0 1 3 0))\n(13 (3 1 3 3 2)(\n1 2 1 0\n2 3 1 0\n3 1 1 0\n))\n"
    )
    with listening(), pytest.raises(InputError, match="cells by their faces"):
        read_mesh(tmp_path / "m.msh")


def test_tecplot_zones_lie_side_by_side_and_share_their_mesh_through_time(tmp_path):
    mesh, text = box_mesh("quad"), 'TITLE = "two plates"\nVARIABLES = "X (m)"\n"Y (m)", T, c\n'
    cells = mesh.cells[0][1]
    for time in TIMES:
        for zone in (1, 2):
            points = mesh.points + np.array([zone, 0])
            text += 'ZONE T="a, N=1", NODES=9, ELEMENTS=4, ZONETYPE=FEQUADRILATERAL\n'
            text += f" SOLUTIONTIME={time} DATAPACKING=BLOCK, VARLOCATION=([4]=CELLCENTERED)\n"
            text += f"VARSHARELIST=([1-2]={zone}) CONNECTIVITYSHAREZONE={zone}\n" if time else ""
            text += "" if time else words(points.T)
            text += (
                "# the fields\n"
                + words(law(points, time))
                + words(law(points[cells].mean(1), time))
            )
            text += "" if time else words(cells + 1)
    (tmp_path / "u.dat").write_text(text)
    assert_right(tmp_path / "u.dat", ["T", "c"], TIMES, volume=2)
    (tmp_path / "u.dat").write_text(text[:-40])
    with pytest.raises(InputError, match="cut short: zone 6"):
        read_mesh(tmp_path / "u.dat")


def test_an_ordered_tecplot_zone_is_read_as_vtk_reads_it(tmp_path):
    grid = with_fields(pv.ImageData(dimensions=(3, 2, 2), spacing=(0.5, 1, 1)))
    rows = "".join(map(words, np.column_stack([grid.points, grid["T"]])))
    (tmp_path / "u.dat").write_text(
        f'VARIABLES = "X" "Y" "Z" "T"\nZONE I=3, J=2, K=2, F=POINT\n{rows}'
    )
    mesh = assert_right(tmp_path / "u.dat", ["T"])
    by_vtk = pv.TecplotReader(tmp_path / "u.dat").read()[0]
    assert_allclose(mesh.points[mesh.cells[0][1]], [cell.points for cell in by_vtk.cell])
