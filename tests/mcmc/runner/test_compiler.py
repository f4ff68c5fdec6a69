import jax
import numpy as np

from hbppl.mcmc.runner import compiler


def test_an_option_that_xla_does_not_know_leaves_the_others_in_force(monkeypatch):
    lowered, tried = jax.jit(lambda x: 3 * x).lower(np.float32(0)), []

    class Watched:
        def compile(self, options):
            tried.append(options)
            return lowered.compile(options)

    usual = {"xla_cpu_multi_thread_eigen": False, "xla_backend_optimization_level": 1}
    monkeypatch.setattr(compiler, "_CPU_OPTIONS", {"xla_no_such_option": True} | usual)
    assert compiler.compile_lowered(Watched())(np.float32(2)) == 6
    assert tried[-1] == usual
