import jax
import jax.numpy as jnp
import numpy as np
import pytest

from trialkit.inference.linear import backward, cholesky, forward


@pytest.mark.parametrize("size", [2, 12])
def test_small_and_large_systems_are_solved_as_numpy_solves_them(size):
    random = np.random.default_rng(1)
    roots, right = random.normal(size=(3, size, 2 * size)), random.normal(size=(3, size, 2))
    matrices = roots @ roots.swapaxes(1, 2)
    with jax.enable_x64():
        factor = cholesky(jnp.moveaxis(matrices, 0, -1))
        solved = backward(factor, forward(factor, jnp.moveaxis(right, 0, -1)))
    np.testing.assert_allclose(np.moveaxis(np.asarray(factor), -1, 0), np.linalg.cholesky(matrices))
    np.testing.assert_allclose(np.moveaxis(np.asarray(solved), -1, 0), np.linalg.solve(matrices, right))
