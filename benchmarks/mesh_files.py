"""Reading a series of mesh files, beside VTK's own readers on the same files."""

import time

import numpy as np
import psutil
import pyvista as pv
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from benchmarks.timing import within
from pbdw_dist.io.meshes.mesh import read_mesh
from pbdw_dist.io.snapshots.mesh_stacks import mesh_stacks

FILES = 6
FORMS = {
    "VTU, zipped": ("vtu", {}),
    "VTU, raw": ("vtu", None),
    "VTU, text": ("vtu", {"binary": False}),
    "legacy, binary": ("vtk", {}),
    "legacy, text": ("vtk", {"binary": False}),
    "image": ("vti", {}),
}


def processor_time(function):
    def so_far():
        """With that of the process in which VTK reads for us."""
        others = (sum(child.cpu_times()[:2]) for child in psutil.Process().children())
        return time.process_time() + sum(others)

    spent = []
    for _ in range(3):
        start = so_far()
        function()
        spent.append(so_far() - start)
    return min(spent)


def save_raw(grid, file):
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetCompressorTypeToNone()
    writer.EncodeAppendedDataOff()
    writer.SetInputData(grid)
    writer.SetFileName(str(file))
    writer.Write()


def compare(name, files):
    def ours():
        mesh = read_mesh(files[0])
        return [mesh_stacks(file, mesh, "T")[0].read(0) for file in files]

    def theirs():
        return [pv.read(file)["T"] for file in files]

    return within(name, processor_time(ours), processor_time(theirs), "VTK", 3)


def measure(folder):
    rng = np.random.default_rng(0)
    image = pv.ImageData(dimensions=(50, 50, 40))
    solid = image.cast_to_structured_grid().cast_to_unstructured_grid()
    solid.points += rng.uniform(-0.1, 0.1, solid.points.shape)
    for number, (name, (suffix, options)) in enumerate(FORMS.items()):
        grid = image if suffix == "vti" else solid
        files = [folder / f"u{number}_{step}.{suffix}" for step in range(FILES)]
        for file in files:
            grid["T"], grid["U"] = (
                rng.normal(size=grid.n_points),
                rng.normal(size=(grid.n_points, 3)),
            )
            save_raw(grid, file) if options is None else grid.save(file, **options)
        yield compare(f"{FILES} files of 100,000 nodes, {name}", files)
