"""The samplers of a method that has chains: one record for each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Sampler:
    name: str
    warmup: int
    """The default number of warm-up iterations per chain."""
    draws: int | None = None
    """The default number of draws per chain. None means until the chains have converged."""


INTERWEAVED = Sampler("interweaved", warmup=200)
METROPOLIS = Sampler("metropolis", warmup=10_000, draws=10_000)
NUTS = Sampler("nuts", warmup=500)

SAMPLERS = {sampler.name: sampler for sampler in (INTERWEAVED, METROPOLIS, NUTS)}

LONGER_WARMUP = 500
"""The least default for a mixture, whose components take longer to find, and for a user's own program."""
