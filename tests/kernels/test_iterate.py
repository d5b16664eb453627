import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_softmax, softmax, xlogy

from fomcore.kernels import iterate


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e14])
def test_entropy_mirror_keeps_logarithms_through_underflow(generator, scale):
    dual = scale * generator.standard_normal(9)
    point, logarithm = iterate.entropy_mirror(dual)
    assert_allclose(point, softmax(dual))
    assert_allclose(logarithm, log_softmax(dual) + np.log(9), atol=1e-14)
    assert iterate.entropy(point) == pytest.approx(np.log(9) + xlogy(point, point).sum(), abs=1e-14)


@pytest.mark.parametrize("scale", [0.1, 1.0, 1e18])
def test_simplex_projection_meets_its_optimality_conditions(generator, scale):
    point = scale * generator.standard_normal(12)
    nearest = iterate.project_on_simplex(point, np.argsort(-point), np.ones(12))
    assert nearest.min() >= 0 and nearest.sum() == pytest.approx(1)
    assert_allclose((point - nearest)[nearest > 0], (point - nearest).max())


@pytest.mark.parametrize("order", [1, 2])
def test_vector_kernels_match_numpy(generator, order):
    a, b, c = generator.standard_normal((3, 7))
    squared = np.linalg.norm(a - b, order) ** 2
    assert_allclose(iterate.blend(0.3, a, b), 0.3 * a + 0.7 * b)
    assert_allclose(iterate.descend(a, 2.0, b), a - 2 * b)
    assert_allclose(iterate.project_on_box(a, -abs(b), abs(c)), np.clip(a, -abs(b), abs(c)))
    assert_allclose(iterate.slope_along(c, a, b), c @ (b - a))
    assert_allclose(iterate.squared_distance(a, b, order), squared)
    assert_allclose(iterate.local_lipschitz(3.0, a, b, order, 9.0), 6 / squared)
    assert_allclose(iterate.chi_increment(-2.0, 0.4, a, b, order), -2 * (0.4 - squared / 2))


def test_local_lipschitz_keeps_the_old_constant_where_the_points_coincide():
    assert iterate.local_lipschitz(0.0, np.ones(3), np.ones(3), 1, 9.0) == 9.0
