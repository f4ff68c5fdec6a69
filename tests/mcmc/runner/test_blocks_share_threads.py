"""A batched LAPACK call deadlocks chains that run side by side, so no program may hold one."""

import math
import re

import numpy as np
import pytest

import hbppl
from hbppl.mcmc.runner import programs


class LoweredError(Exception):
    pass


@pytest.mark.parametrize(
    ("model", "sampler", "prior"),
    [("choice", "interweaved", "learned"), ("linear", "interweaved", "half-t"), ("choice", "nuts", "half-t")],
)
def test_no_program_calls_lapack_on_a_batch(monkeypatch, model, sampler, prior):
    texts = []

    def read_only(lowered, runs_long=True):
        texts.append(lowered.as_text())
        raise LoweredError

    monkeypatch.setattr(programs, "compile_lowered", read_only)
    table = hbppl.simulate_study(model, respondents=50, attributes=[6] * 6, seed=0)[0].to_frame()
    table["group"] = np.where(table["respondent"] == "1", "a", "b")
    with pytest.raises(LoweredError):
        hbppl.fit(table, model=model, covariates="group", sampler=sampler, covariance_prior=prior)
    shapes = re.findall(r"custom_call @lapack_.* : \(tensor<([\dx]+)xf32>", "".join(texts))
    assert shapes
    assert {math.prod(map(int, shape.split("x")[:-2])) for shape in shapes} == {1}
