"""A batched LAPACK call deadlocks chains that run side by side, so no program may hold one."""

import math
import re

import numpy as np
import pytest

import hbppl
from hbppl.mcmc.runner import blocks


class LoweredError(Exception):
    pass


@pytest.mark.parametrize(
    ("model", "sampler"), [("choice", "interweaved"), ("linear", "interweaved"), ("choice", "nuts")]
)
def test_no_program_calls_lapack_on_a_batch(monkeypatch, model, sampler):
    texts = []

    def read_only(lowered):
        texts.append(lowered.as_text())
        raise LoweredError

    monkeypatch.setattr(blocks, "compile_lowered", read_only)
    table = hbppl.simulate_study(model, respondents=50, attributes=[6] * 6, seed=0)[0].to_frame()
    table["group"] = np.where(table["respondent"] == "1", "a", "b")
    with pytest.raises(LoweredError):
        hbppl.fit(table, model=model, covariates="group", sampler=sampler, covariance_prior="half-t")
    shapes = re.findall(r"custom_call @lapack_.* : \(tensor<([\dx]+)xf32>", "".join(texts))
    assert shapes
    assert {math.prod(map(int, shape.split("x")[:-2])) for shape in shapes} == {1}
