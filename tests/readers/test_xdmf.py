"""XDMF, from VTK's writer and in the layouts that solvers give it."""

import h5py
import numpy as np
import pytest
import pyvista as pv
from readers.real_writers import (
    TIMES,
    assert_right,
    law,
    shuffled_box,
    with_fields,
    words,
)
from space.sample_meshes import box_mesh
from vtkmodules.vtkIOXdmf2 import vtkXdmfWriter


def item(values):
    kind = "Int" if values.dtype.kind == "i" else "Float"
    shape = " ".join(map(str, values.shape))
    start = f'<DataItem Dimensions="{shape}" NumberType="{kind}" Precision="8">'
    return f"{start}{words(values)}</DataItem>"


def xdmf_grid(points, kind, cells, time=None):
    field = "" if time is None else f'<Attribute Name="T">{item(law(points, time))}</Attribute>'
    return (
        f'<Grid GridType="Uniform"><Topology TopologyType="{kind}">{item(cells)}</Topology>'
        f'<Geometry GeometryType="XY">{item(points)}</Geometry>{field}</Grid>'
    )


def write_xdmf(path, grids):
    path.write_text(
        f'<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain>{grids}</Domain></Xdmf>'
    )
    return path


SERIES = '<Grid GridType="Collection" CollectionType="Temporal">{}</Grid>'


def test_xdmf_steps_may_be_renumbered_and_come_in_blocks_with_a_boundary(tmp_path):
    rng, steps = np.random.default_rng(0), ""
    for time in TIMES:
        grid = shuffled_box("triangle", rng)
        points, cells = grid.points[:, :2], grid.cells.reshape(-1, 4)[:, 1:]
        blocks = xdmf_grid(points[:2], "Polyline", np.array([[0, 1]]))
        blocks += "".join(xdmf_grid(points + x, "Triangle", cells, time) for x in (0, 2))
        steps += f'<Grid GridType="Collection"><Time Value="{time}"/>{blocks}</Grid>'
    assert_right(write_xdmf(tmp_path / "u.xdmf", SERIES.format(steps)), ["T"], TIMES, volume=2)


def test_xdmf_in_the_layout_of_dolfinx_has_tags_and_includes_its_mesh(tmp_path):
    mesh, steps = box_mesh("triangle"), ""
    include = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid{})"/>'
    both = include.format("[@GridType='Uniform'][1]/*[self::Topology or self::Geometry]")
    with h5py.File(tmp_path / "u.h5", "w") as file:
        for time in TIMES:
            file[f"T/{time}"] = law(mesh.points, time)
            data = f'<DataItem Dimensions="9 1" Format="HDF">u.h5:/T/{time}</DataItem>'
            steps += (
                f'<Grid>{both}<Time Value="{time}"/><Attribute Name="T">{data}</Attribute></Grid>'
            )
    facets = (
        f'<Grid Name="facets">{include.format("/Geometry")}<Topology TopologyType="PolyLine" '
        f'NodesPerElement="2">{item(np.array([[0, 1]]))}</Topology>'
        f'<Attribute Name="facets" Center="Cell">{item(np.array([1]))}</Attribute></Grid>'
    )
    grids = xdmf_grid(mesh.points, "Triangle", mesh.cells[0][1]) + facets + SERIES.format(steps)
    assert_right(write_xdmf(tmp_path / "u.xdmf", grids), [None], TIMES)


@pytest.mark.parametrize("kind", ["wedge", "quad", "image", "rectilinear"])
def test_xdmf_from_vtks_writer_comes_back(tmp_path, kind):
    grids = {
        "image": pv.ImageData(dimensions=(3, 5, 2), spacing=(0.5, 0.25, 1), origin=(1, 2, 3)),
        "rectilinear": pv.RectilinearGrid([0, 0.25, 1], [0, 1], [0, 0.125, 0.5, 1]),
    }
    grid = (
        with_fields(grids[kind]) if kind in grids else shuffled_box(kind, np.random.default_rng(0))
    )
    writer = vtkXdmfWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(tmp_path / "u.xmf"))
    writer.SetLightDataLimit(0)
    writer.Write()
    del writer
    assert_right(tmp_path / "u.xmf", digits=6)


def test_xdmf_may_refer_to_items_and_cut_slabs_from_them(tmp_path):
    mesh = box_mesh("triangle")
    history = item(np.array([law(mesh.points, time)[:, 0] for time in TIMES]))
    whole = '<DataItem Reference="XML">/Xdmf/Domain/DataItem[1]</DataItem>'
    steps = f'<Time TimeType="List">{item(np.array(TIMES))}</Time>'
    for step in range(3):
        slab = item(np.array([[step, 0], [1, 1], [1, 9]]))
        values = f'<DataItem ItemType="HyperSlab" Dimensions="9">{slab}{whole}</DataItem>'
        grid = xdmf_grid(mesh.points, "Triangle", mesh.cells[0][1])
        steps += grid.replace("</Grid>", f'<Attribute Name="T">{values}</Attribute></Grid>')
    assert_right(write_xdmf(tmp_path / "u.xdmf", history + SERIES.format(steps)), ["T"], TIMES)
