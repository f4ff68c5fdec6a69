"""A population that is a mixture of normals.

    beta_i ~ sum_c weights_c Normal(means_c + shift_i, cov_c),    weights ~ Dirichlet
    cov_c ~ InverseWishart(df, scale),    means_c ~ Normal(centre, V), where V is fixed or a multiple of cov_c

A position holds a *frame*. The first row of its `mean` is the mean of the whole mixture, and its `factor` is
that of the whole covariance, with each component weighted by its share of the respondents. The components are
given relative to the frame. The interweaving step moves it, and so all components and respondents together.
That is valid because the frame of a population that has been shifted and stretched is its frame, shifted and
stretched (Liu and Sabatti, 2000).
"""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array, lax

from hbppl.mcmc.kernels import batched, clusters, conjugate, inverse_wishart
from hbppl.mcmc.kernels.hierarchy import FactorPopulation, Hierarchy, Run
from hbppl.mcmc.kernels.latent import is_normal
from hbppl.mcmc.kernels.position import Clock, Components, Position
from hbppl.mcmc.kernels.respondent_mixture import RespondentMixture, draw_labels
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sites import Site, unwrap
from hbppl.mcmc.kernels.structure import SiteNames, Structure

# Components that start alike part slowly, and one may die out first. So they are parted by k-means, once
# this share of warm-up has brought the respondents near their answers.
_PARTED_AT = 1 / 8
_START_SPREAD = 0.3


class Hyperparameters(NamedTuple):
    """Each has the components on its first axis."""

    concentration: Array
    df: Array
    scale: Array
    """The Cholesky factors of the scale matrices."""
    centre: Array
    spread: Array
    """V. Where it is a multiple of the component's covariance, it is that multiple times the identity."""


