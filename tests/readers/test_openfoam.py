import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
import tomlkit
from numpy.testing import assert_allclose, assert_array_equal
from readers.real_writers import centres, law, shuffled_box, snapshots
from readers.sample_cases import CENTRES, VOLUMES, pressure, write_case
from small_studies import pbdw

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.mesh import read_mesh
from pbdw_dist.io.snapshots.sequence import open_snapshots
from pbdw_dist.space.meshspace import space_from_mesh

TIMES = [1e-05, 0.5, 2, 10]
pytestmark = pytest.mark.filterwarnings("ignore:Time 0")


def cell_numbers(mesh):
    return np.linalg.norm(centres(mesh)[:, None] - CENTRES, axis=2).argmin(axis=1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"binary": True},
        {"zipped": True},
        {"parts": 3},
        {"parts": 8, "binary": True},
        {"parts": 2, "addressed": False},
    ],
    ids=str,
)
def test_a_polyhedral_case_has_its_volumes_and_every_digit_of_its_fields(tmp_path, options):
    whole = read_mesh(write_case(tmp_path / "whole", TIMES))
    case = write_case(tmp_path / "case", TIMES, **options)
    for path, mesh in ((case, read_mesh(case)), (case / "case.foam", whole)):
        order, space = cell_numbers(mesh), space_from_mesh(mesh, "cells")
        assert {kind for kind, _ in mesh.cells} == {"polyhedron", "hexahedron", "wedge"}
        assert_allclose(space.mass.diagonal(), VOLUMES[order])
        assert space_from_mesh(mesh).volume == pytest.approx(6)
        # Four pairs of rooms share a wall on each floor, and each room has one above it.
        assert (space.scalar_stiffness.toarray() < 0).sum() == 2 * (2 * 4 + 4)
        with pytest.warns(UserWarning, match="Time 0 .* is left out"):
            stack, values = snapshots(path, "p", mesh)
        assert_array_equal(values, [pressure(time)[order] for time in TIMES])
        assert (stack.at, stack.times, stack.unit) == ("cells", TIMES, "kg m-1 s-2")
        assert_allclose(snapshots(path, "U", mesh)[1][2], law(CENTRES[order], 2, 3))


def test_vtk_reads_the_same_from_the_sample_case(tmp_path):
    reader = pv.OpenFOAMReader(write_case(tmp_path, TIMES, binary=True) / "case.foam")
    reader.set_active_time_value(2)
    theirs, mesh = reader.read()["internalMesh"], read_mesh(tmp_path)
    assert_allclose(snapshots(tmp_path, "U")[1][2], theirs["U"][mesh.cell_origins], rtol=1e-6)
    ours = [set(cell) for _, block in mesh.cells for cell in block]
    assert ours == [set(theirs.get_cell(row).point_ids) for row in mesh.cell_origins]


def test_a_sensor_in_the_corner_of_a_concave_cell_reads_its_neighbour(tmp_path):
    mesh = read_mesh(write_case(tmp_path, TIMES))
    places = np.array([[1001.1, 1.1, 0.1], [1000.9, 1.9, 0.1], [1001.9, 0.9, 0.9]])
    read = space_from_mesh(mesh, "cells").functionals(places, 0) @ cell_numbers(mesh)
    assert read.tolist() == [1, 0, 4]


def test_times_that_are_not_yet_reconstructed_come_from_the_processors(tmp_path):
    write_case(write_case(tmp_path, TIMES[:2]), TIMES, parts=2)
    order = cell_numbers(read_mesh(tmp_path))
    assert_array_equal(snapshots(tmp_path, "p")[1], [pressure(time)[order] for time in TIMES])


def test_regions_are_one_mesh_and_a_field_has_no_value_outside_its_own(tmp_path):
    for region, shift in (("fluid", "100"), ("solid", "200")):
        part = write_case(tmp_path / region, [1])
        points = part / "constant" / "polyMesh" / "points"
        points.write_text(points.read_text().replace("(100", f"({shift}"))
        for folder in ("constant", "1"):
            shutil.copytree(part / folder, tmp_path / "case" / folder / region)
    (tmp_path / "case" / "1" / "solid" / "U").unlink()
    mesh = read_mesh(tmp_path / "case")
    assert space_from_mesh(mesh, "cells").volume == pytest.approx(12)
    with pytest.warns(UserWarning, match="'U' is in 1 of 2 parts"):
        blank = np.isnan(snapshots(tmp_path / "case", "U")[1][0, :, 0])
    assert_array_equal(blank, centres(mesh)[:, 0] > 1500)


