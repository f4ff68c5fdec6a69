"""The kernels under NumPyro's own MCMC."""

import pickle

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, DiscreteGibbs, Gibbs
from numpyro.infer.mcmc import MCMCKernel

from hbppl import AdaptiveMetropolisGibbs, HbpplError, InterweavedGibbs, noncentred

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 8, 2))
Y = RNG.binomial(1, 1 / (1 + np.exp(-np.einsum("ntp,np->nt", X, RNG.normal([1, -1], 0.7, (60, 2))))))
NAMES = {"beta": "b", "alpha": "mu", "cov": "D"}


def model(x, *, y):
    """Its own names, and the respondents on the second axis from the right."""
    mu = numpyro.sample("mu", dist.Normal(0, 10).expand([2]).to_event(1))
    d = numpyro.sample("D", dist.InverseWishart(7.0, 7 * jnp.eye(2)))
    numpyro.deterministic("sd", jnp.sqrt(jnp.diagonal(d)))
    with numpyro.plate("shopper", len(x), dim=-2):
        b = numpyro.sample("b", dist.MultivariateNormal(mu, d))
        with numpyro.plate("trip", x.shape[1], dim=-1):
            numpyro.sample("y", dist.Bernoulli(logits=(x * b).sum(-1)), obs=y)


def run(kernel, extra_fields=(), **options):
    mcmc = MCMC(kernel, **{"num_warmup": 300, "num_samples": 600, "progress_bar": False} | options)
    mcmc.run(jax.random.PRNGKey(0), X, y=Y, extra_fields=extra_fields)
    return mcmc


@pytest.mark.parametrize(
    ("kernel", "method"),
    [
        (AdaptiveMetropolisGibbs, "sequential"),
        (AdaptiveMetropolisGibbs, "parallel"),
        (AdaptiveMetropolisGibbs, "vectorized"),
        (InterweavedGibbs, "vectorized"),
    ],
)
def test_chain_methods_with_thinning(kernel, method):
    mcmc = run(kernel(model, **NAMES), num_chains=2, chain_method=method, thinning=3)
    draws = mcmc.get_samples(group_by_chain=True)
    assert {name: value.shape[2:] for name, value in draws.items()} == {
        "mu": (2,),
        "D": (2, 2),
        "b": (60, 1, 2),
        "sd": (2,),
    }
    assert draws["mu"].shape[:2] == (2, 200)
    assert not np.allclose(draws["mu"][0], draws["mu"][1])
    assert (np.abs(draws["mu"].mean(axis=1) - np.array([1, -1])) < 4 * draws["mu"].std(axis=1)).all()


def test_the_jump_size_follows_the_paper_and_the_run_goes_on_from_its_last_state():
    kernel = AdaptiveMetropolisGibbs(model, target_acceptance=0.4, **NAMES)
    assert isinstance(kernel, MCMCKernel)
    mcmc = MCMC(kernel, num_warmup=300, num_samples=300, progress_bar=False)
    fields = ("adapt_state.jump_size", "accept_prob", "i")
    mcmc.warmup(jax.random.key(0), X, y=Y, collect_warmup=True, extra_fields=fields)
    jump, rate, _ = (np.asarray(mcmc.get_extra_fields()[name]) for name in fields)
    steps = 1 + 0.1 * np.sign(rate - np.float32(0.4))
    np.testing.assert_allclose(jump[:-1], 0.1 * np.cumprod(steps[:-1]), rtol=1e-4)
    assert jump[200:-1].min() < jump[-1] < jump[200:-1].max()
    assert abs(rate[100:].mean() - 0.4) < 0.02

    for first in (301, 601):
        mcmc.run(mcmc.post_warmup_state.rng_key, X, y=Y, extra_fields=fields)
        assert mcmc.get_extra_fields()["i"][0] == first
        assert set(np.asarray(mcmc.get_extra_fields()[fields[0]])) == {jump[-1]}
        mcmc.post_warmup_state = mcmc.last_state
    assert len(pickle.dumps(kernel)) < X.nbytes, "the kernel keeps no data"
    assert np.isfinite(az.rhat(az.from_numpyro(mcmc).posterior["mu"].values.T.reshape(2, -1)))


def test_a_start_of_the_wrong_shape_is_named():
    with pytest.raises(HbpplError, match=r"'mu' of shape \(3,\)"):
        InterweavedGibbs(model, **NAMES).init(jax.random.key(0), 1, {"mu": np.zeros(3)}, (X,), {"y": Y})


