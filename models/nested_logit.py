"""A nested logit, in which products compete more with each other than with None.

    P(concept | its nest) = softmax(utility)        P(nest) = softmax(dissimilarity * logsumexp(utility))

It suits choices and allocations with None, or with dual-response None. To set other concepts apart, such as
one brand, name their parameter in APART. A dissimilarity of 1 is the plain logit. The simulator applies the
plain logit, which gives this model's shares within a nest, but not between the nests.

The demo has no None. On a simulated study:
    python -c "import hbppl; hbppl.simulate_study(none=True)[0].to_frame().to_csv('none.csv', index=False)"
    hbppl fit none.csv --program nested_logit.py
"""

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from hbppl import HbpplError

APART = "None"
PRIOR_VARIANCE = 1.0


def model(data):
    respondents, _, concepts, size = data.x.shape
    if concepts == 1:
        raise HbpplError("This model is for choices, and the study has ratings.")
    if APART not in data.parameters:
        raise HbpplError(
            f"This model sets {APART!r} apart, and the study has only {list(data.parameters)}. "
            "Set APART in the model's file to one of those."
        )
    is_apart = data.x[..., data.parameters.index(APART)] > 0
    in_nest = jnp.stack([is_apart, ~is_apart]) & data.shown  # (nest, respondent, task, concept)

    alpha = numpyro.sample("alpha", dist.Normal(0.0, 10.0).expand([size]).to_event(1))
    cov = numpyro.sample("cov", dist.InverseWishart(2 * size + 1, size * PRIOR_VARIANCE * jnp.eye(size)))
    dissimilarity = numpyro.sample("dissimilarity", dist.Uniform(0.0, 1.0))
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        utility = jnp.where(in_nest, jnp.einsum("ntcp,np->ntc", data.x, beta), -1e30)
        inclusive = jax.nn.logsumexp(utility, axis=-1, keepdims=True)
        log_shares = utility - inclusive + jax.nn.log_softmax(dissimilarity * inclusive, axis=0)
        numpyro.factor("answers", jnp.where(in_nest, data.y * log_shares, 0.0).sum(axis=(0, 2, 3)))
