"""The quadratic forms of trapping regions, against SciPy's solver."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from ode_jax._limits.trapping_regions import _lyapunov_forms


@pytest.mark.parametrize(("count", "size"), [(1, 2), (40, 5), (70, 16)])
def test_the_forms_solve_the_lyapunov_equation(count, size):
    jacobians = np.random.default_rng(size).normal(size=(count, size, size))
    jacobians -= (np.linalg.eigvals(jacobians).real.max(axis=1) + 1e-3)[:, None, None] * np.eye(size)
    for jacobian, form in zip(jacobians, _lyapunov_forms(jacobians), strict=True):
        expected = solve_continuous_lyapunov(jacobian.T, -np.eye(size))
        np.testing.assert_allclose(form, expected, rtol=0, atol=1e-8 * np.abs(expected).max())
