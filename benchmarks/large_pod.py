"""A user's 500 snapshots on a million nodes, whose POD is spread over the workers."""

import numpy as np

from benchmarks.large_data import bumps
from benchmarks.timing import run, under
from pbdw_dist.store.workspace import locate_study


def measure(folder):
    sweep = {"update": "none", "N": 20, "M": 40, "snr": 0}
    study = {"problem": bumps(folder, 1000, 1000), "sweep": sweep, "sensors": {"layout": "qr"}}
    used = run(study, folder)
    stored = locate_study("study", folder / "pbdw-workspace", None)
    # Each eigenvalue is the energy of the training snapshots along its mode.
    modes = stored.dataset["background"].values[..., 0]
    weighted, snapshots = stored.space.gram @ modes.T, np.load(folder / "snapshots.npy", "r")
    along = [
        snapshots[int(each["snapshot"])] @ weighted for each in stored.study.training_parameters
    ]
    np.testing.assert_allclose(modes @ weighted, np.eye(20), atol=1e-9)
    np.testing.assert_allclose(np.square(along).sum(0), stored.dataset["spectrum"][:20], rtol=1e-9)
    work = f"The study in {used.seconds:.0f} s, or {used.processor:.0f} s of one core"
    yield under(f"{work}; memory of a worker", used.worker, 2, "GB")
    yield f"Memory of the runner, which reads the files: {used.runner:.2f} GB"
