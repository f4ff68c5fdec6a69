"""The page's charts as positions in percent. The browser draws them, and wraps their labels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hbppl.report.plot_data import Trace
from hbppl.results.sentences import number

_BINS = 40
_MOST_CHAINS = 8


@dataclass(frozen=True)
class Scale:
    """An axis with a tick at every `step`."""

    low: float
    high: float
    step: float

    @classmethod
    def over(cls, values: Any, steps: int = 5) -> "Scale":
        """The axis that holds 0 and every finite value."""
        finite = np.append(np.asarray(values, float), 0)
        low, high = (float(end(finite[np.isfinite(finite)])) for end in (np.min, np.max))
        rough = (high - low) / steps or 1
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        return cls(low, high if high > low else 1, step)

    def at(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def between(self, start: float, end: float) -> str:
        """The CSS that lays a mark from one value to another."""
        if not math.isfinite(start + end):
            return "display:none"
        left, right = sorted((self.at(start), self.at(end)))
        return f"left:{left}%;width:{right - left:.2f}%"

    def ticks(self) -> list[tuple[float, str, bool]]:
        """Each tick's position and label, and whether a narrow screen may drop it."""
        steps = range(math.ceil(self.low / self.step - 1e-9), math.floor(self.high / self.step + 1e-9) + 1)
        return [
            (self.at(n * self.step), self.label(n * self.step, 0), len(steps) > 4 and n % 2 == 1)
            for n in steps
        ]

    def label(self, value: float, more: int = 2) -> str:
        """A value with `more` decimals than the ticks need."""
        decimals = max(0, more - math.floor(math.log10(self.step)))
        return f"{value:z,.{decimals}f}".replace("-", "\N{MINUS SIGN}") if math.isfinite(value) else "n/a"


def histogram(samples: dict[str, np.ndarray]) -> dict[str, Any]:
    """Overlaid shares of each sample, as SVG paths in a box of 100 by 100, on an axis from 0 to 1."""
    scale = Scale(0, 1, 0.2)
    edges = np.linspace(scale.low, scale.high, _BINS + 1)
    shares = {
        name: np.histogram(np.clip(sample, scale.low, scale.high), edges)[0] / len(sample)
        for name, sample in samples.items()
    }
    top, width = max(share.max() for share in shares.values()), 100 / _BINS
    paths = {
        name: "".join(
            f"M{index * width:g} 100v{-96 * height / top:.1f}h{0.9 * width:g}V100z"
            for index, height in enumerate(share)
            if height
        )
        for name, share in shares.items()
    }
    return {"scale": scale, "paths": paths, "clipped": any((sample < 0).any() for sample in samples.values())}


def trace_chart(trace: Trace) -> dict[str, Any]:
    """Chains as SVG points in a box of 1,000 by 100. The start of the warm-up may lie outside it."""
    settled = trace.values[:, trace.iteration >= trace.warmup / 2]
    low, high = float(settled.min()), float(settled.max())
    x = 1000 * trace.iteration / max(1, trace.iteration[-1])
    y = np.clip(95 - 90 * (trace.values[:_MOST_CHAINS] - low) / (high - low or 1), -20, 120)
    return {
        "name": trace.name,
        "lines": [
            " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(x.tolist(), row, strict=True)) for row in y.tolist()
        ],
        "warmup": round(1000 * trace.warmup / max(1, trace.iteration[-1])),
        "range": f"{number(low)} to {number(high)}",
    }