def test_a_moving_mesh_keeps_its_cells_with_a_remark(tmp_path):
    points = (write_case(tmp_path, TIMES) / "constant" / "polyMesh" / "points").read_text()
    (tmp_path / "2" / "polyMesh").mkdir()
    (tmp_path / "2" / "polyMesh" / "points").write_text(points.replace(" 0.25)", " 0.3)"))
    order = cell_numbers(read_mesh(tmp_path))
    with pytest.warns(UserWarning, match="not all in the same place"):
        assert_array_equal(snapshots(tmp_path, "p")[1], [pressure(time)[order] for time in TIMES])


def test_a_pattern_of_cases_gives_each_ones_times_in_turn(tmp_path):
    for name, times in (("re10", [3]), ("re2", [1, 2])):
        mesh = read_mesh(write_case(tmp_path / name, times))
    for pattern in ("re*", "re*/case.foam"):
        found = open_snapshots(tmp_path / pattern, mesh, "p")
        assert_array_equal(list(found), [pressure(time)[cell_numbers(mesh)] for time in (1, 2, 3)])


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", ["2/U", "constant/polyMesh/faces", "constant/polyMesh/owner"])
def test_a_file_of_a_case_that_is_cut_short_is_named(tmp_path, name, binary):
    file = write_case(tmp_path, TIMES, binary) / name
    content = file.read_bytes()
    for length in range(content.index(b"//"), len(content) - 50, 37):
        file.write_bytes(content[:length])
        with pytest.raises(InputError, match=f"{name} is cut short"):
            snapshots(tmp_path, "U")


def test_a_case_without_all_its_parts_is_refused(tmp_path):
    shutil.rmtree(write_case(tmp_path / "case", TIMES, parts=3) / "processor2")
    with pytest.raises(InputError, match="lacks some of its processor"):
        read_mesh(tmp_path / "case")
    (tmp_path / "bare.foam").touch()
    with pytest.raises(InputError, match="no constant/polyMesh"):
        read_mesh(tmp_path / "bare.foam")


def test_ensight_gives_each_of_its_times(tmp_path):
    grid = shuffled_box("tetra", np.random.default_rng(0))

    def column(values):
        return "".join(f"{value:12.5e}\n" for value in np.ravel(values))

    cells = "".join("".join(f"{n + 1:10d}" for n in cell.point_ids) + "\n" for cell in grid.cell)
    (tmp_path / "u.geo").write_text(
        f"a\nb\nnode id off\nelement id off\npart\n{1:10d}\nbox\ncoordinates\n{grid.n_points:10d}\n"
        f"{column(grid.points.T)}tetra4\n{grid.n_cells:10d}\n{cells}"
    )
    for step in (0, 1):
        values = column(law(grid.points, step))
        (tmp_path / f"T.0{step}").write_text(f"T\npart\n{1:10d}\ncoordinates\n{values}")
    (tmp_path / "u.case").write_text(
        "FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: u.geo\nVARIABLE\nscalar per node: 1 T T.**\n"
        "TIME\ntime set: 1\nnumber of steps: 2\nfilename start number: 0\nfilename increment: 1\n"
        "time values: 0.0 1.0\n"
    )
    stack, values = snapshots(tmp_path / "u.case", "T")
    assert stack.times == [0, 1]
    assert_allclose(values, [law(grid.points, step) for step in (0, 1)], rtol=1e-5)
    for name in ("T.01", "u.geo"):
        (tmp_path / name).write_text((tmp_path / name).read_text()[:-123])
        with pytest.raises(InputError, match=f"{name} (is|may be) cut short"):
            snapshots(tmp_path / "u.case", "T")


@pytest.fixture
def cavity(tmp_path):
    """OpenFOAM's own tutorial, and the means to run its programs there."""
    if not shutil.which("icoFoam") or "WM_PROJECT_DIR" not in os.environ:
        pytest.skip("needs OpenFOAM's environment")
    tutorials = os.environ.get("FOAM_TUTORIALS", Path(os.environ["WM_PROJECT_DIR"], "tutorials"))
    case = shutil.copytree(Path(tutorials, "incompressible/icoFoam/cavity/cavity"), tmp_path / "c")

    def foam(*commands, **settings):
        with (case / "system" / "controlDict").open("a") as control:
            control.writelines(f"{key} {value};\n" for key, value in settings.items())
        for command in commands:
            subprocess.run(command.split(), cwd=case, check=True, capture_output=True)

    return case, foam


