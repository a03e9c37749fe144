"""A sensible study for the user's own snapshots, written from a look at the files."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.formats import carries_mesh
from pbdw_dist.io.remarks import listening
from pbdw_dist.io.snapshots.joined import JoinedSnapshots
from pbdw_dist.io.snapshots.stacks import SeveralFields
from pbdw_dist.method.quantities import labels
from pbdw_dist.study.data import data_source
from pbdw_dist.study.data_files import DataKeys, TruthKeys, open_data
from pbdw_dist.study.folder import InputFolder
from pbdw_dist.study.presence import DoubtfulValue
from pbdw_dist.study.schema import validate
from pbdw_dist.study.source import FieldSource

# A tab stands before each comment that is to be aligned.
TEMPLATE = """\
# {count:,} snapshots on {nodes:,} nodes. {held} is held out of training, for truths.
title = {title}

[problem]
kind = "data"
{problem}
# select = {{ range = [0, {last}, 1] }}\twhich snapshots, counted from 0
# parameters = "params.csv"\ta row for each snapshot; they are then estimated too

{truth}
# snapshots = "test.npy"\ttrue fields from another run

[sensors]
layout = ["sgreedy", "optimal"]\t"optimal" removes the most expected error with each sensor
{reads}# candidates = "candidates.csv"\tthe only places where a sensor can go
# region = {{ {axis} = [{low:.6g}, {high:.6g}] }}

[noise]
model = "absolute"
sigma = {sigma}\t{share:.0%} of the fluctuation: set it to your sensors' noise

[sweep]
update = [
  "none",\tleast squares, which needs N readings or more
  "matern(norm=native)",\talso corrects what the snapshots lack
  "none(prior=gaussian)",\ta prior learns from the snapshots, and needs one sensor
  "none(prior=mixture)",
  "matern(norm=native,prior=gaussian)",
  # "none(prior=mixture,history=5)",\talso uses the 4 rows before{needs}
]
N = {N}\tfrom the snapshots' spectrum
width = 0\tsensor width in the mesh's units; 0 reads a point
M = {M}
snr = 1\tthe noise, in multiples of sigma
seeds = 5
xi = [0, {{ logspace = [-8, 2, 11] }}]
rules = ["loo", "best"]\t"loo" needs no further sensors; "best" knows the truth
"""
NOISE_SHARE = 0.05
_RUNS = re.compile(r"\*.*/|(run|case|sim|traj|sample|member)", re.IGNORECASE)
_COMMENTS = {
    "field": "several are estimated together",
    "ordered": "whether the snapshots are evenly spaced in time",
    "missing": 'what marks "no value"; false trusts every finite number',
}


@dataclass(frozen=True)
class NewStudy:
    """`choices` says which keys were guessed from the files, and why."""

    text: str
    source: FieldSource
    choices: list[str]

    def report(self) -> str:
        return "\n".join([*self.source.report(), *self.choices, *self.source.remarks])


def data_study(
    mesh: Path | None,
    snapshots: Path,
    folder: Path,
    *,
    connectivity: Path | None = None,
    fields: Sequence[str] = (),
    trusted: bool = False,
) -> NewStudy:
    """A study to save in `folder`. The mesh may be in the snapshots' file."""

    def shown(path: Path) -> str:
        whole = Path(os.path.normpath(folder.absolute() / path))
        inside = whole.is_relative_to(folder.absolute())
        return (whole.relative_to(folder.absolute()) if inside else whole).as_posix()

    inputs = InputFolder(folder, trusted)
    problem: dict[str, Any] = {}
    try:
        if connectivity:
            problem = {"points": shown(mesh or snapshots), "connectivity": shown(connectivity)}
        elif mesh:
            problem = {"mesh" if carries_mesh(inputs.file(shown(mesh))) else "points": shown(mesh)}
        problem |= {"snapshots": shown(snapshots)} | ({"field": list(fields)} if fields else {})
        source, choices = _settle(problem, inputs)
    except InputError as error:
        raise error.with_key() from None
    text = _text(problem, source, snapshots.name)
    return NewStudy(text, source, [inputs.shortened(choice) for choice in choices])


