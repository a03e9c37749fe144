"""What a study relies on, for every built-in problem and for the example in the docs."""

import inspect
import itertools
import re
from pathlib import Path

import numpy as np
import pytest

from pbdw_dist.errors import InputError
from pbdw_dist.modelling.protocol import Affine
from pbdw_dist.problems.catalog import BUILT_IN
from pbdw_dist.usercode.shipping import capture, load

PAGE = Path(__file__).parents[2] / "docs" / "problems.md"
EXAMPLE = re.search(r"```python\n(# plate\.py\n.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1]


@pytest.fixture(scope="module", params=[*BUILT_IN.values(), "plate:Plate"])
def kind(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("user")
    (folder / "plate.py").write_text(EXAMPLE, "utf-8")
    return load(capture(request.param, folder))


@pytest.fixture(scope="module")
def problem(kind):
    return kind(cells=4)


def along(problem, share):
    return {name: low + share * (high - low) for name, (low, high) in problem.ranges.items()}


def test_the_example_is_short():
    assert len(EXAMPLE.splitlines()) < 50


def test_every_key_has_a_type_and_a_default(kind):
    for key in inspect.signature(kind).parameters.values():
        assert isinstance(key.default, key.annotation)
    assert all(low < high for low, high in kind().ranges.values())
    assert all(key.count(".") == 1 for key in kind().defaults)


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_solutions_lie_in_the_space(problem, share):
    space = problem.space
    field = problem.solve(**along(problem, share), bias=1.0)
    if hasattr(problem, "snapshot_times"):
        assert len(field) == len(problem.snapshot_times)
        field = field[-1]
    assert field.shape == (len(space.nodes) * space.components,)
    assert space.riesz(space.gram @ field) == pytest.approx(field, abs=1e-9 * abs(field).max())


def test_a_solution_depends_on_its_arguments_and_nothing_else(kind, problem):
    others = [problem.solve(**along(problem, s), bias=b) for s, b in ((0.3, 1.0), (0.9, 0.0))]
    field = problem.solve(**along(problem, 0.3), bias=0.0)
    assert np.array_equal(field, kind(cells=4).solve(**along(problem, 0.3), bias=0.0))
    assert all(abs(other - field).max() > 1e-3 * abs(field).max() for other in others)


def test_the_optional_members_agree_with_solve(problem):
    parameters = along(problem, 0.4)
    field = problem.solve(**parameters, bias=0.0)
    if problem.defaults.get("background.method") == "greedy" or hasattr(problem, "affine"):
        operators, loads, weights = Affine(*problem.affine())
        theta, phi = weights(**parameters)
        applied = sum(t * (a @ field) for t, a in zip(theta, operators, strict=True))
        assert applied == pytest.approx(np.array(phi) @ np.array(loads), abs=1e-10)
    if hasattr(problem, "solve_from"):
        near = problem.solve(**along(problem, 0.3), bias=1.0)
        for start in (near, 1e3 * near):
            before = start.copy()
            found = problem.solve_from(start, **parameters, bias=0.0)
            assert found == pytest.approx(field, abs=1e-10)
            assert np.array_equal(start, before)


def test_sensors_can_sit_at_any_sampled_point(problem):
    space = problem.space
    points = space.sample(np.random.default_rng(0).random((10, len(space.axes) + 1)))
    assert space.contains(points).all()
    assert space.functionals(points, 0) @ space.nodes == pytest.approx(points)
    assert space.functionals(points, 0.01) @ space.nodes == pytest.approx(points, abs=0.01)


@pytest.mark.parametrize("target", BUILT_IN.values())
def test_built_in_problems_name_the_key_at_fault(target, tmp_path):
    kind = load(capture(target, tmp_path))
    for cells in (0, 2.5, True, 10**4):
        with pytest.raises(InputError, match="cells") as caught:
            kind(cells=cells)
        assert caught.value.key == "problem.cells"
    for name, value in itertools.product(kind.ranges, (0, -1, np.nan)):
        with pytest.raises(InputError, match="above 0") as caught:
            kind().solve(**along(kind, 0.5) | {name: value}, bias=0)
        assert caught.value.key == f"truth.{name}"
