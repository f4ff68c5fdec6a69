import subprocess
import sys

from hbppl.options.fitting import FitOptions
from hbppl.options.methods import METHODS

MODULE = """
import numpy as np
from hbppl.methods.point.solution import Solution, estimate_with

def fit(problem):
    return estimate_with(solve, problem)

def solve(problem):
    return Solution(np.zeros((problem.study.num_respondents, len(problem.coding.parameters))))
"""

# The record is added before the options are declared, as it would be by a line in options/methods.py.
PROGRAM = """
from hbppl.options import methods
record = methods.Method("chance", "equal shares", module="chance", models=("choice",))
methods._ALL += (record,)
methods.METHODS[record.name] = record

import hbppl
study, _ = hbppl.simulate_study("choice", respondents=10, tasks=12, attributes=[3, 2], seed=1)
result = hbppl.fit(study, method="chance", holdout_random=1)
print(f"RLH {result.fit['RLH'].mean():.3f}, hit rate {result.holdout['hit_rate']:.3f}")
try:
    hbppl.fit(study, method="chance", gamma=1)
except hbppl.HbpplError as error:
    print(error)
"""


def test_a_new_method_is_one_module_and_one_record(tmp_path):
    (tmp_path / "chance.py").write_text(MODULE)
    (tmp_path / "program.py").write_text(PROGRAM)
    run = subprocess.run([sys.executable, tmp_path / "program.py"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert run.stdout.splitlines() == [
        "RLH 0.333, hit rate 0.333",
        '`gamma` is for method="log-het", and the method is chance. Leave it out.',
    ]


def test_every_option_is_accepted_by_some_method():
    accepted = {name for name in FitOptions.names() for method in METHODS.values() if method.accepts(name)}
    assert accepted == set(FitOptions.names())


def test_methods_accept_only_options_that_exist():
    assert {name for method in METHODS.values() for name in method.options} <= set(FitOptions.names())
