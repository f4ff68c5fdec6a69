"""What the kernels find in a model, and what they refuse."""

import contextlib

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers

from hbppl import HbpplError
from hbppl.mcmc.kernels.analysis import read_hierarchy
from hbppl.mcmc.kernels.dependence import Traced
from hbppl.mcmc.kernels.owners import NOBODY, SEVERAL, Personal, find_owners
from hbppl.mcmc.kernels.structure import SiteNames

Y, Z = np.random.default_rng(0).normal(size=(2, 6, 2))
WHO = np.array([5, 0, 0, 3, 2, 5, 1])


def model(
    alpha_prior=lambda: dist.Normal(0, 5).expand([2]).to_event(1),
    beta_prior=dist.MultivariateNormal,
    likelihood=lambda beta, alpha, scale: dist.Normal(beta, scale**0.5),
    outside=lambda beta: None,
    around=contextlib.nullcontext,
    subsample_size=None,
    y=Y,
):
    alpha = numpyro.sample("alpha", alpha_prior())
    cov = numpyro.sample("cov", dist.InverseWishart(5.0, jnp.eye(2)))
    scale = numpyro.sample("scale", dist.InverseGamma(2.0, 2.0))
    with numpyro.plate("firm", 6, subsample_size) as some, around():
        beta = numpyro.sample("beta", beta_prior(alpha, cov))
        numpyro.sample("y", likelihood(beta, alpha, scale).to_event(1), obs=jnp.asarray(y)[some])
    outside(beta)


def read(names=SiteNames(), **parts):  # noqa: B008
    return read_hierarchy(lambda: model(**parts), (), {}, names)


def shared_through_another_site(beta, *_):
    own = numpyro.sample("own", dist.Normal())
    return dist.Normal(beta, jnp.exp(own - own.mean())[:, None])


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"names": SiteNames(beta="b")}, "no latent site 'b'.*beta="),
        ({"beta_prior": lambda alpha, cov: dist.LogNormal(alpha).to_event(1)}, "'beta' is constrained"),
        ({"around": lambda: handlers.scale(scale=2.0)}, "around the likelihood alone"),
        ({"subsample_size": 3}, "'firm' is subsampled"),
        ({"outside": lambda beta: numpyro.sample("coin", dist.Bernoulli(0.5))}, "'coin' is discrete"),
        ({"likelihood": shared_through_another_site}, "at 'y', one respondent's term depends on another"),
        ({"outside": lambda beta: numpyro.factor("all", beta.sum())}, "'all'.*several respondents"),
        ({"y": np.where(np.arange(6)[:, None] % 4 == 1, np.nan, Y)}, r"density.*respondents at 1, 5 \("),
        (
            {"likelihood": lambda beta, *_: dist.Normal(jnp.where(Y < 9, 0, beta * np.nan))},
            "gradient is not finite",
        ),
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
        (lambda beta, alpha, scale: dist.Laplace(beta + 100, scale), False, True),
    ],
)
def test_exact_draws_are_used_only_where_they_hold(likelihood, gaussian, conjugate):
    structure = read(likelihood=likelihood).structure
    assert (structure.gaussian, bool(structure.conjugate)) == (gaussian, conjugate)


@pytest.mark.parametrize(
    ("function", "degree"),
    [
        (lambda x, c: c, 0),
        (lambda x, c: jnp.where(c > 0, x[::-1] / c, 0).sum(), 1),
        (lambda x, c: dist.MultivariateNormal(x, jnp.diag(jnp.exp(c))).log_prob(c), 2),
        (lambda x, c: x**2 @ x, 3),
        (lambda x, c: x + (x > 1e6), np.inf),
        (lambda x, c: jnp.abs(x - 100), np.inf),
        (lambda x, c: c[x.astype(int)], np.inf),
        (lambda x, c: c / x, np.inf),
        (lambda x, c: jax.lax.stop_gradient(x), np.inf),
    ],
)
def test_the_degree_of_a_trace(function, degree):
    traced = Traced(lambda values: {"out": function(**values)}, {"x": jnp.ones(2), "c": jnp.ones(2)})
    assert traced.degree("out", ["x"]) == degree


def test_each_term_is_traced_to_its_respondent_however_far_away_it_begins_to_matter():
    def terms(values):
        beta = values["beta"][:, 0]
        return {
            "rows": beta[WHO],
            "far": jnp.maximum(beta[WHO], 1e9),
            "by indicators": np.eye(6)[WHO] @ beta,
            "masked": jnp.where(WHO > 0, beta[WHO], 0),
            "neighbours": beta[1:] * beta[:-1],
            "far together": jnp.maximum(beta.mean(), 100),
        }

    found = find_owners(terms, {"beta": Personal(jnp.asarray(Y), 0)}, 6)
    for name in ("rows", "far", "by indicators"):
        np.testing.assert_array_equal(found[name], WHO)
    np.testing.assert_array_equal(found["masked"], np.where(WHO > 0, WHO, NOBODY))
    assert {*np.ravel(found["neighbours"]).tolist(), int(found["far together"])} == {SEVERAL}


def test_rows_outside_the_plate_count_for_their_respondents():
    rows = read(outside=lambda beta: numpyro.factor("rows", beta[WHO, 0]))
    plain, position = read(), rows.anywhere(np.random.default_rng(0))
    added = rows.at(position).log_likelihood - plain.at(position).log_likelihood
    np.testing.assert_allclose(added, np.bincount(WHO) * position.beta[0], atol=1e-5)


@pytest.mark.parametrize(
    ("parts", "family", "generic"),
    [
        ({"beta_prior": lambda a, cov: dist.MultivariateNormal(a, 2 * cov)}, "General", ["cov"]),
        (
            {"beta_prior": lambda a, cov: dist.MultivariateNormal(a + (a > 9), cov)},
            "InverseWishart",
            ["alpha"],
        ),
        (
            {"likelihood": lambda beta, a, scale: dist.Normal(beta + a, scale**0.5)},
            "InverseWishart",
            ["alpha"],
        ),
    ],
)
def test_a_site_whose_draw_would_not_be_exact_takes_the_generic_step(parts, family, generic):
    hierarchy = read(**parts)
    assert type(hierarchy.population).__name__ == f"{family}Population"
    assert [site.name for site in hierarchy.structure.shared] == generic


@pytest.mark.parametrize(
    ("mean", "layout"),
    [(lambda a: Z @ a, [False]), (lambda a: Z @ a.T, [True]), (lambda a: Z * a[0] + a[1], [])],
)
def test_coefficients_are_rows_or_columns_or_else_get_the_generic_step(mean, layout):
    structure = read(
        alpha_prior=lambda: dist.Normal(0, 5).expand([2, 2]).to_event(2),
        beta_prior=lambda alpha, cov: dist.MultivariateNormal(mean(alpha), cov),
    ).structure
    assert [site.transposed for site in structure.means] == layout
    assert [site.name for site in structure.shared] == ([] if layout else ["alpha"])
