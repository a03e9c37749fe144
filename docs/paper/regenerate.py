"""Rewrite docs/paper.md and its pictures from the stores, running the studies that are missing."""

import re
from pathlib import Path

from claims import SECTIONS, errors, listed
from pbdw_dashboard.render.export import export

import pbdw_dist
from pbdw_dist.store.workspace import Workspace

HERE = Path(__file__).parent
PAGE = """\
# The paper's results

Each claim in the numerical sections of Maday and Taddei,
[arXiv:1712.09594](https://arxiv.org/abs/1712.09594), with the command that tests it at full size,
our figure, and whether it holds. `make paper` writes this page and its pictures from the stores.
Lists of figures follow the study's order of updates.

To change an experiment, start from its file: `pbdw new square-which-update > mine.toml`.

## What we had to choose

We compare with the paper's text, not with its plotted curves. Where it is silent:

- **The square** has μ in [2, 10], and P3 elements on 32 × 32 cells.
- **The junction's shape** is [our own](problems.md#the-junction-junction), so its numbers are not
  the paper's.
- **The weak greedy** trains on 100 equispaced parameters.
- **The ranges of M and the grids of ξ** are in the study files.
- **SGreedy** needs a rule for fewer readings than modes, and for ties: see
  [the method](method.md#sensors).

{sections}
## Beyond the paper

The paper spends a third of its sensors on validation, and fixes the kernel's scale by hand. Here
its `imq` with holdout on 100 + 50 sensors meets `imq(norm=native,scale=auto)` with `loo` on all
150, over 25 seeds. The table gives L² errors at SNR 0.01, 0.05 and 0.1. The last column is the
ratio that a rule knowing the truth would reach.

| Study | The paper's method | Native norm and `loo` | Ratio | With the best ξ |
|---|---|---|---|---|
{halving}

{junction}

![](paper/square-halved.png)

What each rule loses against the best ξ at M = 150, at the worst of the three SNRs:

| Study | Update | `holdout` | `loo` | `likelihood` |
|---|---|---|---|---|
{regret}
"""
HALVING = [f"{name}-can-we-halve-the-error" for name in ("square", "room", "junction")]


def draw(study, stem, query):
    export([Workspace.locate().open(study.attrs["id"])], query, HERE / f"{stem}.png")
    return f"![](paper/{stem}.png)"


def section(each):
    study = pbdw_dist.run(each.study)
    rows = [
        f"| {claim} | {' | '.join(judge(study)[::-1])} |" for claim, judge in each.claims.items()
    ]
    pictures = [draw(study, stem, query) for stem, query in each.pictures.items()]
    table = "\n".join(["| Claim | Our figure | Holds |", "|---|---|---|", *rows])
    return "\n\n".join([f"## {each.title}", f"`pbdw run {each.study}`", table, *pictures]) + "\n"


def l2(study, update, rule, M):
    return errors(study, rule).isel(update=update).sel(norm="l2", M=M).values


def halving(name, study):
    theirs, ours, ideal = (
        l2(study, -2, "holdout", 100),
        l2(study, -1, "loo", 150),
        l2(study, -1, "best", 150),
    )
    cells = (
        listed(theirs, ".3g"),
        listed(ours, ".3g"),
        listed(ours / theirs, ".2f"),
        listed(ideal / theirs, ".2f"),
    )
    return f"| `{name}` | {' | '.join(cells)} |"


def regret(name, study):
    for index in (-2, -1):
        rules = ("holdout", "loo", "likelihood")
        losses = [
            (l2(study, index, rule, 150) / l2(study, index, "best", 150)).max() - 1
            for rule in rules
        ]
        cells = " | ".join(f"{loss:.0%}" for loss in losses)
        yield f"| {name.partition('-')[0]} | `{study['update'].values[index]}` | {cells} |"


def main():
    studies = {name: pbdw_dist.run(name) for name in HALVING}
    square, _, junction = studies.values()
    draw(square, "square-halved", "view=convergence&count=all&rows=rule&rule=holdout&rule=loo")
    ratio = l2(junction, -1, "loo", 150) / l2(junction, 0, "holdout", 100)
    page = PAGE.format(
        sections="\n".join(map(section, SECTIONS)),
        halving="\n".join(halving(*pair) for pair in studies.items()),
        junction=(
            "On the junction the paper uses no kernel, but divergence-free Riesz updates. Against\n"
            f"`riesz(width=0.1)`, with holdout on 100 + 50, the ratios are {listed(ratio, '.2f')}."
            "\n[`divfree` and priors](problems.md#what-a-divergence-free-kernel-or-a-prior-gains) "
            "do better."
        ),
        regret="\n".join(row for pair in studies.items() for row in regret(*pair)),
    )
    (HERE.parent / "paper.md").write_text(re.sub(r"e([+-])0", r"e\1", page), encoding="utf-8")


if __name__ == "__main__":
    main()
