"""One chain of partworth's model, with its own priors, under nutpie. peers.py runs this in another Python.

It reads design.npz from the folder and writes fit.npz there. It needs Python 3.12, and not hbppl.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
import partworth
import pymc

TARGET_ACCEPT = 0.9
"""The default of partworth's `fit`."""


def read_choices(file: Path) -> partworth.ChoiceData:
    """The coded design, with each column taken as it stands, so that the parameters are hbppl's."""
    design = np.load(file)
    table = pd.DataFrame(design["x"]).add_prefix("x")
    attributes = {name: partworth.Linear(center=0, scale=1) for name in table.columns}
    table = table.assign(respondent=design["respondent"], task=design["task"], chosen=design["chosen"])
    table["alternative"] = table.groupby("task").cumcount()
    return partworth.ChoiceData.from_long(table, attributes=attributes)


def fit(folder: Path, warmup: int, draws: int) -> None:
    """Sample as partworth's `fit` does, but without its slow diagnostics of every respondent."""
    choices = read_choices(folder / "design.npz")
    began = time.perf_counter()
    trace = pymc.sample(
        model=partworth.HierarchicalMNL(choices).build(),
        tune=warmup,
        draws=draws,
        chains=1,
        cores=1,
        nuts_sampler="nutpie",
        target_accept=TARGET_ACCEPT,
        random_seed=1,
        var_names=["Delta", "cov"],
        discard_tuned_samples=False,
        compute_convergence_checks=False,
        progressbar=False,
        quiet=True,
    )
    elapsed = time.perf_counter() - began
    posterior = trace["posterior"]
    seconds = posterior.attrs["sampling_time"]
    # One clock covers warm-up and sampling, so it is divided by their numbers of gradients.
    warmup_gradients = int(trace["warmup_sample_stats"]["n_steps"].sum())
    sampling_gradients = int(trace["sample_stats"]["n_steps"].sum())
    warmup_share = warmup_gradients / (warmup_gradients + sampling_gradients)
    means = posterior["Delta"].sel(covariate="Intercept").to_numpy()
    variances = np.diagonal(posterior["cov"].to_numpy(), axis1=-2, axis2=-1)
    np.savez(
        folder / "fit.npz",
        draws=np.concatenate([means, variances], axis=-1),  # (1, draws, the means then the variances)
        compile_seconds=elapsed - seconds,
        warmup_seconds=seconds * warmup_share,
        sampling_seconds=seconds * (1 - warmup_share),
        gradients_per_draw=sampling_gradients / draws,
        divergences=int(trace["sample_stats"]["diverging"].sum()),
        version=partworth.__version__,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("warmup", type=int)
    parser.add_argument("draws", type=int)
    arguments = parser.parse_args()
    fit(arguments.folder, arguments.warmup, arguments.draws)
