"""A sensible study for the user's own mesh and snapshots, written from a look at the files."""

import json
import os
from pathlib import Path

from pbdw_dist.errors import InputError
from pbdw_dist.study.load import parse_study

TEMPLATE = """\
# {count} snapshots on {nodes:,} nodes. Every fifth is held out of training, as a true field.
title = {title}

[problem]
kind = "data"
{files}
# select = {{ range = [0, {last}, 1] }}   # which snapshots, counted from 0

# [truth]
# snapshots = "test.npy"              # true fields from another run

[sensors]
layout = ["sgreedy", "qr"]            # "qr" with the update "none" is plain least squares
# candidates = "candidates.csv"       # the only places where a sensor can go
# region = {{ {axis} = [{low:.6g}, {high:.6g}] }}

[sweep]
update = {updates}
N = {N}   # from the snapshots' spectrum
width = 0                             # sensor width in the mesh's units; 0 reads a point
M = {M}
snr = 0.01                            # noise over signal: set it to your sensors'
seeds = 5
xi = [0, {{ logspace = [-8, 2, 21] }}]
rules = ["loo", "best"]               # "loo" needs no further sensors; "best" knows the truth
"""
ARRAY_FILES = (".npy", ".npz", ".csv", ".txt", ".tsv", ".xlsx")


def data_study(
    mesh: Path | None,
    snapshots: Path,
    folder: Path,
    *,
    connectivity: Path | None = None,
    field: str | None = None,
    trusted: bool = False,
) -> str:
    """The text of a study to save in `folder`. The mesh may be in the snapshots' file."""

    def line(key: str, path: Path) -> str:
        whole = Path(os.path.normpath(folder.absolute() / path))
        inside = whole.is_relative_to(folder.absolute())
        shown = whole.relative_to(folder.absolute()) if inside else whole
        return f"{key} = {_toml(shown.as_posix())}"

    mesh = mesh or _first_match(folder / snapshots)
    is_points = connectivity is not None or mesh.suffix.lower() in ARRAY_FILES
    lines = [line("points" if is_points else "mesh", mesh)]
    lines += [line("connectivity", connectivity)] if connectivity else []
    lines += [line("snapshots", snapshots)] + ([f"field = {_toml(field)}"] if field else [])
    files = "\n".join(lines)
    probe = f'[problem]\nkind = "data"\n{files}\n[sweep]\nM = 1'
    loaded = parse_study(probe, folder=folder, name="study", trusted=trusted)
    study, space = loaded.study, loaded.fields.space()
    count = len(study.truths) + len(study.training_parameters)
    most = max(1, len(space.nodes) // 2)
    return TEMPLATE.format(
        count=count,
        last=count - 1,
        nodes=len(space.nodes),
        title=_toml(f"Which sensors for {snapshots.name}?"),
        files=files,
        axis=space.axes[0],
        low=space.nodes[:, 0].min(),
        high=space.nodes[:, 0].max(),
        updates=_toml(study.sweep.update + ["variational"] * space.has_gradient),
        N=study.sweep.N,
        M=sorted({min(M, most) for M in (5, 10, 15, 20, 30, 50, 75, 100)}),
    )


def _first_match(pattern: Path) -> Path:
    found = [pattern] if pattern.exists() else sorted(pattern.parent.glob(pattern.name))
    if not found or found[0].suffix.lower() in ARRAY_FILES:
        raise InputError(f"{pattern.name} holds no mesh. Name the mesh, or a file of points.")
    return found[0]


def _toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