@dataclass(frozen=True)
class MixturePopulation(FactorPopulation):
    """`weights`, `means` and `cov` name its sites."""

    weights: str
    means: str
    cov: str
    count: int
    is_scaled: bool
    """Whether V is a multiple of the component's covariance."""

    @classmethod
    def recognise(cls, latent: Mapping[str, Site], names: SiteNames, structure: Structure) -> list[Self]:
        prior = unwrap(latent[names.beta]["fn"])
        if not isinstance(prior, dist.MixtureSameFamily):
            return []
        if not isinstance(unwrap(prior.component_distribution), dist.MultivariateNormal):
            return []
        count, size = prior.mixture_size, structure.num_parameters

        def shaped(*shape: int) -> list[Site]:
            return [
                site for site in latent.values() if site["value"].shape == shape and site["scale"] is None
            ]

        weights = [site for site in shaped(count) if isinstance(unwrap(site["fn"]), dist.Dirichlet)]
        covs = [site for site in shaped(count, size, size) if inverse_wishart.is_inverse_wishart(site)]
        means = [
            site
            for site in shaped(count, size)
            if is_normal(site) and site["name"] not in (names.beta, names.theta)
        ]
        if not (weights and covs and means):
            return []
        of_weights, of_means, of_cov = (sites[0]["name"] for sites in (weights, means, covs))
        return [cls(of_weights, of_means, of_cov, count, is_scaled) for is_scaled in (False, True)]

    def described(self, structure: Structure) -> Structure:
        own = (self.weights, self.means, self.cov)
        return dataclasses.replace(structure, own=own, own_rows=1, components=self.count)

    def is_closed(
        self, location: Collection[str], shape: Collection[str], hyperparameters: Collection[str]
    ) -> bool:
        own = {self.weights, self.means, self.cov}
        in_priors = {self.cov} if self.is_scaled else set()
        return (
            own & set(location) == {self.means}
            and set(shape) == {self.weights, self.cov}
            and own & set(hyperparameters) == in_priors
        )

    def site_values(self, position: Position) -> dict[str, Array]:
        weights, means, factors = absolute(position)
        return {self.weights: weights, self.means: means, self.cov: factors @ factors.mT}

    def stand_ins(self, size: int) -> dict[str, Array]:
        identities = jnp.broadcast_to(jnp.eye(size), (self.count, size, size))
        return {self.means: jnp.zeros((self.count, size)), self.cov: identities}

    def locate(self, hierarchy: Hierarchy, position: Position, values: Mapping[str, Array]) -> Position:
        factors = lax.map(jnp.linalg.cholesky, values[self.cov])
        return framed(hierarchy, _plain(position, _of(values[self.weights], values[self.means], factors)))

    def location(self, run: Run) -> Array:
        """The frame's. The model has been run with the components' means at 0, which leaves the shifts."""
        loc = unwrap(run.declared_prior.component_distribution).loc
        return (run.position.mean[0] + run.structure.by_respondent(loc[..., 0, :])).T

    def shape_parameters(self, run: Run) -> tuple[Array, Array]:
        prior = run.declared_prior
        return prior.mixing_distribution.probs, unwrap(prior.component_distribution).scale_tril

    def hyperparameters(self, sites: Mapping[str, Site]) -> Hyperparameters:
        df, scale = inverse_wishart.hyperparameters(sites[self.cov])
        size, of_means = scale.shape[-1], unwrap(sites[self.means]["fn"])
        if isinstance(of_means, dist.MultivariateNormal):
            spread = of_means.covariance_matrix
        else:
            spread = jnp.broadcast_to(of_means.scale**2, (self.count, size))[:, :, None] * jnp.eye(size)

        def each(value: Array, *shape: int) -> Array:
            return jnp.broadcast_to(jnp.asarray(value, float), (self.count, *shape))

        concentration = unwrap(sites[self.weights]["fn"]).concentration
        return Hyperparameters(
            each(concentration),
            each(df),
            each(scale, size, size),
            each(of_means.loc, size),
            each(spread, size, size),
        )

    def respondent_prior(self, run: Run) -> RespondentMixture:
        return RespondentMixture(run.location, run.position.factor, _components(run.position))

    def log_prior(self, run: Run) -> Array:
        hyper, (weights, means, _) = self.hyperparameters(run.sites), absolute(run.position)
        whiteners = self.respondent_prior(run).whiteners
        of_means = self._mean_whiteners(hyper, whiteners)
        whitened = jnp.einsum("kpq,kq->kp", of_means, means - hyper.centre)
        scales = jnp.diagonal(of_means, axis1=1, axis2=2) / jnp.sqrt(2 * jnp.pi)
        return (
            dist.Dirichlet(hyper.concentration, validate_args=False).log_prob(weights)
            + jax.vmap(inverse_wishart.log_density)(whiteners, hyper.df, hyper.scale).sum()
            + (jnp.log(scales) - whitened**2 / 2).sum()
        )

    def log_volume(self, position: Position) -> Array:
        """Each component after the first stretches with the frame.

        Its mean does so by |L|, and its covariance by |L|^(p + 1).
        """
        size = len(position.factor)
        return (self.count - 1) * (size + 2) * jnp.log(jnp.diagonal(position.factor)).sum()

    def start(self, noise: Noise, run: Run, spread: Array) -> Position:
        hyper, components = self.hyperparameters(run.sites), _components(run.position)
        factor = spread[:, None] * hyper.scale[0] / jnp.sqrt(hyper.df[0])
        means = _START_SPREAD * noise.normal(components.means.shape)
        return run.position._replace(factor=factor, components=components._replace(means=means))

    def prior_scales(self, run: Run) -> Array:
        return jnp.diagonal(self.hyperparameters(run.sites).scale[0])

    def prior_weight(self, run: Run) -> Array:
        hyper = self.hyperparameters(run.sites)
        whitened = self.respondent_prior(run).whiteners @ hyper.scale
        return (hyper.df[:, None] + (whitened**2).sum(axis=2)).sum(axis=0) / 2

    def update(
        self, noise: Noise, hierarchy: Hierarchy, position: Position, clock: Clock, correlation: Array | None
    ) -> Position:
        """Draw each respondent's component, and given those the weights, means, covariances and shifts."""
        run = hierarchy.at(position)
        hyper, prior = self.hyperparameters(run.sites), self.respondent_prior(run)
        unshifted = position.beta - run.location + position.mean[0][:, None]
        drawn = draw_labels(noise, prior.membership(position.beta))
        picks = noise.uniform((clusters.STARTS, self.count))
        is_parted = clock.warming_up & (clock.iteration == (_PARTED_AT * clock.num_warmup).astype(int))
        labels = lax.cond(is_parted, lambda: clusters.cluster(unshifted, picks), lambda: drawn)

        gammas = noise.gamma(hyper.concentration + labels.sum(axis=1))
        means = self._draw_means(noise, hyper, prior.whiteners, labels, unshifted)
        residuals = unshifted - means.T @ labels
        factors = self._draw_factors(noise, hyper, position, prior.whiteners, means, labels, residuals)
        if hierarchy.structure.means:
            position = _draw_shifts(noise, hierarchy, position, factors, labels, residuals)
        return framed(hierarchy, _plain(position, _of(gammas / gammas.sum(), means, factors)))

    def _mean_whiteners(self, hyper: Hyperparameters, whiteners: Array) -> Array:
        """(components, parameters, parameters): the inverse of each V's factor."""
        if self.is_scaled:
            return whiteners * lax.rsqrt(hyper.spread[:, :1, :1])
        return batched.inverse_factors(hyper.spread)

    def _draw_means(
        self, noise: Noise, hyper: Hyperparameters, whiteners: Array, labels: Array, unshifted: Array
    ) -> Array:
        of_means = self._mean_whiteners(hyper, whiteners)
        of_members, of_prior = whiteners.mT @ whiteners, of_means.mT @ of_means
        roots = batched.inverse_factors(labels.sum(axis=1)[:, None, None] * of_members + of_prior)
        pull = jnp.matvec(of_members, labels @ unshifted.T) + jnp.matvec(of_prior, hyper.centre)
        return jnp.vecmat(jnp.matvec(roots, pull) + noise.normal(pull.shape), roots)

    def _draw_factors(
        self,
        noise: Noise,
        hyper: Hyperparameters,
        position: Position,
        whiteners: Array,
        means: Array,
        labels: Array,
        residuals: Array,
    ) -> Array:
        """As for one inverse Wishart.

        A mean whose prior scales with the covariance counts as one more member.
        """
        size = len(residuals)
        members, from_prior = labels[:, None] * (whiteners @ residuals), whiteners @ hyper.scale
        scatter = members @ members.mT + from_prior @ from_prior.mT
        df = hyper.df + labels.sum(axis=1)
        if self.is_scaled:
            whitened = jnp.matvec(self._mean_whiteners(hyper, whiteners), means - hyper.centre)
            scatter, df = scatter + whitened[:, :, None] * whitened[:, None], df + 1
        gammas = noise.gamma((df[:, None] - size + 1 + jnp.arange(size)) / 2)
        bartletts = jnp.tril(noise.normal(scatter.shape), -1) + jnp.sqrt(2 * gammas)[:, None] * jnp.eye(size)

        def change(pair: tuple[Array, Array]) -> Array:
            one_scatter, bartlett = pair
            return lax.linalg.triangular_solve(bartlett, jnp.linalg.cholesky(one_scatter), lower=True)

        _, _, factors = absolute(position)
        return factors @ lax.map(change, (scatter, bartletts))


