import h5py
import pytest
import zarr
from readers.sample_meshes import random_values

from pbdw_dist.io.snapshots.links import linked_files

XDMF = '<Xdmf><DataItem Format="{}">{}</DataItem></Xdmf>'


@pytest.fixture
def data(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.mark.parametrize(
    ("name", "text", "linked"),
    [
        ("u.xdmf", XDMF.format("HDF", " ../u.h5:/u "), "u.h5"),
        ("u.xdmf", XDMF.format("Binary", "u.bin"), "data/u.bin"),
        ("u.pvd", '<VTKFile><DataSet file="../u.vtu"/></VTKFile>', "u.vtu"),
        ("m.inp", "*Include, input=../part.inp\n", "part.inp"),
        ("m.inp", "*Node, nset=all,\n input=../nodes.txt\n", "nodes.txt"),
        ("u.pvtu", '<VTKFile><Piece Source="../u.vtu"/></VTKFile>', "u.vtu"),
        ("u.pvti", '<VTKFile><Piece Source="../u.vti"/></VTKFile>', "u.vti"),
        ("u.vtm", '<VTKFile><Block><DataSet file="../u.vtu"/></Block></VTKFile>', "u.vtu"),
        ("u.vtk.series", '{"files": [{"name": "../u.vtk", "time": 0}]}', "u.vtk"),
        ("u.case", "GEOMETRY\nmodel: ../u.geo\n", "u.geo"),
        ("u.case", 'GEOMETRY\nmodel: "../u.geo"\n', "u.geo"),
        ("m.node", "0 3 0 0\n", "data/m.ele"),
    ],
)
def test_files_named_in_text_are_listed(tmp_path, data, name, text, linked):
    (data / name).write_text(text)
    assert linked_files(data / name) == [tmp_path / linked]


def test_hdf5_links_storage_and_virtual_sources_are_listed(tmp_path, data):
    (data / "u.xdmf").write_text(XDMF.format("HDF", "u.any:/u"))
    layout = h5py.VirtualLayout((4,), float)
    layout[:] = h5py.VirtualSource("../virtual.h5", "u", (4,))
    with h5py.File(data / "u.any", "w", userblock_size=1024) as file:
        file["group/link"] = h5py.ExternalLink("../linked.h5", "/u")
        file["loop"] = h5py.ExternalLink("u.any", "/")
        file.create_dataset("raw", (4,), float, external=[(tmp_path / "raw.bin", 0, 32)])
        file.create_virtual_dataset("virtual", layout)
    names = ["data/u.any", "linked.h5", "raw.bin", "virtual.h5"]
    assert linked_files(data / "u.xdmf") == [tmp_path / name for name in names]


def test_only_the_symlinks_in_a_zarr_folder_are_listed(tmp_path, data):
    zarr.save_array(data / "u.zarr", random_values(4))
    assert linked_files(data / "u.zarr") == []
    (data / "u.zarr" / "c" / "1").symlink_to(tmp_path / "other")
    assert linked_files(data / "u.zarr") == [tmp_path / "other"]


def test_a_file_outside_the_folder_is_listed_without_being_opened(tmp_path, data):
    (tmp_path / "other.xdmf").write_text("not XML")
    (data / "u.xdmf").symlink_to(tmp_path / "other.xdmf")
    assert linked_files(data / "u.xdmf", within=data) == [tmp_path / "other.xdmf"]


@pytest.mark.parametrize("name", ["", "case.foam", "u.case"])
def test_a_link_among_the_files_of_a_case_is_listed(tmp_path, data, name):
    (data / "constant" / "polyMesh").mkdir(parents=True)
    (data / "0001").mkdir()
    (data / "0001" / "p").symlink_to(tmp_path / "other")
    (data / "case.foam").touch()
    (data / "u.case").write_text('VARIABLE\nscalar per element: 1 p "****/p"\n')
    assert tmp_path / "other" in linked_files(data / name, within=data)