def test_an_unknown_extra_field_lists_the_known_ones():
    state = AdaptiveMetropolisGibbs(model, **NAMES).init(jax.random.key(0), 1, None, (X,), {"y": Y})
    for field, known in (("potential_energy", "accept_prob"), ("adapt_state.step_size", "jump_size")):
        with pytest.raises(HbpplError, match=f"{field.split('.')[-1]}.*It has: .*{known}"):
            numpyro.util.nested_attrgetter(field)(state)


@pytest.mark.parametrize("names", [{"cov": "D"}, {"beta": "b", "cov": "Sigma"}])
def test_noncentred_refuses_a_wrong_name(names):
    with pytest.raises(HbpplError, match=r"no sample site '(beta|Sigma)', only 'mu', 'D', 'b', 'y'"):
        numpyro.handlers.seed(noncentred(model, **names), 0)(X, y=Y)


def test_a_run_without_the_respondents_converts_as_the_manual_says():
    mcmc = run(AdaptiveMetropolisGibbs(model, **NAMES), ["~z.b"], num_warmup=5, num_samples=5)
    assert set(az.from_numpyro(mcmc, log_likelihood=False).posterior.data_vars) == {"mu", "D", "sd"}


def test_draws_that_stop_being_finite_end_the_run():
    kernel = AdaptiveMetropolisGibbs(model, **NAMES)
    state = kernel.init(jax.random.key(0), 1, None, (X,), {"y": Y})
    sample = jax.jit(lambda state, x: kernel.sample(state, (x,), {"y": Y}))
    with pytest.raises(Exception, match="no longer finite"):
        jax.block_until_ready(sample(state._replace(z=state.z | {"mu": jnp.full(2, jnp.nan)}), X))

    blank = X.copy()
    blank[7] = np.nan
    with pytest.raises(Exception, match=r"never moved the respondents at 7 \("):
        jax.block_until_ready(jax.lax.fori_loop(0, 200, lambda _, state: sample(state, blank), state))


@pytest.mark.long
def test_a_kernel_is_a_block_of_numpyros_gibbs(gap_in_mcse):
    def shoppers(y, summed_out):
        alpha = numpyro.sample("alpha", dist.Normal(0, 2).expand([2]).to_event(1))
        cov = numpyro.sample("cov", dist.InverseWishart(7.0, 4 * jnp.eye(2)))
        with numpyro.plate("shopper", 12):
            beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
            careful = dist.Bernoulli(logits=jnp.matvec(X[:12], beta)).log_prob(y).sum(axis=1)
            if summed_out:
                numpyro.factor("y", jnp.logaddexp(jnp.log(0.7) + careful, jnp.log(0.3 / 2**8)))
            else:
                numpyro.factor(
                    "y", jnp.where(numpyro.sample("reads", dist.Bernoulli(0.7)), careful, -jnp.log(2.0**8))
                )

    def population(kernel, summed_out):
        mcmc = MCMC(kernel, num_warmup=300, num_samples=6_000, progress_bar=False)
        mcmc.run(jax.random.key(0), Y[:12], summed_out)
        draws = mcmc.get_samples()
        return np.hstack([draws["alpha"], np.log(np.diagonal(draws["cov"], axis1=1, axis2=2))])[None]

    blocks = Gibbs([(DiscreteGibbs(shoppers), ["reads"]), (InterweavedGibbs(shoppers), None)])
    assert gap_in_mcse(population(blocks, False), population(InterweavedGibbs(shoppers), True)) < 4


@pytest.mark.long
def test_bounds_that_another_block_of_gibbs_sets_are_refused():
    def bounded(y):
        sd = numpyro.sample("sd", dist.Uniform(0, 1 + numpyro.sample("is_wide", dist.Bernoulli(0.5))))
        with numpyro.plate("shopper", len(y)):
            numpyro.sample("y", dist.Normal(numpyro.sample("beta", dist.Normal(0, sd))), obs=y)

    blocks = Gibbs([(DiscreteGibbs(bounded), ["is_wide"]), (AdaptiveMetropolisGibbs(bounded), None)])
    with pytest.raises(HbpplError, match="the bounds of 'sd' depend on a site in another block"):
        MCMC(blocks, num_warmup=1, num_samples=1, progress_bar=False).run(jax.random.key(0), X[:, 0, 0])
