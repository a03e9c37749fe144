import numpy as np
import pytest
from scipy import stats

from pbdw_dist.compute.sites import SensorList, Sites
from pbdw_dist.method.geometry import Points
from pbdw_dist.method.noise import NOISE_MODELS, Noise, draw
from pbdw_dist.method.quantities import Quantity
from pbdw_dist.method.reading_rows import ReadingRows
from pbdw_dist.method.rules import at_edge
from pbdw_dist.method.streams import Stream, uniform


def unit(truths, seeds, ranks, stream=Stream.NOISE, level=1.0, dof=None):
    levels = np.full((2 * len(ranks), len(truths)), level)
    slots = (2 * np.array(ranks)[:, None] + [0, 1]).ravel()
    return draw(levels, stream, np.array(truths), np.array(seeds), slots, dof)


def test_the_mixing_function_is_splitmix64():
    first_output_from_state_zero = 0xE220A8397B1DCDAF
    assert uniform(0) == ((first_output_from_state_zero >> 12) + 0.5) / 2**52


def test_a_draw_depends_on_its_truth_seed_and_rank_alone():
    many = unit([5, 9, 2], range(6), range(8))
    np.testing.assert_array_equal(unit([9], [4], range(3))[0, 0], many[1, 4, :6])
    assert len(np.unique(many)) == many.size
    assert not np.isin(unit([5, 9, 2], range(6), range(8), Stream.VALIDATION_NOISE), many).any()


def test_draws_are_independent_gaussians_with_their_own_sigma_for_each_part():
    noise = unit([0, 1], range(20_000), range(2), level=2 + 3j)
    columns = np.hstack([*(noise.real / 2), *(noise.imag / 3), np.roll(noise[0].real / 2, 1, 0)])
    assert stats.kstest(columns[:, :16].ravel(), "norm").pvalue > 0.01
    np.testing.assert_allclose(np.cov(columns.T), np.eye(20), atol=0.035)


@pytest.mark.parametrize("dof", [3, 7.5])
def test_heavy_tails_are_students_t_with_unit_variance(dof):
    noise = unit([0], range(20_000), range(2), dof=dof).ravel()
    assert stats.kstest(noise, stats.t(dof, scale=np.sqrt((dof - 2) / dof)).cdf).pvalue > 0.01


def test_each_model_gives_its_level():
    y = np.array([[1 + 2j, 10], [3 - 2j, 10], [1 + 2j, 16], [3 - 2j, 16]])[..., None]
    held, sigma, half = np.array([[3 + 4j, 1]])[..., None], np.array([1, 2, 4, 100]), np.sqrt(0.5)
    space = Points(np.arange(5.0)[:, None], 2)
    rows, spare = (
        ReadingRows.at(space, space.nodes[:4], sigma=sigma),
        ReadingRows.at(space, space.nodes[4:]),
    )
    y, held = y.reshape(8, 1), held.reshape(2, 1)
    levels = {
        name: [Noise(name).level(rows, y, of).reshape(-1, 2, 1) for of in (None, (spare, held))]
        for name in NOISE_MODELS
    }
    for level in levels["paper"]:
        np.testing.assert_allclose(level[0, :, 0], [1 + 2j, 3])
    np.testing.assert_allclose(levels["absolute"][0], half * (1 + 1j))
    np.testing.assert_allclose(np.abs(levels["proportional"][0]).ravel(), np.abs(y).ravel())
    np.testing.assert_allclose(np.abs(levels["proportional"][1]).ravel(), [5, 1])
    np.testing.assert_allclose(np.abs(levels["sensor"][0])[:, 1, 0], sigma)
    np.testing.assert_allclose(np.abs(levels["sensor"][1]), 3)
    np.testing.assert_allclose(Noise("absolute").level(rows, y.real), 1)


def test_only_a_curve_still_falling_at_the_grids_edge_is_flagged():
    curves = np.array([[1, 2, 3], [3, 2, 1], [2, 1, 2], [3, 1.001, 1], [np.nan] * 3]).T
    assert at_edge(curves, np.array([1e-3, 1, 10])).tolist() == [True, True, False, False, False]
    assert at_edge(curves, np.array([0, 1, 10])).tolist() == [False, True, False, False, False]
    assert at_edge(curves, np.array([1e-3, 1, 10]), learnt=True)[:2].tolist() == [True, True]
    assert at_edge(curves, np.array([1e-3, 1, 100]), learnt=True)[:2].tolist() == [True, False]


def test_a_spare_sensor_has_the_sigma_of_those_that_read_its_field():
    space = Points(np.arange(6.0)[:, None], 2)
    space.quantities = Quantity("p", scale=100.0), Quantity("T")
    reads = np.array([[1, 0], [1, 0], [1, 0], [0, 1]], bool)
    listed = SensorList(space.nodes[:4], np.arange(4), np.array([40, 50, 90, 0.02]), reads=reads)
    rows, spare = (
        ReadingRows.at(space, listed.points, reads, listed.sigma),
        ReadingRows.at(space, space.nodes[5:]),
    )
    level = Noise("sensor").level(rows, np.ones((4, 1)), (spare, np.ones((2, 1))))
    assert level.ravel().tolist() == [0.5, 0.02]
    for field, sigma in (("p", 50), ("T", 0.02)):
        placed = Sites({"file": listed}, {}, (field,)).describe(space, "qr", space.nodes[4:])
        assert placed.sigma.tolist() == [sigma] * 2
