import numpy as np
import pytest

from pbdw_dist import InputError
from pbdw_dist.method.geometry import Points
from pbdw_dist.method.kernels import KERNELS
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.update_labels import parse_update


@pytest.mark.parametrize(
    ("text", "at_a_quarter"),
    [
        ("imq", (16 / 17) ** 2),
        ("imq(power=1,scale=2)", 0.8),
        ("csrbf", 0.5**4 * 3),
        ("csrbf(scale=5)", 0),
        ("gaussian(scale=4)", np.exp(-1)),
        ("matern(nu=0.5,scale=4)", np.exp(-1)),
        ("matern(nu=1.5,scale=4)", (1 + 3**0.5) * np.exp(-(3**0.5))),
        ("matern(scale=4)", (1 + 5**0.5 + 5 / 3) * np.exp(-(5**0.5))),
        ("matern(nu=3.5,scale=4)", (1 + 7**0.5 + 14 / 5 + 7**1.5 / 15) * np.exp(-(7**0.5))),
    ],
)
def test_a_kernel_takes_its_closed_form_relative_to_the_longest_side(text, at_a_quarter):
    line = Points(np.linspace(100, 108, 5)[:, None], 1)
    values = parse_update(text).functions(line, ReadingRows.at(line, line.nodes[:1]), 0)[:2, 0]
    np.testing.assert_allclose(values, [1, at_a_quarter], rtol=1e-12)


@pytest.mark.parametrize("name", KERNELS)
def test_every_kernel_is_positive_definite_in_three_dimensions(name):
    space = Points(np.random.default_rng(0).uniform(size=(30, 3)), 3)
    matrix = parse_update(name).functions(space, ReadingRows.at(space, space.nodes), 0)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-15)
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_spellings_of_one_update_are_the_same():
    assert parse_update("IMQ( scale = 1.0, power=2, norm=H1 )") == parse_update("imq")
    assert str(parse_update("imq()")) == str(parse_update("imq(scale=1e0)"))
    assert str(parse_update("imq(scale=auto)")) != str(parse_update("imq"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("imqq", "Did you mean 'imq'"),
        ("imq(scal=2)", "Did you mean 'scale'"),
        ("imq(scale=-1)", "positive"),
        ("imq(scale=nan)", "positive"),
        ("imq(scale=1,scale=2)", "Cannot read"),
        ("imq(2)", "Cannot read"),
        ("imq(norm=l2)", "'h1' or 'native'"),
        ("riesz", "needs a width"),
        ("variational(norm=native)", "no parameter 'norm'"),
        ("imq(prior=gauss)", "Did you mean 'gaussian'"),
        ("imq(history=3)", "needs prior=gaussian"),
        ("none(prior=mixture,history=2.5)", "counts rows"),
    ],
)
def test_a_bad_update_says_how_to_write_it(text, message):
    with pytest.raises(InputError, match=message):
        parse_update(text)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("text", ["divfree", "divfree(nu=1.7,scale=3)"])
def test_divfree_functions_have_no_divergence(d, text):
    rng, step = np.random.default_rng(d), 1e-5
    space, update = Points(rng.uniform(size=(6, d)), d), parse_update(text)
    rows, points = ReadingRows.at(space, space.nodes), rng.uniform(size=(20, d))
    slopes = [
        (update.values(space, points + h, rows) - update.values(space, points - h, rows))[:, axis]
        for axis, h in enumerate(step * np.eye(d))
    ]
    assert abs(sum(slopes)).max() < 1e-7 * abs(np.array(slopes)).max()
    np.testing.assert_allclose(update.values(space, space.nodes[:1], rows)[0, :, :d], np.eye(d))
