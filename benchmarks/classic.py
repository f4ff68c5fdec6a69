"""An iteration of the classic kernel against one of bayesm's, on camera, one chain on one core.

Also its agreement with Sawtooth's own utilities on carbon. Needs HBPPL_REFERENCE_DATA and R's bayesm.
"""

import numpy as np
import pandas as pd
from common import bayesm, coded, one_core, real_study, reference, seconds

import hbppl


def speed() -> None:
    study = real_study("camera")
    with one_core():
        ours = seconds(hbppl.fit(study, sampler="metropolis", chains=1, seed=1)) / 20_000
        # The difference of two runs leaves out bayesm's set-up, as ours leaves out compiling.
        short, long = (bayesm(coded(study), iterations)[0] for iterations in (100, 5_100))
    theirs = (long - short) / 5_000
    print(
        f"An iteration on camera: bayesm {theirs * 1e6:,.0f} µs, "
        f"hbppl {ours * 1e6:,.0f} µs, ratio {theirs / ours:.1f}"
    )


def parity() -> None:
    result = hbppl.fit(real_study("carbon"), sampler="metropolis", seed=1)
    theirs = pd.read_csv(reference("carbon/sawtooth_utilities_raw.csv"), index_col=0)
    x, y = theirs.iloc[:, 1:].to_numpy(), result.utilities().loc[theirs.index.astype(str)].to_numpy()
    print(
        f"Carbon against Sawtooth: slope {np.polyfit(x.ravel(), y.ravel(), 1)[0]:.3f}, "
        f"RMSE {np.sqrt(np.mean((x - y) ** 2)):.3f}, mean RLH {result.fit['RLH'].mean():.3f} "
        f"against {theirs['RLH'].mean():.3f}, acceptance {result.diagnostics['acceptance']:.3f}"
    )


if __name__ == "__main__":
    speed()
    parity()
