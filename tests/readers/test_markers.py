import numpy as np
import pytest

from pbdw_dist.io.markers import find_marker

WAVE = np.sin(np.linspace(0, 6, 50))


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize(
    "marker", [np.nan, -np.inf, 1e20, -1e30, 9.97e36, 3.4e38, -9999, 9999, -999.9, -32768]
)
def test_a_marker_is_found_among_ordinary_values(marker, dtype):
    values = (300 + 20 * WAVE).astype(dtype)
    values[[7, 30]] = marker
    assert find_marker(values) == (7,)


@pytest.mark.parametrize("marker", [9.97e36, -9999])
def test_a_field_of_nothing_but_markers_is_found(marker):
    assert find_marker(np.full(9, marker)) == (0,)


@pytest.mark.parametrize("exponent", range(-40, 41, 5))
def test_a_field_in_any_unit_has_no_marker(exponent):
    assert find_marker(10.0**exponent * WAVE) is None
    assert find_marker(10.0**exponent * np.exp(-(np.linspace(0, 8, 50) ** 2))) is None


@pytest.mark.parametrize(
    "values",
    [np.linspace(0, 9999, 50), [9999, 10000, 10001], [1, 1e-14, 0], [1e20, 0, 0], [0, 0]],
)
def test_values_that_only_resemble_markers_pass(values):
    assert find_marker(np.array(values, dtype=float)) is None
