"""A user's own problem and kernel, through a whole study."""

import re
from pathlib import Path

import numpy as np
import pytest
from small_studies import square

import pbdw_dist
from pbdw_dist.study.load import parse_study

PAGE = (Path(__file__).parents[2] / "docs" / "problems.md").read_text(encoding="utf-8")


def test_the_documented_problem_runs_and_an_edit_meets_no_stale_snapshot(run, tmp_path):
    code, study = re.search(
        r"```python\n(# plate.py.*?)```\s*```toml\n(.*?)```", PAGE, re.S
    ).groups()
    (tmp_path / "study.toml").write_text(
        f"{study}[background]\nmethod = 'greedy'\n[sweep]\nM = [5, 40]"
    )
    (tmp_path / "plate.py").write_text(code)
    first = run(tmp_path / "study.toml")
    errors = first.error_l2.sel(update="variational").mean("truth").squeeze().values
    assert errors[1] < errors[0] / 2
    (tmp_path / "plate.py").write_text(code.replace("@ spot", "@ (2 * spot)"))
    second = run(tmp_path / "study.toml")
    assert second.attrs["id"] != first.attrs["id"]
    np.testing.assert_allclose(second.truth_norm, 2 * first.truth_norm)


def test_a_users_kernel_is_swept_and_deployed_without_its_file(
    run, shared_workspace, tmp_path, monkeypatch
):
    (tmp_path / "shapes.py").write_text("def bump(r):\n    return 1 / (1 + r * r) ** 2\n")
    monkeypatch.chdir(tmp_path)
    data = run(
        square(kernels={"bump": "shapes:bump"}, sweep={"update": ["imq(scale=2)", "bump(scale=2)"]})
    )
    np.testing.assert_allclose(data.error_l2[1], data.error_l2[0], rtol=1e-7)
    (tmp_path / "shapes.py").unlink()
    fields = [
        pbdw_dist.load_estimator(
            data.attrs["id"], at={"update": update, "M": 6}, workspace=shared_workspace
        ).estimate(np.arange(6))
        for update in data["update"].values
    ]
    np.testing.assert_allclose(*fields, rtol=1e-7)


MODEL = """
import pathlib, numpy
class Model:
    ranges = {ranges}
    defaults = {{"truth.e": 1.5}}
    space = solve = None
    def __init__(self, r=1.0, R: "float" = 2.0, c: float = None,
                 mesh: "Unknown" = pathlib.Path("m"), size: numpy.ndarray = numpy.ones(2)): ...
"""


def model_study(folder, ranges):
    (folder / "model.py").write_text(MODEL.format(ranges=ranges))
    text = '[problem]\nkind = "model:Model"\nr = 0.5\nsize = [1, 2]\n[truth]\nE = 3'
    return parse_study(text, folder=folder, name="s", trusted=True)


def test_an_ordinary_class_gives_its_keys_whatever_their_types_and_case(tmp_path):
    loaded = model_study(tmp_path, '{"e": numpy.array([1, 2]), "E": (2, 4)}')
    assert loaded.study.problem.settings == {"r": 0.5, "R": 2.0, "size": [1, 2]}
    assert loaded.study.truths == [{"e": 1.5, "E": 3, "bias": 1}]
    assert loaded.id.startswith("s-")


@pytest.mark.parametrize("ranges", ["[1, 2]", '{"e": 1}', '{"e": (1, 1)}', '{"bias": (0, 1)}'])
def test_bad_ranges_are_refused_with_an_example(tmp_path, ranges):
    with pytest.raises(pbdw_dist.InputError, match="least, greatest"):
        model_study(tmp_path, ranges)