def _settle(problem: dict[str, Any], folder: InputFolder) -> tuple[FieldSource, list[str]]:
    """Add the keys that the files call for to `problem`, and say what was chosen and why."""
    choices: list[str] = []
    offered: list[str] = []
    try:
        count, has_times = _count_and_times(problem, folder)
    except SeveralFields as several:
        for name, alike in several.groups.items():
            apart = len(alike) > 1 and not _RUNS.search(name) and _is_series(problem, alike, folder)
            offered += alike if apart else [name]
        problem["field"] = _fitting(problem, offered, folder)
        count, has_times = _count_and_times(problem, folder)
    if has_times:
        problem["ordered"] = True
    while True:
        try:
            source = data_source(problem, _truth(count), folder)
        except DoubtfulValue as doubt:
            if "missing" in problem:
                raise
            problem["missing"] = doubt.value
            choices.append(f"Check problem.missing, which is a guess. {doubt}")
            continue
        except InputError as error:
            if error.key != "problem.ordered":
                raise
            problem["ordered"] = False
            choices.append(f"problem.ordered is false, which flatters a series in time. {error}")
            continue
        ranges = zip(problem.get("field", ()), source.ranges, strict=False)
        varying = [name for name, known in ranges if not known.is_constant]
        if not (offered and varying and varying != problem["field"]):
            break
        problem["field"] = varying
    if offered:
        choices.append(
            f"Of the fields {', '.join(offered)}, the study has {', '.join(problem['field'])}: "
            "all that vary and fit together. problem.field chooses others."
        )
        choices += [
            f"All that {name} matches is taken as snapshots of one field. If these are different "
            "fields, list them in problem.field."
            for name in problem["field"]
            if "*" in name
        ]
    return source, choices


def _is_series(problem: dict[str, Any], alike: list[str], folder: InputFolder) -> bool:
    """Whether arrays like Y1 to Y4 have times or files to count snapshots by, and so are fields."""
    try:
        field = _look(problem | {"field": alike[0]}, folder).fields[0]
        with listening():
            field.with_blanks(len(field) - 1)
    except InputError:
        return False
    return len(field) > 1 and (field.has_times or len(set(field.files)) > 1)


def _count_and_times(problem: dict[str, Any], folder: InputFolder) -> tuple[int, bool]:
    snapshots = _look(problem, folder)
    return len(snapshots), any(each.has_times for each in snapshots.fields)


def _truth(count: int) -> dict[str, list[int]]:
    """Fewer than five snapshots have no fifth to hold out, so the last is."""
    return {"select": [count - 1]} if count < 5 else {}


def _look(problem: dict[str, Any], folder: InputFolder) -> JoinedSnapshots:
    with listening():  # the remarks are made again when the snapshots are read
        keys = validate(DataKeys, problem | {"select": [0]}, "problem")
        return open_data(keys, TruthKeys(select=[0]), folder)[1].snapshots


def _fitting(problem: dict[str, Any], names: list[str], folder: InputFolder) -> list[str]:
    """Of the fields with the most snapshots, the largest group that lies at the same places."""
    groups: dict[tuple[int, str, int], list[str]] = {}
    for name in names:
        try:
            field = _look(problem | {"field": name}, folder).fields[0]
        except InputError:
            continue
        groups.setdefault((len(field), field.at, field.rows), []).append(name)
    return groups[max(groups, key=lambda k: (k[0], len(groups[k])))] if groups else names[:1]


def _text(problem: dict[str, Any], source: FieldSource, name: str) -> str:
    space, truth = source.space(), _truth(source.count)
    most = max(1, len(space.nodes) // 2)
    first = labels(space.quantities)[0]
    reads = f"# reads = {_toml([first])}\twhat a sensor reads; by default, everything\n"
    text = TEMPLATE.format(
        count=source.count,
        last=source.count - 1,
        nodes=len(space.nodes),
        held="The last" if truth else "The last fifth" if problem.get("ordered") else "Every fifth",
        title=_toml(f"Which sensors for {name}?"),
        problem="\n".join(_line(key, value) for key, value in problem.items()),
        truth=f"[truth]\nselect = {truth['select']}" if truth else "# [truth]",
        reads=reads * (space.components > 1),
        axis=space.axes[0],
        low=space.nodes[:, 0].min(),
        high=space.nodes[:, 0].max(),
        sigma=_sigma(source),
        share=NOISE_SHARE,
        needs="" if problem.get("ordered") else "; needs ordered = true",
        N=sorted({*source.defaults["sweep.N"][::-2]}),
        M=sorted({min(M, most) for M in (1, 2, 3, 5, 10, 20, 50)}),
    )
    lines = (line.partition("\t") for line in text.split("\n"))
    return "\n".join(f"{key:<36}  # {comment}" if comment else key for key, _, comment in lines)


def _sigma(source: FieldSource) -> str:
    levels = [float(f"{NOISE_SHARE * (each.fluctuation or 1):.3g}") for each in source.ranges]
    if len(levels) == 1:
        return repr(levels[0])
    named = zip(source.problem.fields, levels, strict=True)
    return f"{{ {', '.join(f'{_toml(name)} = {level!r}' for name, level in named)} }}"


def _line(key: str, value: Any) -> str:
    if key == "field" and len(value) == 1:
        return f"field = {_toml(value[0])}"
    return f"{key} = {_toml(value)}\t{_COMMENTS.get(key, '')}"


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
