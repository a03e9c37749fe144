"""How soon the command answers."""

import json
import subprocess

from benchmarks.timing import PBDW, fastest, pbdw, under


def measure(folder):
    def answer(*arguments, code=0):
        def call():
            done = subprocess.run([*PBDW, *arguments], cwd=folder, capture_output=True)
            assert done.returncode == code, done.stderr

        return fastest(call)[0]

    pbdw("run", "quickstart", cwd=folder)
    yield under("pbdw --help", answer("--help"), 0.5)
    yield under("pbdw status", answer("status"), 0.5)
    yield under("A finished study's rerun", answer("run", "quickstart"), 2)
    huge = "sweep.M={range=[1,1000000000000,1]}"
    yield under(
        "Refusing a range of 10¹² values", answer("check", "quickstart", "--set", huge, code=2), 1
    )
    (study,) = (folder / "pbdw-workspace/store/studies").iterdir()
    for number in range(999):  # a listing reads nothing but the attributes
        (copy := study.with_name(f"copy-{number:010}")).mkdir()
        (copy / "zarr.json").write_bytes((study / "zarr.json").read_bytes())
    listed = subprocess.run([*PBDW, "status", "--json"], cwd=folder, capture_output=True).stdout
    assert [each["state"] for each in json.loads(listed)] == ["done"] * 1000
    yield under("pbdw status, with a thousand studies", answer("status"), 1)
