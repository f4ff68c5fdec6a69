"""The type of the model's data."""

from typing import TypeAlias

import numpy as np
from jax import Array

Data: TypeAlias = Array | np.ndarray
"""An array that is laid out in NumPy and then moved to a device."""
