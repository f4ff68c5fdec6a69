"""Users' own programs on camera, on one core. Needs HBPPL_REFERENCE_DATA.

ESS is the least over the population's means and variances, and seconds are warm-up plus sampling.
"""

import numpy as np
import numpyro
import numpyro.distributions as dist
from common import STUDIES, ess_rate, one_core, reference, seconds
from numpyro.distributions import constraints

import hbppl
from hbppl.mcmc.model.study_arrays import StudyArrays


def answer(data: StudyArrays, population: dist.Distribution) -> None:
    with numpyro.plate("respondent", len(data.x)):
        numpyro.factor("answers", data.log_likelihood(numpyro.sample("beta", population)))


def rewritten(data: StudyArrays) -> None:
    """The built-in model, under the prior that the other benchmarks give camera."""
    size = len(data.parameters)
    alpha = numpyro.sample("alpha", dist.ImproperUniform(constraints.real, (), (size,)))
    cov = numpyro.sample("cov", dist.InverseWishart(size + 3.0, (size + 3.0) * np.eye(size)))
    answer(data, dist.MultivariateNormal(alpha, cov))


def lkj(data: StudyArrays) -> None:
    size = len(data.parameters)
    alpha = numpyro.sample("alpha", dist.Normal(0, 5).expand([size]).to_event(1))
    sd = numpyro.sample("sd", dist.HalfNormal(2.5).expand([size]).to_event(1))
    correlation = numpyro.sample("correlation", dist.LKJCholesky(size, 2.0))
    answer(data, dist.MultivariateNormal(alpha, scale_tril=sd[:, None] * correlation))


def main() -> None:
    file, options = STUDIES["camera"]
    study = hbppl.read(reference(file), raw=options["raw"])
    ways = {
        "built in": {"prior_variance": 1, "prior_df": 3, "draws": 1_500},
        "rewritten": {"program": rewritten, "draws": 1_500},
        "LKJ": {"program": lkj, "draws": 1_500},
        "LKJ under NUTS": {"program": lkj, "sampler": "nuts", "chains": 1, "draws": 1_500},
    }
    rates = {}
    for name, way in ways.items():
        result = hbppl.fit(study, seed=1, **way)
        rates[name] = ess_rate(result)
        ess, compiling = result.diagnostics["min_ess_bulk"], result.seconds["compile"]
        print(
            f"{name}: ESS {ess:.0f} in {seconds(result):.1f} s, after {compiling:.0f} s of compiling",
            flush=True,
        )
    print(f"Rewritten over built in: {rates['rewritten'] / rates['built in']:.2f}")
    print(f"LKJ over NUTS: {rates['LKJ'] / rates['LKJ under NUTS']:.1f}")


if __name__ == "__main__":
    with one_core():
        main()
