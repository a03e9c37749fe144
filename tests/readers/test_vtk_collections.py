"""Files that list others: pieces, blocks and series."""

import json

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_array_equal
from readers.real_writers import (
    assert_right,
    shuffled_box,
    snapshots,
)
from vtkmodules.vtkImagingCore import vtkRTAnalyticSource
from vtkmodules.vtkIOParallelXML import vtkXMLPImageDataWriter

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import read_mesh
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.sequence import open_snapshots


def write_pvd(path, entries):
    lines = [f'<DataSet timestep="{t}" part="{p}" file="{f}"/>' for t, p, f in entries]
    path.write_text(
        f'<VTKFile type="Collection"><Collection>{"".join(lines)}</Collection></VTKFile>'
    )
    return path


def test_an_image_in_pieces_is_one_grid(tmp_path):
    source = vtkRTAnalyticSource()
    source.SetWholeExtent(1, 6, 0, 3, 0, 2)
    writer = vtkXMLPImageDataWriter()
    writer.SetInputConnection(source.GetOutputPort())
    writer.SetNumberOfPieces(3)
    writer.SetEndPiece(2)
    writer.SetFileName(str(tmp_path / "u.pvti"))
    writer.Write()
    source.UpdateWholeExtent()
    whole, mesh = pv.wrap(source.GetOutput()), read_mesh(tmp_path / "u.pvti")
    assert_array_equal(mesh.grid.points(), whole.points)
    assert_array_equal(snapshots(tmp_path / "u.pvti", None)[1].ravel(), whole["RTData"])
    (tmp_path / "u_1.vti").write_bytes((tmp_path / "u_1.vti").read_bytes()[:-60])
    with pytest.raises(InputError, match="cut short"):
        read_mesh(tmp_path / "u.pvti")


def halves(time, rng, ghosts):
    """Two pieces of a box. Each has all of the other's cells as ghosts, with stale values."""
    whole = shuffled_box("hexahedron", rng, time)
    side = whole.cell_centers().points[:, 0] < 0.5
    for own, edge in ((side, whole.points[:, 0] > 0.6), (~side, whole.points[:, 0] < 0.6)):
        piece = whole.copy() if ghosts else whole.extract_cells(own)
        if ghosts:
            piece.cell_data["vtkGhostType"] = (~own).astype(np.uint8)
            piece.point_data["vtkGhostType"] = edge.astype(np.uint8)
            piece["c"][~own], piece["T"][edge] = -1, -1
        yield piece


@pytest.mark.parametrize("ghosts", [False, True])
def test_pieces_parts_and_blocks_are_joined_at_each_time(tmp_path, ghosts):
    rng, times = np.random.default_rng(0), [0.5, 2.0, 10.0]
    for time in times:
        parts = list(halves(time, rng, ghosts))
        for number, part in enumerate(parts):
            part.save(tmp_path / f"{time}_{number}.vtu")
        listed = "".join(f'<Piece Source="{time}_{number}.vtu"/>' for number in (0, 1))
        (tmp_path / f"{time}.pvtu").write_text(
            f"<VTKFile><PUnstructuredGrid>{listed}</PUnstructuredGrid></VTKFile>"
        )
        pv.MultiBlock([pv.MultiBlock(parts), pv.Sphere()]).save(tmp_path / f"{time}.vtm")
    files = [{"name": f"{time}.vtm", "time": time} for time in times]
    (tmp_path / "u.vtm.series").write_text(json.dumps({"files": files}))
    shuffled_box("hexahedron", rng).save(tmp_path / "whole.vtu")
    for path in (
        write_pvd(tmp_path / "a.pvd", [(t, 0, f"{t}.pvtu") for t in times[::-1]]),
        write_pvd(tmp_path / "b.pvd", [(t, p, f"{t}_{p}.vtu") for p in (0, 1) for t in times]),
        tmp_path / "u.vtm.series",
    ):
        assert assert_right(path, times=times).cell_count == 8
        whole = read_mesh(tmp_path / "whole.vtu")
        assert_right(path, times=times, mesh=whole)
    with listening() as remarks:
        assert len(open_snapshots(tmp_path / "u.vtm.series", whole, "T")) == 3
    assert "Left out 1 of the 3 parts" in remarks[0]
    (tmp_path / "2.0_1.vtu").unlink()
    with pytest.raises(InputError, match=r"2\.0_1\.vtu, which is missing"):
        open_snapshots(tmp_path / "a.pvd", whole, "T")[1]


def test_a_series_may_list_its_bare_mesh_and_each_field_as_steps_of_their_own(tmp_path):
    rng, entries = np.random.default_rng(0), [(0, 0, "mesh.vtu")]
    bare = shuffled_box("triangle", rng)
    bare.clear_data()
    bare.save(tmp_path / "mesh.vtu")
    for time, name, other in [(0, "T", "U"), (0, "U", "T"), (1, "T", "U"), (1, "U", "T")]:
        grid = shuffled_box("triangle6", rng, time)
        grid.point_data.remove(other)
        grid.save(tmp_path / f"{name}{time}.vtu")
        entries.append((time, 0, f"{name}{time}.vtu"))
    assert_right(write_pvd(tmp_path / "u.pvd", entries), ["T", "U"], times=(0, 1))


def test_blocks_in_one_place_pool_their_fields_unless_they_share_a_name(tmp_path):
    blocks = [shuffled_box("quad", np.random.default_rng(0)) for _ in range(2)]
    blocks[0].point_data.remove("T")
    blocks[1].point_data.remove("U")
    pv.MultiBlock(blocks).save(tmp_path / "u.vtm")
    assert len(assert_right(tmp_path / "u.vtm", ["T", "U"]).points) == 9
    with pytest.raises(InputError, match="'c' in 2 parts that lie in the same place"):
        snapshots(tmp_path / "u.vtm", "c")


def test_a_list_cannot_list_itself(tmp_path):
    with pytest.raises(InputError, match="a list too"):
        read_mesh(write_pvd(tmp_path / "u.pvd", [(0, 0, "u.pvd")]))
