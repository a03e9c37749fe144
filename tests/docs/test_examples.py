"""The manual's examples run as written, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest

from pbdw_dist.study.load import parse_study

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)
    assert found
    return found


def execute(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_tutorial_goes_from_files_to_an_accurate_field(tmp_path):
    shutil.copy(ROOT / "examples" / "plate.py", tmp_path)
    *_, faulty, mended = (
        execute(["bash", "-ec", block], tmp_path) for block in blocks("tutorial.md", "sh")
    )
    assert re.search(r"disagree with the rest: s7_\w+ \(see the row '\d+'\)\.", faulty)
    assert "disagree" not in mended
    fields, truth = np.load(tmp_path / "fields.npy"), np.load(tmp_path / "truth.npy")
    assert np.linalg.norm(fields - truth) < 0.01 * np.linalg.norm(truth)
    with meshio.xdmf.TimeSeriesReader(tmp_path / "fields.xdmf") as series:
        assert series.num_steps == 12


def test_the_python_examples_run_as_scripts_without_a_main_guard(tmp_path):
    (tmp_path / "script.py").write_text("\n".join(blocks("python.md", "python")))
    assert "variational" in execute([sys.executable, "script.py"], tmp_path)


def test_the_study_files_are_valid(tmp_path):
    (tmp_path / "shapes.py").write_text("import numpy\ndef sech(r): return 1 / numpy.cosh(r)")
    for text in blocks("study-file.md", "toml"):
        assert parse_study(text, folder=tmp_path, name="s", trusted=True).plan.estimates > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_manual_has_its_target(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], link