@pytest.mark.full
@pytest.mark.parametrize("handler", ["uncollated", "collated"])
@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_real_openfoam_gives_the_same_whole_decomposed_and_exported(cavity, form, handler):
    case, foam = cavity
    foam("blockMesh", "icoFoam", "foamToEnsight -noZero", "foamToVTK -noZero", writeFormat=form)
    mesh, (stack, whole) = read_mesh(case), snapshots(case, "U")
    assert_allclose(stack.times, [0.1, 0.2, 0.3, 0.4, 0.5])
    for exported, name in (("EnSight/c.case", "U"), ("VTK/c.vtm.series", "U@cells")):
        assert_allclose(snapshots(case / exported, name, mesh)[1], whole, rtol=1e-4, atol=1e-9)
    (geometry,) = (case / "EnSight").rglob("geometry")
    os.truncate(geometry, geometry.stat().st_size * 6 // 10)
    with pytest.raises(InputError, match="cut short"):
        read_mesh(case / "EnSight" / "c.case")
    foam(f"decomposePar -time 0: -fileHandler {handler}")
    for time in stack.times:
        shutil.rmtree(case / f"{time:g}")
    assert_array_equal(snapshots(case, "U")[1], whole)


@pytest.mark.full
def test_real_polyhedra_with_warped_faces_have_openfoams_own_volumes(cavity):
    case, foam = cavity
    blocks = (case / "system" / "blockMeshDict").read_text().replace("type empty", "type wall")
    blocks = blocks.replace("(20 20 1)", "(5 5 4)").replace("(1 1 0.1)", "(1.2 1.1 0.2)")
    (case / "system" / "blockMeshDict").write_text(blocks)
    for file in (case / "0").iterdir():
        file.unlink()
    steps = ("blockMesh", "polyDualMesh -overwrite 60", "postProcess -func writeCellVolumes")
    foam(*steps, writeFormat="binary")
    volumes = space_from_mesh(read_mesh(case), "cells").mass.diagonal()
    assert_allclose(volumes, snapshots(case, "V")[1].ravel(), rtol=1e-9)


@pytest.mark.full
def test_pressure_probes_of_real_openfoam_give_the_velocity_at_a_new_lid_speed(cavity, tmp_path):
    case, foam = cavity
    cells = [(1, 18), (18, 18), (10, 17), (4, 12), (16, 11), (10, 6), (18, 14), (2, 15)]
    taps = [f"{0.0025 + 0.005 * i:.4f} {0.0025 + 0.005 * j:.4f} 0.005" for i, j in cells]
    probes = f"type probes; libs (sampling); fields (p); probeLocations (({') ('.join(taps)}));"
    with (case / "system" / "controlDict").open("a") as control:
        control.write(f"functions {{ taps {{ {probes} writeControl writeTime; }} }}\n")
    start, speeds = (case / "0" / "U").read_text(), [0.4, 0.6, 0.8, 1.0]
    for speed in [*speeds, 0.7]:
        (case / "0" / "U").write_text(start.replace("(1 0 0)", f"({speed} 0 0)"))
        shutil.rmtree(case / "postProcessing", ignore_errors=True)
        foam("blockMesh", "icoFoam", writeFormat="binary", endTime=0.2, writeInterval=5)
        shutil.copytree(case, tmp_path / f"lid{speed}")
    rows = [f"tap{number},{tap.replace(' ', ',')},p" for number, tap in enumerate(taps)]
    (tmp_path / "taps.csv").write_text("\n".join(["name,x,y,z,reads", *rows]))
    study = {
        "problem": {"kind": "data", "snapshots": [f"lid{s}" for s in speeds], "field": ["p", "U"]},
        "sensors": {"file": "taps.csv"},
        "sweep": {"update": "none", "N": 4, "M": 8},
    }
    (tmp_path / "study.toml").write_text(tomlkit.dumps(study))
    pbdw("run", "study.toml", "--workers", 1, cwd=tmp_path)
    pbdw("estimate", "study", "lid0.7/postProcessing/taps", "--out", "u.vtu", cwd=tmp_path)
    found, true = (snapshots(tmp_path / name, "U")[1][-8:] for name in ("u.pvd", "lid0.7"))
    errors = np.linalg.norm(found - true, axis=(1, 2)) / np.linalg.norm(true, axis=(1, 2))
    assert errors.max() < 0.02, errors
