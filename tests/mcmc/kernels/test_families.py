"""Models as users write them, under both kernels and NUTS."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpyro import deterministic, plate, sample
from numpyro.infer import MCMC, NUTS

import hbppl
from hbppl.mcmc.kernels.reparam import noncentred_where_possible

N, T, P = 30, 8, 2
RNG = np.random.default_rng(0)
X, TRUTH = RNG.normal(size=(N, T, 3, P)), RNG.normal([1, -0.5], 0.9, (N, P))
CHOICE = np.argmax(np.einsum("ntcp,np->ntc", X, TRUTH) + RNG.gumbel(size=(N, T, 3)), axis=-1)
RATING = np.matvec(X[:, :, 0], TRUTH) + RNG.standard_t(4, (N, T))
SEEN, WHO = RNG.random((N, T)) > 0.3, np.repeat(np.arange(N), 3)
ATTITUDE = TRUTH[WHO, 0] - 1 + 0.7 * RNG.normal(size=len(WHO))


def vector(name, prior):
    return sample(name, prior.expand([P]).to_event(1))


def usual(unit=1.0):
    return vector("alpha", dist.Normal(0, 3 * unit)), sample(
        "cov", dist.InverseWishart(7.0, 4 * unit**2 * jnp.eye(P))
    )


def choose(beta):
    sample("y", dist.Categorical(logits=jnp.einsum("ntcp,np->ntc", X, beta)).to_event(1), obs=CHOICE)


def diagonal_in_two_plates():
    with plate("parameter", P, dim=-1):
        alpha, sd = sample("alpha", dist.Cauchy(0, 2)), sample("sd", dist.LogNormal(0, 0.5))
        with plate("respondent", N, dim=-2):
            beta = sample("beta", dist.Normal(alpha, sd))
    choose(beta)


def wishart_precision():
    alpha, precision = (
        vector("alpha", dist.Normal(0, 3)),
        sample("precision", dist.Wishart(7.0, jnp.eye(P) / 4)),
    )
    with plate("respondent", N):
        choose(sample("beta", dist.MultivariateNormal(alpha, precision_matrix=precision)))


def one_factor():
    alpha, loading = vector("alpha", dist.Normal(0, 3)), vector("loading", dist.HalfNormal(1))
    cov = jnp.outer(loading, loading) + jnp.diag(vector("own", dist.InverseGamma(3, 1)))
    with plate("respondent", N):
        choose(sample("beta", dist.MultivariateNormal(alpha, cov)))


def student_as_scale_mixture():
    alpha, cov = usual()
    with plate("respondent", N):
        choose(
            sample("beta", dist.MultivariateNormal(alpha, cov / sample("w", dist.Gamma(4, 4))[:, None, None]))
        )


def written_non_centred():
    alpha, sd = vector("alpha", dist.Normal(0, 3)), vector("sd", dist.LogNormal(0, 0.5))
    with plate("respondent", N):
        choose(deterministic("beta", alpha + sd * vector("z", dist.Normal())))


def attitude_measured_outside_the_plate():
    (alpha, cov), effect = usual(), vector("effect", dist.Normal())
    with plate("respondent", N):
        attitude = sample("attitude", dist.Normal())
        choose(sample("beta", dist.MultivariateNormal(alpha + attitude[:, None] * effect, cov)))
    with plate("statement", len(WHO)):
        sample("agreement", dist.Normal(attitude[WHO], sample("noise", dist.LogNormal(0, 0.1))), obs=ATTITUDE)


def ratings_with_gaps(by_obs_mask=True):
    (alpha, cov), variance = usual(), sample("variance", dist.InverseGamma(2.0, 2.0))
    with plate("respondent", N, dim=-2):
        beta = sample("beta", dist.MultivariateNormal(alpha, cov))
        with plate("task", T, dim=-1):
            answer = dist.Normal((X[:, :, 0] * beta).sum(axis=-1), variance**0.5)
            if by_obs_mask:
                sample("y", answer, obs=RATING * SEEN, obs_mask=SEEN)
            else:
                sample("y", answer.mask(SEEN), obs=RATING * SEEN)


def student_errors_in_large_units():
    """Near zero, its variance looks conjugate."""
    (alpha, cov), variance = usual(200.0), sample("variance", dist.InverseGamma(2.0, 40_000.0))
    with plate("respondent", N):
        mean = jnp.matvec(X[:, :, 0], sample("beta", dist.MultivariateNormal(alpha, cov)))
        sample("y", dist.StudentT(4.0, mean, variance**0.5).to_event(1), obs=200 * RATING)


def summaries(kernel, warmup, draws, *args, thinning=1):
    mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, thinning=thinning, progress_bar=False)
    mcmc.run(jax.random.key(0), *args)
    samples = mcmc.get_samples()
    beta = samples["beta"].reshape(-1, N, P)
    shared = [
        samples[name].reshape(len(beta), -1)
        for name in ("alpha", "sd", "effect", "variance")
        if name in samples
    ]
    return np.hstack([beta[:, 0], beta.std(axis=1), *shared])[None]


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(attitude_measured_outside_the_plate, marks=pytest.mark.long),
        *(
            pytest.param(model, marks=pytest.mark.slow)
            for model in (
                ratings_with_gaps,
                student_errors_in_large_units,
                diagonal_in_two_plates,
                wishart_precision,
                one_factor,
                student_as_scale_mixture,
                written_non_centred,
            )
        ),
    ],
)
def test_both_kernels_agree_with_nuts(model, gap_in_mcse):
    args = (False,) if model is ratings_with_gaps else ()
    nuts = summaries(NUTS(noncentred_where_possible(model), max_tree_depth=7), 500, 4_000, *args)
    assert gap_in_mcse(summaries(hbppl.InterweavedGibbs(model), 300, 4_000), nuts) < 4
    assert gap_in_mcse(summaries(hbppl.AdaptiveMetropolisGibbs(model), 3_000, 40_000, thinning=10), nuts) < 4


def test_answers_that_obs_mask_leaves_out_are_drawn_and_change_nothing_else():
    def run(by_obs_mask):
        mcmc = MCMC(
            hbppl.AdaptiveMetropolisGibbs(ratings_with_gaps),
            num_warmup=20,
            num_samples=400,
            progress_bar=False,
        )
        mcmc.run(jax.random.key(0), by_obs_mask)
        return mcmc.get_samples()

    filled, masked = run(True), run(False)
    np.testing.assert_allclose(filled["alpha"][:20], masked["alpha"][:20], atol=1e-3)
    errors = (filled["y_unobserved"] - (X[:, :, 0] * filled["beta"]).sum(axis=-1))[:, ~SEEN]
    assert np.mean(errors**2 / filled["variance"][:, None]) == pytest.approx(
        1, abs=4 * np.sqrt(2 / errors.size)
    )
