"""The manual's examples run as written, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray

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
    *_, advice, report = (
        execute(["bash", "-ec", block], tmp_path) for block in blocks("tutorial.md", "sh")
    )
    assert re.search(r"none\(prior=mixture\) .* loo +2 ", advice)
    assert re.search(r"disagree with the rest: s2_\w+ \(see the row '60'\)\.", report)
    found, truth = xarray.load_dataset(tmp_path / "fields.nc"), np.load(tmp_path / "truth.npy")
    assert found.unusual.values.tolist() == [False] * 11 + [True]
    assert np.linalg.norm((found.field - truth)[:11]) < 0.01 * np.linalg.norm(truth[:11])
    assert np.mean(abs(found.field - truth)[:11] <= 1.645 * found["std"][:11]) > 0.8
    np.testing.assert_allclose(
        found.parameters[:11, 0], np.linspace(0.15, 0.45, 12)[:11], atol=2e-3
    )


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