def absolute(position: Position) -> tuple[Array, Array, Array]:
    """The components' weights, means and factors, out of the frame."""
    components = _components(position)
    means = position.mean[0] + components.means @ position.factor.T
    return components.weights, means, position.factor @ components.factors


def prior_at(hierarchy: Hierarchy, position: Position) -> RespondentMixture:
    return RespondentMixture(hierarchy.at(position).location, position.factor, _components(position))


def membership(hierarchy: Hierarchy, position: Position) -> Array:
    """(components, respondents): the probability of each component, given the respondent's parameters."""
    return prior_at(hierarchy, position).membership(position.beta)


def _components(position: Position) -> Components:
    assert position.components is not None
    return position.components


def unframed(position: Position) -> Position:
    """The same position in the frame whose mean is 0 and whose factor is the identity."""
    whiteners = _components(position).whiteners @ batched.invert_lower(position.factor)
    return _plain(position, Components(*absolute(position), whiteners))


def _plain(position: Position, components: Components) -> Position:
    identity = jnp.eye(len(position.factor))
    return position._replace(mean=position.mean.at[0].set(0.0), factor=identity, components=components)


def _of(weights: Array, means: Array, factors: Array) -> Components:
    return Components(weights, means, factors, lax.map(batched.invert_lower, factors))


def framed(hierarchy: Hierarchy, plain: Position) -> Position:
    """An `unframed` position in the frame that its components and its respondents define."""
    weights, means, factors, whiteners = _components(plain)
    shares = membership(hierarchy, plain).mean(axis=1)
    centre = shares @ means
    columns = jnp.concatenate([factors, (means - centre)[:, :, None]], axis=2)
    frame = jnp.linalg.cholesky(jnp.einsum("k,kpr,kqr->pq", shares, columns, columns))
    into_frame = batched.invert_lower(frame)
    relative = Components(weights, (means - centre) @ into_frame.T, into_frame @ factors, whiteners @ frame)
    return plain._replace(mean=plain.mean.at[0].set(centre), factor=frame, components=relative)


def _draw_shifts(
    noise: Noise, hierarchy: Hierarchy, position: Position, factors: Array, labels: Array, residuals: Array
) -> Position:
    """Draw the rows of the mean after the frame's.

    They are normal, with the precision sum_c Z_c'Z_c (x) cov_c^-1 plus their prior's.
    """
    covariates, size = hierarchy.covariates(position)[1:], len(residuals)
    whiteners = lax.map(batched.invert_lower, factors)
    precisions, of_members = whiteners.mT @ whiteners, labels[:, None] * covariates
    precision = jnp.einsum("krs,kpq->rpsq", of_members @ covariates.T, precisions).reshape(
        len(covariates) * size, -1
    )
    slope = ((of_members @ residuals.T) @ precisions).sum(axis=0).ravel()
    prior_slope, prior_precision = conjugate.mean_prior(hierarchy, position)
    root = batched.invert_lower(jnp.linalg.cholesky(precision + prior_precision[size:, size:]))
    step = root.T @ (root @ (slope + prior_slope[size:]) + noise.normal(slope.shape))
    return position._replace(mean=position.mean.at[1:].add(step.reshape(-1, size)))
