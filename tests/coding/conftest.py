import dataclasses

import numpy as np
import pytest

from hbppl.coding.prepare import prepare
from hbppl.options.fitting import FitOptions
from hbppl.study.study import Attribute


@pytest.fixture
def prepared():
    return lambda study, **options: prepare(study, FitOptions.parse(options))


@pytest.fixture
def with_slope():
    """Turn an attribute's levels into the given numbers."""

    def convert(study, index, numbers, kind="linear"):
        values, attributes = study.values.copy(), list(study.attributes)
        values[:, index] = np.array([np.nan, *numbers])[np.nan_to_num(values[:, index]).astype(int)]
        attributes[index] = Attribute(attributes[index].name, kind)
        return dataclasses.replace(study, values=values, attributes=tuple(attributes))

    return convert
