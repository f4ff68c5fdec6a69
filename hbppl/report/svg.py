"""The page's charts as positions in percent. The browser draws them, and wraps their labels."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hbppl.report.plot_data import Trace
from hbppl.results.formatting import significant

_BINS = 40
_MOST_CHAINS = 8


class Tick(NamedTuple):
    position: float
    label: str
    is_minor: bool
    """A narrow screen leaves it out."""


@dataclass(frozen=True)
class Scale:
    """An axis with a tick at every `step`."""

    low: float
    high: float
    step: float

    @classmethod
    def over(cls, values: ArrayLike, steps: int = 5) -> Self:
        """The axis that holds 0 and every finite value, in about this many round steps."""
        numbers = np.asarray(values, float)
        finite = numbers[np.isfinite(numbers)]
        low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
        rough = (high - low) / steps or 1
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        return cls(low, high if high > low else 1, step)

    @classmethod
    def rounded(cls, values: ArrayLike, steps: int = 5) -> Self:
        """As `over`, with both ends moved out to a tick."""
        scale = cls.over(values, steps)
        low, high = math.floor(scale.low / scale.step), math.ceil(scale.high / scale.step)
        return cls(low * scale.step, high * scale.step, scale.step)

    def at(self, value: float) -> float:
        """The position of a value, in percent of the axis."""
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def between(self, start: float, end: float) -> str:
        """The CSS that stretches a mark from one value to another."""
        if not math.isfinite(start + end):
            return "display:none"
        left, right = sorted((self.at(start), self.at(end)))
        return f"left:{left}%;width:{right - left:.2f}%"

    def ticks(self) -> list[Tick]:
        """A tick at every multiple of `step` on the axis."""
        first = math.ceil(self.low / self.step - 1e-9)
        last = math.floor(self.high / self.step + 1e-9)
        multiples = range(first, last + 1)
        ticks = []
        for multiple in multiples:
            value = multiple * self.step
            is_minor = len(multiples) > 4 and multiple % 2 == 1
            ticks.append(Tick(self.at(value), self.label(value, 0), is_minor))
        return ticks

    def label(self, value: float, more: int = 2) -> str:
        """A value with `more` decimals than the ticks need."""
        decimals = max(0, more - math.floor(math.log10(self.step)))
        return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}") if math.isfinite(value) else "n/a"


@dataclass(frozen=True)
class Histogram:
    scale: Scale
    paths: dict[str, str]
    """The bars of each sample, as an SVG path in a box of 100 by 100."""
    is_clipped: bool
    """Some values are below 0, and are counted in the first bar."""


@dataclass(frozen=True)
class TraceChart:
    name: str
    lines: list[str]
    """Each chain, as SVG points in a box of 1,000 by 100."""
    warmup: int
    """The width of the warm-up in that box."""
    range: str
    """The lowest and the highest value that the box shows."""


def histogram(samples: dict[str, np.ndarray]) -> Histogram:
    """Overlaid histograms, each in shares of its own sample, on an axis from 0 to 1."""
    scale = Scale(0, 1, 0.2)
    edges = np.linspace(scale.low, scale.high, _BINS + 1)
    shares = {
        name: np.histogram(np.clip(sample, scale.low, scale.high), edges)[0] / len(sample)
        for name, sample in samples.items()
    }
    tallest = max(share.max() for share in shares.values())
    paths = {name: _bars(share, tallest) for name, share in shares.items()}
    return Histogram(scale, paths, is_clipped=any((sample < 0).any() for sample in samples.values()))


def _bars(heights: np.ndarray, tallest: float) -> str:
    width = 100 / len(heights)
    return "".join(
        f"M{index * width:g} 100v{-96 * height / tallest:.1f}h{0.9 * width:g}V100z"
        for index, height in enumerate(heights)
        if height
    )


def trace_chart(trace: Trace) -> TraceChart:
    """The chains, scaled to fit from halfway through the warm-up. Earlier values may lie outside the box."""
    settled = trace.values[:, trace.iteration >= trace.warmup / 2]
    low, high = float(settled.min()), float(settled.max())
    last = max(1, trace.iteration.max())
    across = (1000 * trace.iteration / last).tolist()
    down = np.clip(95 - 90 * (trace.values[:_MOST_CHAINS] - low) / (high - low or 1), -20, 120)
    lines = []
    for chain in down.tolist():
        lines.append(" ".join(f"{x:.0f},{y:.0f}" for x, y in zip(across, chain, strict=True)))
    warmup = round(1000 * trace.warmup / last)
    return TraceChart(trace.name, lines, warmup, f"{significant(low)} to {significant(high)}")
