"""The default sampler against bayesm and NUTS. Needs HBPPL_REFERENCE_DATA and R's bayesm.

ESS is the least over the population's means and variances, and time is warm-up plus sampling on one core.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from common import STUDIES, bayesm, coded, ess_rate, one_core, real_study, reference, run_fit, seconds

import hbppl
from hbppl.mcmc.runner.convergence import ess_bulk


def measure(name: str) -> dict[str, float]:
    (file, options), study = STUDIES[name], real_study(name)
    with tempfile.TemporaryDirectory() as folder:
        cold, warm = (
            run_fit(reference(file), Path(folder, "out"), Path(folder), **options) for _ in range(2)
        )
    with one_core():
        ours = hbppl.fit(study, seed=1)
        nuts = hbppl.fit(study, sampler="nuts", chains=1, draws=1_000, seed=1)
        elapsed, draws = bayesm(coded(study), 20_000)
    ess = ess_bulk(draws).min()
    return {
        "hbppl seconds": seconds(ours),
        "hbppl ESS": ours.diagnostics["min_ess_bulk"],
        "hbppl R-hat": ours.diagnostics["max_rhat"],
        "NUTS seconds": seconds(nuts),
        "NUTS ESS": nuts.diagnostics["min_ess_bulk"],
        "bayesm seconds": elapsed,
        "bayesm ESS": ess,
        "command, first run, seconds": cold.seconds,
        "command, warm cache, seconds": warm.seconds,
        "ESS a second over bayesm's": ess_rate(ours) / (ess / elapsed),
        "ESS a second over NUTS's": ess_rate(ours) / ess_rate(nuts),
        "command over bayesm's time, first run": cold.seconds / elapsed,
        "command over bayesm's time, warm cache": warm.seconds / elapsed,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES), help=", ".join(STUDIES))
    for name in parser.parse_args().studies:
        print(name, pd.Series(measure(name)).round(3).to_string(), "", sep="\n", flush=True)
