import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import stats

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.rng import Noise, accepts, key_words, threefry

WORDS = np.array([123, 456], np.uint32)


def test_threefry_is_jaxs_own():
    counters = np.arange(200, dtype=np.uint32) * np.uint32(7919)
    ours = np.concatenate(threefry(WORDS, counters[:100], counters[100:]))
    np.testing.assert_array_equal(ours, threefry_2x32(WORDS, counters))


@pytest.mark.parametrize("double", [False, True])
def test_draws_have_their_distributions(double):
    shapes = np.array([0.3, 1.0, 7.5, 50_000.0])

    def draw(words):
        noise = Noise(words)
        return noise.normal((100, 300)), noise.uniform((30_000,)), noise.gamma(jnp.tile(shapes, (30_000, 1)))

    with jax.enable_x64(double):
        normal, uniform, gamma = map(np.asarray, jax.jit(draw)(WORDS))
    assert normal.dtype == (np.float64 if double else np.float32)
    assert stats.kstest(normal.ravel(), "norm").pvalue > 1e-4
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4
    for shape, column in zip(shapes, gamma.T, strict=True):
        assert stats.kstest(column.astype(float), stats.gamma(shape).cdf).pvalue > 1e-4


def test_no_stream_repeats_over_seeds_iterations_or_calls():
    @jax.jit
    def draw(seed, iteration):
        noise = Noise(key_words(jax.random.key(seed)), iteration)
        return jnp.stack([noise.uniform((4,)) for _ in range(3)])

    rows = np.concatenate([draw(seed, iteration) for seed in range(3) for iteration in range(-1, 3)])
    assert len(np.unique(rows)) == rows.size


def test_nan_is_a_rejection():
    accepted, probability = accepts(Noise(WORDS), jnp.array([np.nan, np.inf, -np.inf]))
    assert accepted.tolist() == [False, True, False]
    assert probability.tolist() == [0, 1, 0]


@pytest.mark.parametrize("size", [1, 5, 40])
def test_batched_algebra_against_numpy(size):
    rng = np.random.default_rng(0)
    half, vector = rng.normal(size=(7, size, 2 * size + 2)), rng.normal(size=(size, 7))
    precision = half @ half.mT

    @jax.jit
    def solve(precision, vector):
        root = batched.inverse_root(precision)
        solution = batched.upper_times(root, batched.upper_times(root, vector, transpose=True))
        return solution, batched.dot(vector, vector), batched.times(precision[..., 0], vector)

    solution, squares, product = solve(np.moveaxis(precision, 0, -1), vector)
    np.testing.assert_allclose(solution.T, np.linalg.solve(precision, vector.T[..., None])[..., 0], atol=1e-5)
    np.testing.assert_allclose(squares, (vector**2).sum(axis=0), rtol=1e-5)
    np.testing.assert_allclose(product, precision[0] @ vector, atol=1e-3)
