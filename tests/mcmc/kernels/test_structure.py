"""What the kernels find in a model, and what they refuse."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest

from hbppl import HbpplError
from hbppl.mcmc.kernels.analysis import read_hierarchy
from hbppl.mcmc.kernels.structure import SiteNames

Y, Z = np.random.default_rng(0).normal(size=(2, 6, 2))


def model(
    alpha_prior=lambda: dist.Normal(0, 5).expand([2]).to_event(1),
    cov_prior=lambda: dist.InverseWishart(5.0, jnp.eye(2)),
    beta_prior=dist.MultivariateNormal,
    likelihood=lambda beta, alpha, scale: dist.Normal(beta, scale**0.5),
    outside=lambda beta: None,
):
    alpha = numpyro.sample("alpha", alpha_prior())
    cov = numpyro.sample("cov", cov_prior())
    scale = numpyro.sample("scale", dist.InverseGamma(2.0, 2.0))
    with numpyro.plate("firm", 6):
        beta = numpyro.sample("beta", beta_prior(alpha, cov))
        numpyro.sample("y", likelihood(beta, alpha, scale).to_event(1), obs=Y)
    outside(beta)


def read(names=SiteNames(), **parts):  # noqa: B008
    return read_hierarchy(lambda: model(**parts), (), {}, names).structure


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"names": SiteNames(beta="b")}, "no latent site 'b'.*beta="),
        (
            {"beta_prior": lambda alpha, cov: dist.Normal(alpha).to_event(1)},
            "MultivariateNormal site, not Normal",
        ),
        ({"cov_prior": lambda: dist.LKJ(2)}, "InverseWishart matrix, not LKJ"),
        (
            {"alpha_prior": lambda: dist.Cauchy(jnp.zeros(2)).to_event(1)},
            "flat on the reals or normal, not Cauchy",
        ),
        (
            {"beta_prior": lambda alpha, cov: dist.MultivariateNormal(jnp.exp(alpha), cov)},
            "linear in 'alpha'",
        ),
        ({"beta_prior": lambda alpha, cov: dist.MultivariateNormal(alpha, 2 * cov)}, "'cov' itself"),
        (
            {"beta_prior": lambda alpha, cov: dist.MultivariateNormal(alpha + cov[0], cov)},
            "mean of 'beta' depends",
        ),
        ({"likelihood": lambda beta, alpha, scale: dist.Normal(beta + alpha)}, "'y' depends on 'alpha'"),
        ({"likelihood": lambda beta, *_: dist.Normal(beta - beta.mean(axis=0))}, "another respondent's"),
        ({"outside": lambda beta: numpyro.factor("all", beta.sum())}, "uses 'beta' outside the plate 'firm'"),
        ({"outside": lambda beta: numpyro.sample("coin", dist.Bernoulli(0.5))}, "'coin' is discrete"),
    ],
)
def test_a_model_outside_the_family_is_refused_with_the_reason(parts, reason):
    with pytest.raises(HbpplError, match=reason):
        read(**parts)


@pytest.mark.parametrize(
    ("likelihood", "gaussian", "conjugate"),
    [
        (lambda beta, alpha, scale: dist.Normal(beta, scale**0.5), True, True),
        (lambda beta, alpha, scale: dist.Normal(beta, scale), True, False),
        (lambda beta, alpha, scale: dist.Normal(jnp.maximum(beta, 0), scale**0.5), False, True),
        (lambda beta, alpha, scale: dist.Normal(beta + (beta > 0), scale**0.5), False, True),
        (lambda beta, alpha, scale: dist.StudentT(4, beta, scale**0.5), False, False),
    ],
)
def test_exact_draws_are_used_only_where_they_hold(likelihood, gaussian, conjugate):
    structure = read(likelihood=likelihood)
    assert (structure.gaussian, bool(structure.conjugate), bool(structure.shared)) == (
        gaussian,
        conjugate,
        not conjugate,
    )


@pytest.mark.parametrize(
    ("mean", "layout"),
    [(lambda a: Z @ a, [False]), (lambda a: Z @ a.T, [True]), (lambda a: Z * a[0] + a[1], [])],
)
def test_coefficients_are_rows_or_columns_or_else_get_the_generic_step(mean, layout):
    structure = read(
        alpha_prior=lambda: dist.Normal(0, 5).expand([2, 2]).to_event(2),
        beta_prior=lambda alpha, cov: dist.MultivariateNormal(mean(alpha), cov),
    )
    assert [site.transposed for site in structure.means] == layout
    assert [site.name for site in structure.shared] == ([] if layout else ["alpha"])
